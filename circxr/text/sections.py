"""The summary of a result, stacked from a section for each of its first features."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from circxr._advice import Advice
from circxr.analysis.results.labelling import feature_dims
from circxr.text.display import Summary

MOST_FEATURES = 10
Position = dict[Hashable, int]


@dataclass
class Section:
    """The summary of one feature. Its parts are those of a `Summary`."""

    lead: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[Advice] = field(default_factory=list)
    advice: list[Advice] = field(default_factory=list)


def by_feature(
    title: str, result: xr.Dataset, describe: Callable[[xr.Dataset], Section]
) -> Summary:
    """A lazy result is computed, as far as it is shown."""
    cut, notes = first_features({dim: result.sizes[dim] for dim in feature_dims(result)})
    shown = result.isel(cut).compute()
    return stacked(title, shown, lambda at: describe(shown.isel(at))).extended(notes)


def first_features(sizes: Mapping[Hashable, int]) -> tuple[dict[Hashable, slice], list[Advice]]:
    """A leading block of features that is short enough to read, and a note if it is not all."""
    room, cut = MOST_FEATURES, {}
    for dim, size in sizes.items():
        cut[dim] = slice(min(size, room))
        room //= min(size, room)
    shown, total = math.prod(part.stop for part in cut.values()), math.prod(sizes.values())
    note = (
        f"These are the first {shown} of {total:,} features. Choose others with .sel(), rank all "
        "with .cosinor.findings(), or get a table of a result with .cosinor.to_frame()."
    )
    return cut, [Advice(note)] if shown < total else []


def stacked(title: str, result: xr.Dataset, describe: Callable[[Position], Section]) -> Summary:
    """The sections of all of ``result``'s features, under a leading column of their labels."""
    dims, sections = feature_dims(result), []
    for index in np.ndindex(*(result.sizes[dim] for dim in dims)):
        at = dict(zip(dims, index, strict=True))
        label = ", ".join(str(result[dim].values[i]) for dim, i in at.items())
        sections.append((label, describe(at)))
    parts, lead = defaultdict(list), []
    for label, section in sections:
        lead += [f"{label}: {words}" if dims else words for words in section.lead]
        for heading, table in section.tables.items():
            if dims:
                table.insert(0, ", ".join(map(str, dims)), label)
            parts[heading].append(table)
    # A feature may have a column that another has no use for.
    tables = {name: pd.concat(own, ignore_index=True).fillna("") for name, own in parts.items()}
    return Summary(title, tables, lead=lead).extended(
        attributed([(label, section.notes) for label, section in sections]),
        attributed([(label, section.advice) for label, section in sections]),
    )


def attributed(by_label: list[tuple[str, list[Advice]]]) -> list[Advice]:
    """Each remark once, after the labels that it is true of, unless that is all of them."""
    found: dict[str, tuple[Advice, list[str]]] = {}
    for label, remarks in by_label:
        for remark in remarks:
            found.setdefault(str(remark), (remark, []))[1].append(label)
    return [
        Advice(one.problem, one.fixes, "; ".join(labels)) if len(labels) < len(by_label) else one
        for one, labels in found.values()
    ]
