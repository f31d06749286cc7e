"""The notebooks run from top to bottom, on the public API alone."""

import re
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import gridsettle
from gridsettle import plots

FOLDER = Path(__file__).parents[1] / "notebooks"
# A sentence that each computes, and that its text relies on.
SAYS = {
    "1-paper.ipynb": "120 of the paper's 120 CCO figures are reproduced",
    "2-rts-gmlc.ipynb": "Valid: the formulas hold",
    "3-study.ipynb": "It is set by Coal top's offer of 34.00 and Offshore's offer of 0.00",
}
PUBLIC = {"gridsettle": gridsettle.__all__, "plots": plots.__all__}
IMPORTS = {"import pandas as pd", "import gridsettle", "from gridsettle import plots"}
IMPORTS |= {"from pathlib import Path", "from tempfile import mkdtemp"}

each_notebook = pytest.mark.parametrize(
    "name", sorted({*SAYS, *(path.name for path in FOLDER.glob("*.ipynb"))})
)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


@each_notebook
def test_it_is_stored_without_outputs_and_uses_only_public_names(name):
    cells = code_cells(nbformat.read(FOLDER / name, as_version=4))
    assert not any(cell.outputs or cell.execution_count for cell in cells)
    code = "\n".join(cell.source for cell in cells)
    assert set(re.findall(r"^.*\bimport\b.*$", code, re.MULTILINE)) <= IMPORTS
    for module, public in PUBLIC.items():
        assert set(re.findall(rf"\b{module}\.(\w+)", code)) <= set(public)


@each_notebook
def test_it_runs_without_warnings_and_shows_each_plot_once(name, tmp_path):
    notebook = nbformat.read(FOLDER / name, as_version=4)
    NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in code_cells(notebook) for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    pictures = sum("image/png" in output.get("data", {}) for output in outputs)
    assert pictures == sum(cell.source.count("plots.") for cell in code_cells(notebook))
    texts = [output.get("text") or output.data["text/plain"] for output in outputs]
    assert SAYS[name] in "".join(texts)
