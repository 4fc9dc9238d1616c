"""Run notebooks from top to bottom, and save them with their outputs."""

import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def run_notebook(path: Path) -> nbformat.NotebookNode:
    """The notebook after a run in an empty folder, without the progress bars and logs of standard error."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(notebook, timeout=600, record_timing=False, resources={'metadata': {'path': folder}}).execute()
    for cell in notebook.cells:
        if cell.cell_type == 'code':
            cell.outputs = [output for output in cell.outputs if output.get('name') != 'stderr']
    notebook.metadata.pop('widgets', None)
    return notebook


if __name__ == '__main__':
    for name in sys.argv[1:]:
        nbformat.write(run_notebook(Path(name)), name)
