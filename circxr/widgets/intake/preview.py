"""The data as they were read, for the user to check before any analysis."""

import math

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from circxr.analysis.study.clock import scale_label
from circxr.analysis.study.wording import counted
from circxr.plot.drawing import labels, style
from circxr.widgets import elements
from circxr.widgets.pictures import blank_figure
from circxr.widgets.study.catalogue import Catalogue, LoadedFeature

N_ROWS = 6
MOST_SHOWN = 10  # columns of a file
MOST_DRAWN = 20_000  # samples, which fill so small a figure
MOST_JOINED = 60  # subjects whose samples are joined by lines
_LETTERS = 24  # in a cell


def first_feature(catalogue: Catalogue) -> LoadedFeature:
    dims = catalogue.outlines[catalogue.first].feature_dims
    return catalogue.load(catalogue.first, tuple((dim, 0) for dim in dims))


def file_rows(head: pd.DataFrame, name: str) -> str:
    title = f"{name}: the first rows"
    if head.shape[1] > MOST_SHOWN:
        title += f" and {MOST_SHOWN} of {head.shape[1]:,} columns"
    cells = head.iloc[:, :MOST_SHOWN].map(lambda cell: style.shortened(cell, _LETTERS))
    return elements.table(cells, title)


def described(catalogue: Catalogue, feature: LoadedFeature) -> str:
    study, series = catalogue.outlines[catalogue.first], feature.series
    what = style.shortened(", ".join(map(catalogue.heading, catalogue.outlines)), 120)
    if study.feature_dims:
        what += f" for {counted(math.prod(study.feature_shape), 'feature')}"
    if not series:
        return f"Measured: {what}. The first of these has no values."
    who = counted(len({one.subject for one in series}), "subject")
    if study.grouped:
        sizes = pd.Series([one.cohort for one in series]).value_counts(sort=False)
        each = style.shortened(", ".join(f"{name}: {n}" for name, n in sizes.items()), 120)
        who += f" in {counted(len(sizes), 'cohort')} ({each})"
    usual = counted(int(np.median([len(one.samples[0]) for one in series])), "sample")
    span = f"{np.nanmin(study.times):g} to {np.nanmax(study.times):g} {study.clock.unit or ''}"
    return (
        f"Found {who}, with about {usual} each at times from {span.strip()}. Measured: {what}. "
        "If that is right, press Explore."
    )


def rows_as_read(feature: LoadedFeature) -> str:
    rows = [
        [*(style.shortened(label, _LETTERS) for label in (one.cohort, one.subject)), *sample]
        for one in feature.series[:N_ROWS]
        for sample in np.char.mod("%g", np.transpose(one.samples)[:N_ROWS]).tolist()
    ]
    frame = pd.DataFrame(rows[:N_ROWS], columns=["cohort", "subject", "time", "value"])
    return elements.table(frame if feature.study.grouped else frame.iloc[:, 1:], "As read")


def sketch(feature: LoadedFeature) -> Figure:
    """The samples against time, unfolded and unfitted, so that a misreading shows."""
    figure = blank_figure(430, 230)
    ax, colors, series = figure.add_subplot(), style.cohort_colors(feature.cohorts), feature.series
    step = sum(len(one.samples[0]) for one in series) // MOST_DRAWN + 1
    for cohort, color in colors.items():
        pieces = []
        for one in (one for one in series if one.cohort == cohort):
            times, values = one.samples
            # A stray code must not be thinned away.
            extremes = [values.argmin(), values.argmax()] if len(values) else []
            kept = np.union1d(np.arange(0, len(times), step), extremes).astype(int)
            pieces += [np.array([times[kept], values[kept]]), np.full((2, 1), np.nan)]
        if pieces:
            width = 0.5 if len(series) <= MOST_JOINED and step == 1 else 0
            look: style.Look = {"linewidth": width, "marker": "o", "markeredgewidth": 0}
            ax.plot(*np.hstack(pieces), color=color, alpha=0.5, markersize=2.5, **look)
    clock, name = feature.study.clock, labels.array_label(feature.array)
    scale = "" if clock.scale == "clock" else clock.scale  # The ticks are plain hours.
    style.dress(ax, xlabel=scale_label(clock.unit, scale) if clock.unit else "time", ylabel=name)
    if 1 < len(colors) <= len(style.PALETTE):
        keys = {labels.cohort_name(cohort): style.swatch(own) for cohort, own in colors.items()}
        style.legend_above([ax], keys)
    return figure
