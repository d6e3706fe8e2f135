"""The call that read a Dataset, as Python, so that a report can repeat it."""

import ast
import os
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd
import xarray as xr


def read_call(function: Callable[..., Any], source: Any, given: Mapping[str, Any]) -> str:
    """Empty if an argument, such as an open file, cannot be written down."""
    defaults = function.__kwdefaults__ or {}
    arguments = {name: _as_text(value) for name, value in given.items()}
    if (first := _as_text(source)) is None or None in arguments.values():
        return ""
    changed = [f"{name}={text}" for name, text in arguments.items() if text != repr(defaults[name])]
    return f"circxr.{function.__name__}({', '.join([first, *changed])})"


def _as_text(value: Any) -> str | None:
    if isinstance(value, pd.DataFrame | xr.Dataset):  # whose repr is slow
        return None
    text = repr(_without_paths(value))
    try:
        ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return None
    return text


def _without_paths(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_without_paths(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
