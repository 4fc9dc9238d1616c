import json

import pytest


@pytest.fixture
def figures(tmp_path):
    """Run a script, and return what it writes for --json."""

    def run(script, *arguments):
        script.main([*map(str, arguments), '--output', str(tmp_path), '--json', str(tmp_path / 'figures.json')])
        return json.loads((tmp_path / 'figures.json').read_text())

    return run
