import inspect

import numpy as np

from pyterrier_kernels.lap import LaP
from pyterrier_kernels.lap._levels import DEFAULT_NEIGHBOURS, Settings, default_level_scorer, pyramid_levels
from tests.candidates import only_query


def test_the_default_scorer_has_the_defaults_of_lap():
    defaults = {**Settings()._asdict(), 'neighbours': DEFAULT_NEIGHBOURS, 'graph': None}
    parameters = inspect.signature(LaP).parameters
    assert defaults == {name: parameters[name].default for name in defaults}


def test_the_default_scorer_scores_as_lap_does(random_index, results, raw_scores):
    lap = LaP(random_index)
    frame = results('w1 w22 w3', 20)
    scorer = default_level_scorer(*only_query(lap, frame))
    scores = np.column_stack([scorer.score(level)[0] for level in pyramid_levels(lap.scales)])
    assert scores.std(axis=0).all()
    np.testing.assert_array_equal(scores, raw_scores(lap, frame))
