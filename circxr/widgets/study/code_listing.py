"""The Python that repeats what the explorer shows."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr.widgets.study.calls import AccessorCall
from circxr.widgets.study.state import State

_OWN_NAMES = ("chosen", "every")  # The script assigns to these, so they cannot be its input.


@dataclass(frozen=True)
class Preamble:
    """The variable that holds the measurements, and a line that makes or describes it."""

    name: str = "ds"
    line: str = "# ds holds the measurements that explore() was called on."
    reads_file: bool = False

    @classmethod
    def of(cls, data: Any) -> Preamble:
        """With what the user calls this object in the notebook, if anything."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        for name, value in list(shell.user_ns.items()) if shell else ():
            if value is data and not name.startswith("_") and name not in _OWN_NAMES:
                return cls(name, "")
        return cls()


def _pick(data: Any, dim: Hashable, position: int) -> str:
    """By label where that is sure to find the same feature, and otherwise by position."""
    index = data.indexes.get(dim)
    label = None if index is None or not index.is_unique else index[position]
    label = label.item() if isinstance(label, np.generic) else label
    how, key = ("sel", label) if isinstance(label, str | int) else ("isel", position)
    return f".{how}({{{dim!r}: {key!r}}})"


def _variable(state: State, preamble: Preamble) -> str:
    catalogue, code = state.catalogue, preamble.name
    if catalogue.promoted:
        code += f".set_coords({catalogue.promoted!r})"
    if isinstance(catalogue.data, xr.Dataset):
        code += f"[{state.settings.var!r}]"
    return code


def choosing(state: State, preamble: Preamble) -> list[str]:
    """Lines that make ``chosen``: the feature in view, with the user's edits."""
    catalogue, settings = state.catalogue, state.settings
    picks = "".join(_pick(catalogue.data, dim, position) for dim, position in settings.feature)
    loading = ".compute()" if catalogue.array(settings.var).chunks else ""
    return [f"chosen = {_variable(state, preamble)}{picks}{loading}", *state.prepared.code]


def every(state: State, preamble: Preamble) -> list[str]:
    """Lines that make ``every``: all the features, with the user's edits."""
    return [f"every = {_variable(state, preamble)}", *state.all_features()[1]]


def script(state: State, preamble: Preamble, more: Sequence[AccessorCall], ranked: bool) -> str:
    settings = state.settings
    lines = ["import circxr", *(["import numpy as np"] if settings.transform else []), ""]
    lines += [preamble.line] if preamble.line else []
    if ranked:
        ranking = AccessorCall("ranked", "findings", settings.findings_call().keywords, on="every")
        lines += [*every(state, preamble), str(ranking), ""]
    lines += [*choosing(state, preamble), str(settings.findings_call()), ""]
    if settings.transform:
        labels = {key: state.prepared.data.attrs[key] for key in ("long_name", "units")}
        logs = f"np.{settings.transform}(chosen)"
        lines.append(f"chosen = {logs}.assign_attrs(chosen.attrs | {labels!r})")
    calls = [*map(settings.fit_call, settings.methods)]
    calls += [*map(settings.difference_call, state.compared_methods), *more]
    names = "".join(f", {role}={own!r}" for role, own in state.catalogue.names.items())
    figure = f"axes = chosen.cosinor.plot.curves(fit=[{', '.join(settings.methods)}]{names})"
    summary = f"{settings.methods[-1]}.cosinor.summary()"
    return "\n".join([*lines, *map(str, calls), "", figure, summary]) + "\n"
