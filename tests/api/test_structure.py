"""The layers, the public names, and the examples in docstrings."""

import ast
import doctest
import inspect
from pathlib import Path

import pytest

import circxr
from circxr.accessor import CosinorAccessor

PACKAGE = Path(circxr.__file__).parent
LAYERS = ["core", "analysis", "io", "simulation", "text", "plot", "report", "widgets", "cli"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down(layer):
    above = [f"circxr.{name}" for name in [*LAYERS[LAYERS.index(layer) + 1 :], "accessor"]]
    above += ["circxr.validation"]
    above += ["xarray", "pandas", "dask"] if layer == "core" else []
    found = {
        (path.name, name) for path in (PACKAGE / layer).rglob("*.py") for name in imports(path)
    }
    assert found
    assert not {(file, name) for file, name in found if name.startswith(tuple(above))}


def test_the_manual_names_every_call_and_argument():
    page = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
    methods = {n: f for n, f in inspect.getmembers(CosinorAccessor) if not n.startswith("_")}
    assert [name for name in [*circxr.__all__, *methods] if name not in page] == []
    arguments = {
        a
        for f in methods.values()
        if callable(f)
        for a in list(inspect.signature(f).parameters)[1:]
    }
    assert [name for name in arguments if name not in page] == []


def test_docstring_examples():
    modules = [inspect.getmodule(part) for part in CosinorAccessor.__bases__]
    results = [doctest.testmod(module, extraglobs={"circxr": circxr}) for module in modules]
    assert sum(result.attempted for result in results)
    assert not sum(result.failed for result in results)
