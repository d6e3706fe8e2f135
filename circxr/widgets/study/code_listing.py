"""The Python that repeats what the explorer shows."""

import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from circxr.report.analysis import Analysis
from circxr.widgets.study.calls import AccessorCall
from circxr.widgets.study.edits import Edits
from circxr.widgets.study.state import State

_OWN_NAMES = ("chosen", "every", "logs")  # which the script assigns to, and so cannot start from


@dataclass(frozen=True)
class Preamble:
    """The variable that holds the measurements, and a line that makes or describes it."""

    name: str = "ds"
    line: str = "# ds holds the measurements that explore() was called on."

    @classmethod
    def of(cls, data: Any) -> Self:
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


def _variable(state: State, preamble: Preamble, var: Hashable) -> str:
    catalogue, code = state.catalogue, preamble.name
    if promoted := [*catalogue.promoted, *state.settings.edits.beside]:
        code += f".set_coords({promoted!r})"
    if isinstance(catalogue.data, xr.Dataset):
        code += f"[{var!r}]"
    if catalogue.design_attrs:
        code += f".assign_attrs({catalogue.design_attrs!r})"
    return code


def choosing(state: State, preamble: Preamble) -> list[str]:
    """Lines that make ``chosen``: the feature in view, with the user's edits."""
    catalogue, settings = state.catalogue, state.settings
    if state.prepared.counts:
        return [*every(state, preamble), *state.prepared.code]
    picks = "".join(_pick(catalogue.data, dim, position) for dim, position in settings.feature)
    loading = ".compute()" if catalogue.array(settings.var).chunks else ""
    chosen = f"chosen = {_variable(state, preamble, settings.var)}{picks}{loading}"
    return [chosen, *state.prepared.code]


def every(state: State, preamble: Preamble) -> list[str]:
    """Lines that make ``every``: all the features, with the user's edits."""
    return [f"every = {_variable(state, preamble, state.settings.var)}", *state.all_features()[1]]


def all_variables(
    state: State, preamble: Preamble, edits: Mapping[Hashable, Edits]
) -> tuple[xr.Dataset, list[str]]:
    """Each variable with its ``edits``, and the lines that make the same as ``ds``."""
    catalogue, arrays, lines = state.catalogue, {}, ["variables = {}"]
    for var, own in edits.items():
        name = f"variables[{var!r}]"
        arrays[var], editing = own.apply(catalogue, var, catalogue.array(var), name)
        lines += [f"{name} = {_variable(state, preamble, var)}", *editing]
    return xr.Dataset(arrays), [*lines, "ds = xr.Dataset(variables)"]


def script(
    state: State, preamble: Preamble, more: Sequence[AccessorCall], ranked: Analysis | None
) -> str:
    settings = state.settings
    lines = ["import circxr", *(["import numpy as np"] if settings.transform else []), ""]
    lines += [preamble.line] if preamble.line else []
    lines += every(state, preamble) if ranked and not state.prepared.counts else []
    lines += [*choosing(state, preamble), *_findings(state, ranked), ""]
    calls = list(more)
    if settings.paper:
        calls[:0] = map(settings.difference_call, state.compared_methods)
        calls[:0] = map(settings.fit_call, settings.methods)
    names = "".join(f", {role}={own!r}" for role, own in state.catalogue.names.items())
    figure = f"axes = chosen.cosinor.plot.curves(fit=[{', '.join(state.fits)}]{names})"
    if settings.transform and calls:  # Findings take the logarithm themselves.
        labels = {key: state.prepared.data.attrs[key] for key in ("long_name", "units")}
        logs = f"np.{settings.transform}(chosen)"
        lines.append(f"logs = {logs}.assign_attrs(chosen.attrs | {labels!r})")
        calls = [replace(call, on="logs") for call in calls]
        figure = figure.replace("chosen", "logs", settings.paper)
    summary = f"{list(state.fits)[-1]}.cosinor.summary()"
    return "\n".join([*lines, *map(str, calls), "", figure, summary]) + "\n"


def _findings(state: State, ranked: Analysis | None) -> Iterator[str]:
    """Lines that make ``found``, and a variable for each method that the tabs show it by."""
    asked = {"found": state.settings.findings_call(ranked is not None).keywords}
    if state.findings and state.analysis:
        first, *others = state.findings
        asked |= {method: state.analysis.options[method] for method in others}
    for target, keywords in asked.items():
        stated = {name: value for name, value in keywords.items() if value is not None}
        if ranked is None:
            yield str(AccessorCall(target, "findings", stated))
            continue
        whole = "ranked" if target == "found" else f"ranked_{target}"
        yield str(AccessorCall(whole, "findings", stated, on="every"))
        yield (
            f"{target} = {whole}.isel({dict(state.settings.feature)!r})"
            f".assign_attrs({state.prepared.result_labels!r})"
        )
    if state.findings:
        yield f"{first} = found"
