"""Tables of sequencing counts: how they are recognised, and corrected for depth."""

from __future__ import annotations

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, Fix
from circxr.analysis.study.layout import Data, Selection, Study, resolve
from circxr.core.genes.depth import log_cpm, tmm_depths
from circxr.core.settings import flag
from circxr.core.types import Array

# In a smaller panel, such as one of clock genes, most features may share a rhythm or a change.
FEWEST_GENES = 100
FEWEST_IF_ASKED = 10  # trimming leaves a third of them, and a mean needs a few
LEAST_LARGEST = 100  # whole numbers that all stay under this are ratings or rare events
MOST_TIMES = 96  # of one subject; with more it is a recording
# Estimated counts, as from RSEM, are whole for the many genes whose reads map to one place.
LEAST_WHOLE = 0.5
OWN_DIMS = ("cycle", "trial")  # those that circxr makes, whose features are no genes
# A gene is tested if it has this many reads, at the median depth, in a third as many samples as the
# smallest cohort has. That is laxer than edgeR's rule, to keep a gene that is off at its trough.
LEAST_COUNT, LEAST_SHARE = 5, 1 / 3
NO_DEPTH = 1e-3  # a sample with a smaller share of the median total has failed


def looks_like_counts(study: Study, fewest: int = FEWEST_GENES) -> bool:
    """Many features of whole numbers, none of them negative and some of them large."""
    dims, values = study.feature_dims, study.values
    if len(dims) != 1 or dims[0] in OWN_DIMS or len(values) < fewest:
        return False
    if values.shape[-1] > MOST_TIMES and any(len(set(own)) > MOST_TIMES for own in study.times):
        return False
    positive = values > 0
    tallies = {
        "negative": (values < 0).sum(),
        "large": (values >= LEAST_LARGEST).sum(),
        "positive": positive.sum(),
        "whole": (positive & (values == np.floor(values))).sum(),
        "genes": positive.any(axis=(1, 2)).sum(),
    }
    n = xr.Dataset({name: ((), tally) for name, tally in tallies.items()}).compute()
    plausible = not n["negative"] and n["large"] and n["genes"] >= fewest
    return bool(plausible and n["whole"] >= LEAST_WHOLE * n["positive"])


@dataclass(frozen=True)
class Depths:
    """Arrays of (roster entry, sample), with NaN where there is no sample."""

    totals: Array
    effective: Array
    """The totals, corrected for composition. NaN too for a sample with next to no reads."""
    tested: Array
    """By feature: whether it has counts enough."""

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.effective))

    @classmethod
    def of(cls, study: Study) -> Depths:
        """Chunked data are read a few times, a block at a time."""
        shape = study.values.shape[1:]
        counts = study.values.reshape(len(study.values), -1).astype(float)
        present = np.asarray(~np.isnan(counts).all(axis=0))
        totals = np.where(present, np.asarray(np.nansum(counts, axis=0)), np.nan)
        usable = totals > NO_DEPTH * np.nanmedian(totals)
        sizes = study.roster.totals(usable.reshape(shape).sum(axis=1))
        counts, sums = counts[:, usable], totals[usable]
        high = (counts >= LEAST_COUNT * sums / np.median(sums)).sum(axis=1)
        tested = np.asarray(high >= max(LEAST_SHARE * min(sizes[sizes > 0], default=0), 2))
        if tested.sum() < FEWEST_IF_ASKED:
            raise AdviceError(
                f"Only {tested.sum()} features have {LEAST_COUNT} counts or more in enough "
                f"samples. To estimate the depth of sequencing takes {FEWEST_IF_ASKED} or more.",
                [Fix("To analyse the values as they are", {"normalize": False})],
            )
        effective = np.full(totals.shape, np.nan)
        effective[usable] = _effective(counts[np.flatnonzero(tested)])
        return cls(totals.reshape(shape), effective.reshape(shape), tested)


def _effective(counts: Any) -> Array:
    """Of ``counts`` (gene, sample). As in edgeR, the reference has the usual upper quartile."""
    totals = _by_sample(partial(np.nansum, axis=0), counts)
    quartiles = _by_sample(partial(np.nanquantile, q=0.75, axis=0), counts) / totals
    reference = np.asarray(counts[:, np.nanargmin(np.abs(quartiles - np.nanmean(quartiles)))])
    relative = _by_sample(partial(tmm_depths, reference=reference), counts)
    return np.asarray(relative * np.exp(np.log(totals / relative).mean()))


def _by_sample(measure: Callable[[Array], Array], counts: Any) -> Array:
    """``measure`` needs all the genes of a sample, so chunked counts are cut by sample instead."""
    if isinstance(counts, np.ndarray):
        return measure(counts)
    whole = counts.rechunk({0: -1, 1: "auto"})
    return np.asarray(whole.map_blocks(measure, drop_axis=0, meta=np.empty(0)))


def normalised(
    data: Data, selection: Selection, wanted: bool | None, take_logs: bool = True
) -> tuple[Data, dict[str, Any]]:
    """``data`` with sequencing counts corrected for depth, and the attrs that say what was done.

    They become log2 counts per million, or without ``take_logs`` counts at the mean depth. Features
    with too few counts become NaN.
    """
    study = resolve(data, selection)
    wanted = None if wanted is None else flag("normalize", wanted)
    if not wanted and not looks_like_counts(study):
        return data, {}
    if wanted is False:
        return data, {"normalize": 0, "normalize_reason": "You chose it."}
    if len(study.feature_dims) != 1 or (study.values < 0).any():
        raise AdviceError(
            "Normalising needs counts of 0 or more, along one dimension of features such as genes.",
            [Fix("To analyse the values as they are", {"normalize": False})],
        )
    depths = Depths.of(study)
    array = _in_layout(study, depths.effective)
    array = corrected(study.array, array, depths.mean, take_logs)
    array = array.where(xr.Variable(study.feature_dims, depths.tested)).rename(study.array.name)
    words = "log2 counts per million" if take_logs else "counts at the mean depth"
    array.attrs = study.array.attrs | {"long_name": words, "units": ""}
    attrs = {
        "normalize": 1,
        "normalize_reason": "The values are sequencing counts, whose depth differs by sample.",
        "depths": _record(study, depths),
    }
    return array if isinstance(data, xr.DataArray) else data.assign({array.name: array}), attrs


def corrected(counts: Any, depths: Any, mean_depth: float, take_logs: bool) -> Any:
    """Counts brought to the mean depth, and then if wanted to log2 counts per million."""
    counts = counts * (mean_depth / depths)
    return log_cpm(counts, mean_depth) if take_logs else counts


def _in_layout(study: Study, by_sample: Array) -> xr.Variable:
    """From (roster entry, sample) to the data's dimensions. Cohorts not chosen get NaN."""
    dims = [*study.entry_dims, *study.sample_dims]
    shape = [study.array.sizes[dim] for dim in dims]
    cells = np.full(shape, np.nan).reshape(-1, by_sample.shape[1])
    cells[slice(None) if study.kept is None else study.kept] = by_sample
    return xr.Variable(dims, cells.reshape(shape))


def _samples(study: Study) -> list[tuple[str, str, float]]:
    """The cohort, subject and time of every cell of (roster entry, sample)."""
    roster, times = study.roster, np.broadcast_to(study.times, study.values.shape[-2:])
    return [
        (str(roster.cohort_labels[cohort]), str(roster.subject_labels[subject]), time)
        for cohort, subject, own in zip(roster.cohort, roster.subject, times.tolist(), strict=True)
        for time in own
    ]


def _record(study: Study, depths: Depths) -> str:
    """JSON, with a row for each sample: cohort, subject, time, total, and effective depth or 0."""
    cells = zip(_samples(study), depths.totals.flat, depths.effective.flat, strict=True)
    rows = [
        [*sample, round(total), float(f"{np.nan_to_num(effective):.8g}")]
        for sample, total, effective in cells
        if not np.isnan(total)
    ]
    return json.dumps(sorted(rows, key=lambda row: row[:3]), separators=(",", ":"))


def recorded_depths(attrs: dict[Any, Any]) -> pd.DataFrame:
    """The table of samples that findings hold, if they normalised."""
    columns = ["cohort", "subject", "time", "total", "effective"]
    return pd.DataFrame(json.loads(attrs["depths"]), columns=columns)


def as_recorded(study: Study, attrs: dict[Any, Any]) -> Study:
    """Counts, even of one gene, on the scale that the findings with these ``attrs`` gave them."""
    if (
        not attrs.get("normalize")
        or study.array.attrs.get("long_name") == attrs["variable_long_name"]
    ):
        return study
    known: dict[tuple[str, str, float], list[float]] = {}
    for cohort, subject, time, _, effective in json.loads(attrs["depths"]):
        known.setdefault((cohort, subject, time), []).append(effective or np.nan)
    mean_depth = float(np.nanmean(np.concatenate(list(known.values()))))
    depths = [known[one].pop(0) if known.get(one) else np.nan for one in _samples(study)]
    by_sample = np.reshape(depths, study.values.shape[-2:])
    scale = mean_depth, not attrs["transform"]
    array = corrected(study.array, _in_layout(study, by_sample), *scale).rename(study.array.name)
    return replace(study, values=corrected(study.values, by_sample, *scale), array=array)
