import json

import pytest

from tests.resources import ROOT, data_path, need_module


@pytest.mark.parametrize('path', sorted((ROOT / 'notebooks').glob('*.ipynb')), ids=lambda path: path.stem)
def test_a_notebook_runs_and_was_committed_with_its_outputs(path, java, wordnet_installed, monkeypatch):
    monkeypatch.delenv('MPLBACKEND')  # or the kernel would not show its plots
    need_module('nbclient')
    data_path('ir_datasets', 'vaswani')
    from scripts.run_notebooks import run_notebook

    def has_output(notebook):
        return [bool(cell['outputs']) for cell in notebook['cells'] if cell['cell_type'] == 'code']

    committed = has_output(json.loads(path.read_text('utf-8')))
    assert any(committed)
    assert has_output(run_notebook(path)) == committed
