"""A study of genes at a glance: how many fall in each class, and how deep each sample is."""

from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.findings.classes import CLASSES, FLAT, SAME, UNCLEAR
from circxr.analysis.findings.tally import Tally
from circxr.analysis.study.sequencing import recorded_depths
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs.results import cohorts_of

MOST_PAIRS = 6  # more panels do not fit on a page


def classes(findings: xr.Dataset, ax: Any) -> Any:
    tally = Tally.of(findings) if "rhythm_qvalue" in findings else None
    if tally is None or not 0 < len(tally.pairs) <= MOST_PAIRS:
        raise ValueError(
            f"plot.classes() needs the findings of many features, with 1 to {MOST_PAIRS} pairs of "
            "cohorts. Choose among more with findings(cohorts=[...])."
        )
    n, margin = len(tally.pairs), max(text.width(name, style.SMALL) for name in CLASSES)
    size = (max(2.6, 5 / n), 2.5)
    axes = canvas.panels(ax, n, "one for each pair", size, columns=2, margins=(margin, 0))
    # Changes stand out, and the classes that claim nothing recede.
    colors = [
        "#BBBBBB" if name in (FLAT, UNCLEAR) else style.MUTED if name == SAME else style.INK
        for name in CLASSES
    ]
    most = max(max(pair.classes.values()) for pair in tally.pairs)
    for panel, pair in zip(axes, tally.pairs, strict=True):
        counts = list(pair.classes.values())
        bars = panel.barh(CLASSES, counts, height=0.7, color=colors)
        panel.bar_label(bars, [f"{c:,}" for c in counts], padding=3, fontsize=style.SMALL)
        panel.set(xlim=(0, 1.2 * max(most, 1)), ylim=(len(CLASSES) - 0.4, -0.6))
        panel.locator_params(axis="x", integer=True, nbins=4)
        title = f"{pair.compared} against {pair.reference}"
        xlabel = f"features, at a false discovery rate of {100 * tally.rate:g}%"
        style.dress(panel, title=title, xlabel=xlabel, grid="x")
        panel.tick_params(axis="y", length=0, labelleft=style.starts_row(panel))
    return canvas.finish(axes)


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
    return canvas.finish([panel], keys)
