"""The times of events round the cycle, as a rose diagram."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.calls.events import BINS
from circxr.analysis.study.wording import counted
from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.plot.drawing import canvas, labels, style
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs.results import cohorts_of
from circxr.plot.inputs.series import Series

RIM = 1.08  # of the longest wedge; the mean time's interval runs along it


def shares(series: Sequence[Series], period: float) -> Array:
    """Of the events in each bin, with each subject counting once. Bins are centred on the hours."""
    own = [
        np.bincount(np.rint(times * BINS / period).astype(int) % BINS, events, BINS) / events.sum()
        for times, events in (one.samples for one in series)
        if events.any()
    ]
    return np.mean(own, axis=0) if own else np.zeros(BINS)


def rose(series: Sequence[Series], result: xr.Dataset, colors: style.Colors, ax: Any) -> Any:
    """``result`` holds the mean times along ``cohort``, unless each cohort is one subject."""
    cycle, cohorts = Cycle.of(result), cohorts_of(result)
    axes = canvas.panels(ax, len(cohorts), "one for each cohort", (3.6, 4), columns=4, polar=True)
    groups = [[own for own in series if own.cohort == cohort] for cohort in cohorts]
    radii = np.sqrt([shares(group, cycle.period) for group in groups])  # so that area is share
    rim = RIM * radii.max()
    keys = {"share of events (area)": style.swatch(style.MUTED, 0.6)}
    keys["even share"] = {"color": style.INK, "linestyle": ":", "linewidth": 0.8}
    for c, (panel, cohort) in enumerate(zip(axes, cohorts, strict=True)):
        wedges: style.Look = {"color": colors[cohort], "alpha": 0.6, "edgecolor": "white"}
        panel.bar(TAU * np.arange(BINS) / BINS, radii[c], TAU / BINS, gid="wedges", **wedges)
        panel.plot(np.linspace(0, TAU, 145), np.full(145, BINS**-0.5), **keys["even share"])
        if "mean_time" in result and _mean_time(panel, result.isel(cohort=c), rim):
            keys[f"mean time, {labels.level(result)} CI"] = {"color": style.INK, "linewidth": 2}
        canvas.dial(panel, cycle, 8)
        panel.set(ylim=(0, rim), yticks=[])
        n = counted(int(sum(own.samples[1].sum() for own in groups[c])), "event")
        style.dress_dial(panel, f"{labels.cohort_name(cohort)}: {n}")
    table = {"time": np.arange(BINS) * cycle.period / BINS}
    table |= {f"{cohort} share": own**2 for cohort, own in zip(cohorts, radii, strict=True)}
    return canvas.finish(axes, keys, 0.35, partial(pd.DataFrame, table))


def _mean_time(ax: Any, cohort: xr.Dataset, rim: float) -> bool:
    """A hand as long as the mean resultant length, drawn only where there is a preferred time."""
    if not cohort["rayleigh_pvalue"] <= 1 - cohort.attrs["confidence_level"]:
        return False
    turn = TAU / cohort.attrs["period"]
    angle, (low, high) = turn * cohort["mean_time"].item(), turn * cohort["mean_time_ci"].values
    line: style.Look = {"color": style.INK, "linewidth": 2}
    length = rim * cohort["resultant_length"].item()
    ax.plot([angle, angle], [0, length], marker="o", markevery=[1], gid="mean", **line)
    arc = np.linspace(low, high + TAU * (high < low), 60)
    ax.plot(arc, np.full(60, 0.97 * rim), gid="interval", **line)
    return True
