"""A program written against any release finds every path, argument and flag that it used."""

import itertools
from pathlib import Path

import pytest

from tests.released import surface

RELEASES = sorted(Path(__file__).with_name('api').glob('*.txt'))


def positional(parameters):
    return [name.rstrip('=') for name in itertools.takewhile(lambda name: name[0] != '*', parameters)]


def breaks(then, now):
    """Why some call that fitted the parameters ``then`` does not fit those ``now``, or None."""
    for position, name in enumerate(positional(then)):
        is_alias = f'{name}=' in now and name not in positional(now)  # its place has another name, and both work
        if position >= len(positional(now)) or (positional(now)[position] != name and not is_alias):
            return f'{name} has lost its position'
    for name in then:
        if name != '*' and name not in now and f'{name}=' not in now:
            return f'{name} is gone, or is now required'
    for name in now:
        if name[0] != '*' and not name.endswith('=') and name not in then:
            return f'{name} is new and required'
    return None


def fault_in(line):
    if line.startswith('$'):
        _, command, *options = line.split()
        return ' '.join(sorted(set(options) - set(surface.flags(command) or ())))
    path, bracket, then = line.partition('(')
    try:
        target = surface.resolve(path)
    except (AttributeError, ImportError):
        return 'it is gone'
    return bracket and breaks(then.rstrip(')').replace(',', ' ').split(), surface.parameters(target))


@pytest.mark.parametrize('release', RELEASES, ids=lambda file: file.stem)
def test_everything_released_is_still_there(release):
    faults = {line: fault_in(line) for line in release.read_text().splitlines()}
    assert len(faults) > 100
    assert {line: fault for line, fault in faults.items() if fault} == {}


@pytest.mark.parametrize(
    'line',
    [
        '.LaP.gone(self)',
        '.LaP(corpus)',
        '.LaP(index, matching=)',
        '.LaP.fit(self, qrels, results)',
        '.LaP(index, *, gone=)',
        '.LaP.fit(self, results)',
        '$ search --gone',
    ],
)
def test_a_break_is_noticed(line):
    assert fault_in(line)
