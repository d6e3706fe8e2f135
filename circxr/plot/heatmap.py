"""Many features as rows of colour, drawn so that noise looks like noise.

Sorting rows by peak time makes a diagonal band of any noise, and scaling each to its own range
makes that band vivid. So only rows with evidence of a rhythm are sorted, all cohorts count alike
in that order, and colour is in SDs of the samples, in which the means of noise are pale.
"""

from typing import Any

import numpy as np
import pandas as pd

from circxr.analysis.calls import curves
from circxr.analysis.study.layout import Study
from circxr.core.types import Array, spans
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.drawing.cycle import Cycle
from circxr.plot.inputs import significance
from circxr.plot.inputs.features import Features
from circxr.plot.inputs.series import cohort_labels

MOST_COLUMNS = 48
MOST_NAMED = 50
NAME_ROOM = 2.0  # inches
BLOCK = 2**23  # measurements held at once
REACH = 1.5  # of the colour scale, in SDs: a sinusoid without noise reaches √2


def _columns(times: Array, period: float) -> tuple[Array, Array]:
    """The edges of the columns, and each sample's column: a shared time each, or else even bins."""
    turns = np.round(np.nan_to_num(times) / period, 9) % 1
    known = np.isfinite(times)
    distinct = np.unique(turns[known])
    # A column needs several samples: those of one subject, or of three if each has few.
    most = max(known.sum(axis=1).max(), known.sum() // 3 if known.shape[1] < 4 else 0)
    if 1 < len(distinct) <= min(MOST_COLUMNS, most):
        half = np.median(np.diff(distinct)) / 2
        between = (distinct[1:] + distinct[:-1]) / 2
        edges = np.array([distinct[0] - half, *between, distinct[-1] + half])
    else:
        edges = np.linspace(0, 1, int(np.clip(most, 4, 24)) + 1)
    return edges * period, np.searchsorted(edges, turns, side="right") - 1


def _measured(features: Features, study: Study, rows: Array) -> tuple[Array, Array]:
    """Column edges, and means by (cohort, row, column), in SDs of the samples about midlines."""
    from scipy.sparse import csr_array

    fit, roster = features.fit, study.roster
    cohort = pd.Index(features.cohorts).get_indexer(cohort_labels(study))[roster.cohort]
    subject = fit.indexes["subject"].get_indexer(roster.subject_labels)[roster.subject]
    fitted = (cohort >= 0) & (subject >= 0)
    midlines = fit["subject_midline"].values[cohort, :, subject].T  # (feature, roster entry)
    edges, column = _columns(study.times, fit.attrs["period"])
    width = len(edges) - 1
    cell = (cohort.clip(0)[:, None] * width + column.clip(0, width - 1)).ravel()
    usable = np.isfinite(study.times) & fitted[:, None]
    ones = (np.ones(cell.size), (np.arange(cell.size), cell))
    add_up = csr_array(ones, shape=(cell.size, len(features.cohorts) * width))
    means, in_order = [], np.sort(rows)  # chunked data are read fastest in order
    for block in spans(len(rows), BLOCK / cell.size):
        own = in_order[block]
        values = np.asarray(study.values[own], float) - midlines[own, :, None]
        seen = (np.isfinite(values) & usable).reshape(len(own), -1)
        values = np.where(seen, values.reshape(seen.shape), 0)
        spread = np.sqrt((values**2).sum(axis=1) / seen.sum(axis=1).clip(1))
        count = seen.astype(float) @ add_up
        mean = (values @ add_up) / np.where(count > 0, count, np.nan)
        means.append(mean / np.where(spread > 0, spread, 1)[:, None])
    table = np.concatenate(means)[np.searchsorted(in_order, rows)]
    return edges, table.reshape(len(rows), -1, width).swapaxes(0, 1)


def _fitted(features: Features, rows: Array) -> tuple[Array, Array]:
    """As `_measured`, but the curves; the samples' SD is put together from the fit."""
    fit = features.fit.isel({features.dim: rows})
    edges = np.linspace(0, fit.attrs["period"], MOST_COLUMNS + 1)
    values = curves.predict(fit, (edges[1:] + edges[:-1]) / 2, "population") - fit["midline"]
    noise = (fit["subject_residual_sd"] ** 2).mean("subject")
    # A subject with one sample has no residual SD, but the midline's error tells the noise.
    noise = noise.fillna(fit["midline_se"] ** 2 * fit["subject_n_samples"].sum("subject"))
    rhythm = (fit["subject_amplitude"] ** 2 / 2).mean("subject").sum("harmonic")
    spread = (noise + rhythm).mean("cohort") ** 0.5
    return edges, (values / spread.where(spread > 0, 1)).transpose("cohort", ..., "time").values


def _rows(features: Features, chosen: Any) -> tuple[Array, int]:
    """The features' positions from the top down, and how many at the top have a rhythm."""
    rhythmic: Any = (features.qvalues < significance.ALPHA).any(axis=0)
    if chosen is None and rhythmic.any():
        rows = np.flatnonzero(rhythmic)
    elif chosen is None or (isinstance(chosen, str) and chosen == "all"):
        rows = np.arange(features.size)
    else:
        rows = np.array(features.positions(chosen))
    fit = features.fit
    rows = rows[np.isfinite(fit["curve_peak_time"].values[:, rows]).any(axis=0)]
    if not len(rows):
        raise ValueError("No feature has a peak time in any cohort: see the fit's `failure`.")
    # The cohorts' peaks are averaged on the circle, each weighted by the height of its curve.
    heights = (fit["curve_peak"] - fit["curve_trough"]).values
    turns = np.exp(2j * np.pi * fit["curve_peak_time"].values / fit.attrs["period"])
    angle = np.angle(np.nansum(heights * turns, axis=0)) % (2 * np.pi)
    top = rows[rhythmic[rows]]
    return np.concatenate([top[np.argsort(angle[top])], rows[~rhythmic[rows]]]), len(top)


def _explanation(features: Features, n_rows: int, n_rhythmic: int) -> str:
    several = len(features.cohorts) > 1
    evidence = significance.EVIDENCE + (" in any cohort" if several else "")
    order = "by peak time" + (" over all cohorts" if several else "")
    if not n_rhythmic:
        return f"None of these {n_rows:,} has {evidence}, so they are not sorted."
    if n_rhythmic == n_rows:
        return f"{n_rows:,} of {features.n_tested:,}, all with {evidence}, {order}."
    rest = f"Below it, {n_rows - n_rhythmic:,} without, not sorted."
    return f"Above the line, {n_rhythmic:,} with {evidence}, {order}. {rest}"


def heatmap(features: Features, chosen: Any, ax: Any) -> Any:
    """Of the measurements if they are at hand, or else of the curves."""
    cycle, study = Cycle.of(features.fit), features.study
    rows, n_rhythmic = _rows(features, chosen)
    edges, values = _fitted(features, rows) if study is None else _measured(features, study, rows)
    n, names, height = len(features.cohorts), [], 5.0
    if len(rows) <= MOST_NAMED:
        names = [style.fitted(features.names[row], NAME_ROOM, style.SMALL) for row in rows]
        height = max(3.0, 1.5 + 0.16 * len(rows) * max(map(text.n_lines, names)))
    size = (max(1.7, 6 / n), height)
    margins = (max((text.width(name, style.SMALL) for name in names), default=0), 0.7)
    axes = canvas.panels(ax, n, "one for each cohort", size, margins=margins)
    for c, (panel, cohort) in enumerate(zip(axes, features.cohorts, strict=True)):
        look: style.Look = {"cmap": "RdBu_r", "vmin": -REACH, "vmax": REACH, "rasterized": True}
        mesh = panel.pcolormesh(edges, np.arange(len(rows) + 1) + 0.5, values[c], **look)
        panel.set(ylim=(len(rows) + 0.5, 0.5), facecolor="#BBBBBB")
        if 0 < n_rhythmic < len(rows):
            panel.axhline(n_rhythmic + 0.5, color="black", linewidth=1)
        cycle.set_ticks(panel.xaxis, edges[0], edges[-1], canvas.room_for_ticks(panel, 0.6))
        style.dress(
            panel, title=labels.group_name(cohort, features.fit), xlabel=cycle.label, grid=None
        )
        if names:
            panel.set_yticks(np.arange(len(rows)) + 1, names)
        panel.tick_params(axis="y", labelleft=not c, left=not c)
    of_all = f" of {features.n_tested:,}" if len(rows) < features.n_tested else ""
    style.dress(axes[0], ylabel=f"{features.dim} ({len(rows):,}{of_all})", grid=None)
    bar = axes[-1].figure.colorbar(mesh, cax=axes[-1].inset_axes((1.05, 0.1, 0.045, 0.8)))
    what = "curve" if study is None else "mean"
    bar.set_label(f"{what} − midline (SDs)", fontsize=style.SMALL, color=style.INK)
    bar.set_ticks([-1, 0, 1])
    bar.ax.tick_params(labelsize=style.SMALL, color=style.MUTED, labelcolor=style.INK)
    note = {_explanation(features, len(rows), n_rhythmic): {"linestyle": "none"}}
    style.legend_above(axes, note, handlelength=0, handletextpad=0)

    def numbers() -> pd.DataFrame:
        index = [features.cohorts, [features.names[row] for row in rows]]
        rows_of_cohorts = pd.MultiIndex.from_product(index, names=["cohort", features.dim])
        times = [f"{time:g}" for time in (edges[1:] + edges[:-1]) / 2]
        return pd.DataFrame(np.concatenate(values), rows_of_cohorts, times).reset_index()

    return canvas.finish(axes, numbers=numbers)
