"""What the summaries of waveforms and of windows share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.results.labelling import feature_dims, kind_of
from circxr.analysis.study.wording import with_units
from circxr.text import quantities, tables
from circxr.text.display import Summary

MOST_FEATURES = 10


@dataclass
class Section:
    """The summary of one feature."""

    lead: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Advice] = field(default_factory=list)


def by_feature(
    result: xr.Dataset, kind: str, title: str, describe: Callable[[xr.Dataset], Section]
) -> Summary:
    """The sections of the first features, stacked. A lazy result is computed as far as that."""
    kind_of(result, "summary()", kind)
    dims = feature_dims(result)
    shape = [result.sizes[dim] for dim in dims]
    shown = result.isel(dict.fromkeys(dims, slice(MOST_FEATURES))).compute()
    whole = Section([])
    parts: dict[str, list[pd.DataFrame]] = {}
    for index in islice(np.ndindex(*shape), MOST_FEATURES):
        feature = shown.isel(dict(zip(dims, index, strict=True)))
        label, section = ", ".join(str(feature[dim].values) for dim in dims), describe(feature)
        if len(left_out := tables.excluded([feature], every_cohort=False)):
            section.tables["Excluded subjects"] = left_out
        for heading, table in section.tables.items():
            if dims:
                table.insert(0, ", ".join(map(str, dims)), label)
            parts.setdefault(heading, []).append(table)
        whole.lead += [f"{label}: {words}" if dims else words for words in section.lead]
        whole.notes += section.notes
    notes = [f"Intervals are {100 * result.attrs['confidence_level']:g}% confidence intervals."]
    notes += quantities.comparison_notes(shown)
    if math.prod(shape) > MOST_FEATURES:
        notes.append(f"These are the first {MOST_FEATURES} features: .cosinor.to_frame() has all.")
    name = with_units(result.attrs["variable_long_name"], result.attrs["variable_units"])
    stacked = {heading: pd.concat(frames, ignore_index=True) for heading, frames in parts.items()}
    summary = Summary(f"{title} of {name}", stacked, lead=whole.lead)
    return summary.extended([*whole.notes, *map(Advice, notes)])
