"""A study of genes at a glance: how many fall in each class, and how deep each sample is."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from circxr.analysis.findings.classes import CLASSES, FLAT, GAINED, LOST, SAME, UNCLEAR
from circxr.analysis.findings.tally import PairTally, Tally
from circxr.analysis.study.sequencing import recorded_depths
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs.results import cohorts_of

MOST_PAIRS = 6  # more panels do not fit on a page
NAME_ROOM = 1.6  # inches


def classes(findings: xr.Dataset, ax: Any) -> Any:
    tally = Tally.of(findings) if "rhythm_qvalue" in findings else None
    if tally is None or not 0 < len(tally.pairs) <= MOST_PAIRS:
        raise ValueError(
            f"plot.classes() needs the findings of many features, with 1 to {MOST_PAIRS} pairs of "
            "cohorts. Choose among more with findings(cohorts=[...])."
        )
    n, names = len(tally.pairs), [_class_names(pair) for pair in tally.pairs]
    margin = max(text.width(name, style.SMALL) for own in names for name in own)
    size = (max(2.6, 5 / n) + margin, 2.5)
    axes = canvas.panels(ax, n, "one for each pair", size, columns=2)
    # Changes stand out, and the classes that claim nothing recede.
    colors = [
        "#BBBBBB" if name in (FLAT, UNCLEAR) else style.MUTED if name == SAME else style.INK
        for name in CLASSES
    ]
    most = max(max(pair.classes.values()) for pair in tally.pairs)
    for panel, pair, own in zip(axes, tally.pairs, names, strict=True):
        counts = list(pair.classes.values())
        bars = panel.barh(range(len(own)), counts, height=0.7, color=colors, tick_label=own)
        panel.bar_label(bars, [f"{c:,}" for c in counts], padding=3, fontsize=style.SMALL)
        panel.set(xlim=(0, 1.2 * max(most, 1)), ylim=(len(CLASSES) - 0.4, -0.6))
        panel.locator_params(axis="x", integer=True, nbins=4)
        title = f"{pair.compared} against {pair.reference}"
        xlabel = f"features, at a false discovery rate of {100 * tally.rate:g}%"
        style.dress(panel, title=title, xlabel=xlabel, grid="x")
        panel.tick_params(axis="y", length=0)
    rows = [{"compared": p.compared, "reference": p.reference} | p.classes for p in tally.pairs]
    return canvas.finish(axes, numbers=partial(pd.DataFrame, rows))


def _class_names(pair: PairTally) -> list[str]:
    """Nothing says which cohort is the control, so a rhythm is not called gained or lost."""
    own = {GAINED: f"only in {pair.compared}", LOST: f"only in {pair.reference}"}
    return [style.fitted(own.get(name, name), NAME_ROOM, style.SMALL) for name in CLASSES]


def depths(findings: xr.Dataset, chosen_colors: style.Colors | None, ax: Any) -> Any:
    if not findings.attrs.get("normalize"):
        raise ValueError(
            "plot.depths() needs findings that normalised sequencing counts. If these are such "
            "counts, pass normalize=True to findings()."
        )
    table, cycle = recorded_depths(findings.attrs), Cycle.of(findings)
    cohorts = cohorts_of(findings) if "cohort" in findings.coords else ["all"]
    colors, panel = style.cohort_colors(cohorts, chosen_colors), canvas.one_axes(ax, (6.4, 3.2))
    # Cohorts stand side by side at each time, in a fortieth of the cycle each at most.
    offsets = (np.arange(len(cohorts)) - (len(cohorts) - 1) / 2) / max(40, 10 * len(cohorts))
    for cohort, offset in zip(cohorts, offsets * cycle.period, strict=True):
        own = table[table["cohort"] == str(cohort)]
        x, total, effective = own["time"] % cycle.period + offset, own["total"], own["effective"]
        panel.vlines(x, total / 1e6, effective / 1e6, color=colors[cohort], linewidth=0.8)
        panel.plot(x, total / 1e6, gid="totals", **style.dot(colors[cohort], 4.5))
    style.dress(panel, xlabel=cycle.label, ylabel="reads (millions)")
    canvas.time_axis(panel, cycle)
    panel.set(xlim=(-0.06 * cycle.period, 1.02 * cycle.period), ylim=(0, None))
    keys = {labels.cohort_name(cohort): style.dot(colors[cohort], 4.5) for cohort in cohorts}
    keys["correction for composition"] = {"color": style.MUTED, "linewidth": 0.8}
    return canvas.finish([panel], keys, numbers=table.copy)
