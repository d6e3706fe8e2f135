"""The Python that repeats what the explorer shows."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.widgets.source import Source
from circxr.widgets.state import Call, State


def name_in_notebook(data: Any) -> str | None:
    """What the user calls this object."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    names = (name for name, value in list(shell.user_ns.items()) if value is data) if shell else ()
    return next((name for name in names if not name.startswith("_") and name != "chosen"), None)


def _pick(data: Any, dim: Hashable, position: int) -> str:
    """By label where that is sure to find the same feature, and otherwise by position."""
    index = data.indexes.get(dim)
    label = None if index is None or not index.is_unique else index[position]
    label = label.item() if isinstance(label, np.generic) else label
    how, key = ("sel", label) if isinstance(label, str | int) else ("isel", position)
    return f".{how}({{{dim!r}: {key!r}}})"


def script(source: Source, state: State, opening: str, name: str, more: Sequence[Call]) -> str:
    """``opening`` makes or describes the variable ``name``, which holds the measurements."""
    settings, chosen = state.settings, name
    if source.promoted:
        chosen += f".set_coords({source.promoted!r})"
    if isinstance(source.data, xr.Dataset):
        chosen += f"[{settings.var!r}]"
    chosen += "".join(_pick(source.data, dim, position) for dim, position in settings.feature)
    if source.array(settings.var).chunks:
        chosen += ".compute()"
    lines = ["import circxr", "", *([opening] if opening else []), f"chosen = {chosen}"]
    for entry in settings.excluded:
        parts = [
            f"(chosen[{coord!r}]{'.astype(str)' * as_text} != {label!r})"
            for coord, label, as_text in state.feature.conditions(entry)
        ]
        lines.append(f"chosen = chosen.where({' | '.join(parts)})  # excluded")
    calls = [*state.fit_calls().values(), *state.difference_calls().values(), *more]
    names = "".join(f", {role}={own!r}" for role, own in source.names.items())
    figure = f"axes = chosen.cosinor.plot.curves(fit=[{', '.join(settings.methods)}]{names})"
    summary = f"{settings.methods[-1]}.cosinor.summary()"
    return "\n".join([*lines, "", *map(str, calls), "", figure, summary]) + "\n"
