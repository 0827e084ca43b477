import sys
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "examples" / "formula_to_paper.ipynb"


def test_the_example_runs_in_a_fresh_kernel_and_shows_each_figure_once(tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    # Once pyplot is in use, Jupyter has its own way to show a figure.
    later = ["import matplotlib.pyplot as plt; plt.close(plt.figure())", "found.plot()", "found.plot();"]
    notebook.cells += map(nbformat.v4.new_code_cell, later)
    kernel = AsyncKernelManager()
    kernel.kernel_spec.argv[0] = sys.executable
    NotebookClient(notebook, km=kernel).execute(cwd=str(tmp_path), cleanup_kc=True)
    for cell in (cell for cell in notebook.cells if cell.cell_type == "code"):
        images = sum("image/png" in output.get("data", {}) for output in cell.outputs)
        assert images == (".plot()" in cell.source or "Image(" in cell.source), cell.source
        assert [output.text for output in cell.outputs if output.get("name") == "stderr"] == []
    assert (tmp_path / "kingman" / "robust.pdf").read_bytes().startswith(b"%PDF")
