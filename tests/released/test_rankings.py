"""No default ranking changes by accident."""

import json

import pytest

from tests.released import rankings
from tests.resources import need_module


@pytest.fixture(scope='module', params=rankings.TESTBEDS)
def pinned(request):
    if request.param.endswith('terrier'):
        request.getfixturevalue('java')
    return rankings.open_testbed(request.param), json.loads(rankings.PINS.read_text())[request.param]


@pytest.mark.parametrize('system', rankings.SYSTEMS)
def test_the_top_results_are_the_pinned_ones(request, pinned, system):
    if system == 'SemaFor':
        request.getfixturevalue('wordnet_installed')
    if 'wordllama' in system:
        need_module('wordllama')
    bed, pins = pinned
    assert rankings.top_results(bed, system) == pins[system]
