"""Running the diagnostics template for one fit."""

from pathlib import Path

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from hivfit.errors import Place
from hivfit.files import shown, write_text

PARAMETERS_TAG = "parameters"


def execute_notebook(template: Path, model: str, target: Path) -> None:
    """The cell tagged `parameters` is replaced by one that names the model. It runs in the target's folder."""
    notebook = nbformat.read(template, as_version=4)
    for cell in notebook.cells:
        if PARAMETERS_TAG in cell.metadata.get("tags", []):
            cell.source = f"model = {model!r}"
    client = NotebookClient(notebook, record_timing=False, resources={"metadata": {"path": str(target.parent)}})
    try:
        client.execute()
    except CellExecutionError as error:
        raise Place(shown(template)).error(f"a cell failed for {model}: {error.ename}: {error.evalue}") from None
    write_text(target, nbformat.writes(notebook))
