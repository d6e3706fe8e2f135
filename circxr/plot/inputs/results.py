"""Results that are checked for a figure, and read by cohort."""

import itertools
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.results.labelling import as_made, feature_dims, kind_of, with_cohorts
from circxr.analysis.study.layout import Data
from circxr.analysis.study.wording import listing
from circxr.core.families.likelihoods import FAMILIES
from circxr.core.settings import whole_number
from circxr.core.types import Array
from circxr.plot.drawing import labels

Results = xr.Dataset | Sequence[xr.Dataset] | None
_HELD = {"fit": "midline", "differences": "pair", "waveform": "waveform", "free_run": "free_period"}
"""For each kind of result, a variable by which findings are known to hold it."""


def listed(results: Results) -> list[xr.Dataset]:
    if results is None:
        return []
    found: list[Any] = list(results) if isinstance(results, list | tuple) else [results]
    if not all(isinstance(result, xr.Dataset) for result in found):
        raise TypeError(f"Expected a circxr result or a list of them; got {results!r:.80}.")
    return found


def refuse_features(data: Data, dims: Sequence[Hashable]) -> None:
    """Unless each of ``dims`` has one entry."""
    for dim in dims:
        if data.sizes[dim] > 1:
            instead = "cycles" if dim == "cycle" else "features"
            raise ValueError(
                f"This figure shows one feature, but there are {data.sizes[dim]:,} along {dim!r}. "
                f"Choose one first, as in .sel({dim}={listing(data[dim].values[:1])}), or use "
                f".cosinor.plot.{instead}()."
            )


def as_kind(result: Data, figure: str, kind: str) -> xr.Dataset:
    """A result of this kind. Findings serve as a fit, and as any other result that they hold."""
    is_findings = result.attrs.get("circxr_result") == "findings"
    if is_findings and kind in _HELD and isinstance(result, xr.Dataset) and _HELD[kind] in result:
        result = result.assign_attrs(circxr_result=kind)
    kind_of(result, f"plot.{figure}()", kind)
    assert isinstance(result, xr.Dataset)
    if kind in ("fit", "differences") and result.sizes.get("harmonic") != result.attrs["K"]:
        raise ValueError(f"plot.{figure}() needs the result with all of its harmonics.")
    return result


def one_feature(result: Data, figure: str, kind: str) -> xr.Dataset:
    """A result in memory, with the dimensions that a selection may have taken from it."""
    result = as_kind(as_made(result), figure, kind)
    dims = feature_dims(result)
    refuse_features(result, dims)
    result = result.squeeze(dims) if dims else result
    lazy = any(variable.chunks for variable in result.variables.values())
    return with_cohorts(result.compute() if lazy else result)


def choose(known: Collection[Any], wanted: Any, what: Hashable) -> list[Any]:
    """The ``wanted`` labels, in their order; all if it is None."""
    if wanted is None:
        return list(known)
    wanted = [wanted] if np.ndim(wanted) == 0 else np.asarray(wanted, object).tolist()
    if (unknown := [label for label in wanted if label not in known]) or not wanted:
        raise ValueError(f"There is no {what} {listing(unknown)}. Choose from: {listing(known)}.")
    return list(dict.fromkeys(wanted))


def cohorts_of(result: xr.Dataset) -> list[Any]:
    return list(np.atleast_1d(result["cohort"].values).tolist())


def as_table(result: xr.Dataset, names: Iterable[str]) -> pd.DataFrame:
    """These variables as columns, and an interval as two. Subjects with no values are left out."""
    columns = {}
    for name in names:
        if "bound" in result[name].dims:
            columns[f"{name}_lower"], columns[f"{name}_upper"] = result[name].transpose(
                "bound", ...
            )
        else:
            columns[name] = result[name]
    table = xr.Dataset({name: own.reset_coords(drop=True) for name, own in columns.items()})
    frame = table.to_dataframe(sorted(table.dims, key=lambda dim: dim != "cohort"))
    of_subjects = [name for name in frame if name.startswith("subject_")]
    return frame.dropna(how="all", subset=of_subjects or None).reset_index()


def checked_harmonic(harmonic: int, results: Iterable[xr.Dataset]) -> int:
    K = min(int(result.attrs["K"]) for result in results)
    return whole_number(f"With K = {K}, harmonic", harmonic, K)


def on_data_scale(result: xr.Dataset, curve: Array) -> Array:
    """A rate or a probability from its logarithm or log odds; anything else as it is."""
    family = FAMILIES.get(result.attrs.get("family", ""))
    return curve if family is None else family.expected(curve)


def by_method(results: Iterable[Data], figure: str, kind: str) -> dict[str, xr.Dataset]:
    """Results of `one_feature` to draw side by side, under the keys of their line styles."""
    each = [one_feature(result, figure, kind) for result in results]
    named = {labels.method_of(result): result for result in each}
    if len(named) < len(each):
        raise ValueError(
            "Results drawn together must differ in method, which sets their line style. Draw "
            "results of one method on separate axes."
        )
    for first, result in itertools.pairwise(each):
        same = all(result.attrs[k] == first.attrs[k] for k in ("period", "origin", "variable"))
        if not same or cohorts_of(result) != cohorts_of(first):
            raise ValueError(
                "Results drawn together need the same variable, period, origin and cohorts."
            )
    return named
