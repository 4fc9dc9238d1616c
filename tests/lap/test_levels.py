import dataclasses
import inspect

from pyterrier_kernels.lap import LaP
from pyterrier_kernels.lap._levels import DEFAULT_NEIGHBOURS, Settings


def test_the_default_scorer_has_the_defaults_of_lap():
    defaults = {**dataclasses.asdict(Settings()), 'neighbours': DEFAULT_NEIGHBOURS, 'graph': None}
    parameters = inspect.signature(LaP).parameters
    assert defaults == {name: parameters[name].default for name in defaults}
