"""The times of events round the cycle, as a rose diagram."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.calls.events import BINS
from circxr.analysis.study.wording import counted
from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.plot import canvas, style
from circxr.plot.fonts import avoid_type3
from circxr.plot.inputs import Series, cohort_name, cycle_of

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
    cycle, cohorts = cycle_of(result), result["cohort"].values.tolist()
    size, columns = (3.6, 4.0), min(len(cohorts), 4)
    axes = canvas.panels(
        ax, len(cohorts), "one for each cohort", size=size, columns=columns, polar=True
    )
    groups = [[own for own in series if own.cohort == cohort] for cohort in cohorts]
    radii = np.sqrt([shares(group, cycle.period) for group in groups])  # so that area is share
    rim, marks = RIM * radii.max(), np.arange(8) / 8
    keys = {"share of events (area)": style.swatch(style.MUTED, 0.6)}
    keys["even share"] = {"color": style.INK, "linestyle": ":", "linewidth": 0.8}
    panel: Any
    for c, (panel, cohort) in enumerate(zip(axes, cohorts, strict=True)):
        wedges: style.Look = {"color": colors[cohort], "alpha": 0.6, "edgecolor": "white"}
        panel.bar(TAU * np.arange(BINS) / BINS, radii[c], TAU / BINS, gid="wedges", **wedges)
        panel.plot(np.linspace(0, TAU, 145), np.full(145, BINS**-0.5), **keys["even share"])
        if "mean_time" in result and _mean_time(panel, result.isel(cohort=c), rim):
            level = f"{100 * result.attrs['confidence_level']:g}%"
            keys[f"mean time, {level} CI"] = {"color": style.INK, "linewidth": 2}
        avoid_type3(panel)
        panel.set(theta_zero_location="N", theta_direction=-1, ylim=(0, rim), yticks=[])
        panel.set_xticks(TAU * marks, [cycle.tick(mark * cycle.period) for mark in marks])
        panel.tick_params(axis="x", labelsize=style.SMALL, labelcolor=style.INK, pad=5)
        panel.grid(color=style.GRID, linewidth=0.7)
        panel.set_axisbelow(True)
        panel.spines["polar"].set_color(style.GRID)
        n = counted(int(sum(own.samples[1].sum() for own in groups[c])), "event")
        panel.set_xlabel(f"{cohort_name(cohort)}: {n}", fontsize=style.LABEL, color=style.INK)
    style.legend_above(axes, keys, lift=0.35)
    return canvas.drawn_on(axes)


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
