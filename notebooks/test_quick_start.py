"""The quick start's file is the simulated example, and another file can take its place."""

from pathlib import Path

import nbformat
import xarray as xr
from nbclient import NotebookClient

import circxr

HERE = Path(__file__).parent


def test_the_file_holds_the_example_to_one_decimal():
    read = circxr.read_table(HERE / "melatonin.csv").to_dataarray().squeeze(drop=True)
    example = circxr.datasets.load_example().melatonin.reset_coords(drop=True)
    xr.testing.assert_allclose(read, example.round(1))


def test_a_kernel_imports_this_checkout(kernel_environment):
    cell = nbformat.v4.new_code_cell("import circxr; print(circxr.__file__)")
    notebook = nbformat.v4.new_notebook(cells=[cell])
    NotebookClient(notebook, resources={"metadata": {"path": HERE}}).execute()
    assert Path(cell.outputs[0].text.strip()).samefile(HERE.parent / "circxr" / "__init__.py")


def test_it_runs_on_a_file_with_two_measurements(kernel_environment):
    notebook = nbformat.read(HERE / "01_quick_start.ipynb", as_version=4)
    for cell in notebook.cells:
        cell.source = cell.source.replace('"melatonin.csv"', '"../data/samples/long.csv"')
    NotebookClient(notebook, resources={"metadata": {"path": HERE}}).execute()

    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.get("name") == "stderr"]
    shown = [output.get("data", {}).get("text/html", "") for output in outputs]
    findings, report = [html for html in shown if "rhythm in cortisol" in html][:2]
    assert "In control (6 subjects" in findings
    assert report.startswith("<iframe")
