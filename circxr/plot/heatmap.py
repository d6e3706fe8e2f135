"""Many features as rows of colour, in the order of their peak times."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis import curves
from circxr.analysis.layout import Study, listing
from circxr.analysis.results import feature_dims
from circxr.core.types import Array, spans
from circxr.plot import canvas, style
from circxr.plot.inputs import choose, cohort_labels, cohort_name, cycle_of

MOST_COLUMNS = 48
MOST_NAMED = 50
BLOCK = 2**23  # measurements held at once
REACH = 2.0  # of the colour scale, in SDs


def feature_dim(dims: Sequence[Hashable]) -> Hashable:
    if len(dims) != 1:
        raise ValueError(
            f"A heat map needs one dimension of features, such as genes; found: {listing(dims)}. "
            "Select along the others, or stack variables with ds.to_dataarray('feature')."
        )
    return dims[0]


def _columns(times: Array, period: float) -> tuple[Array, Array]:
    """The edges of the columns, and each sample's column: a shared time each, or else even bins."""
    turns = np.round(np.nan_to_num(times) / period, 9) % 1
    known = np.isfinite(times)
    distinct = np.unique(turns[known])
    if 1 < len(distinct) <= MOST_COLUMNS and len(distinct) <= known.sum(axis=1).max():
        half = np.median(np.diff(distinct)) / 2
        between = (distinct[1:] + distinct[:-1]) / 2
        edges = np.array([distinct[0] - half, *between, distinct[-1] + half])
    else:
        edges = np.linspace(0, 1, int(np.clip(known.sum(axis=1).max(), 4, 24)) + 1)
    return edges * period, np.searchsorted(edges, turns, side="right") - 1


def _measured(study: Study, cohorts: list[Any], period: float) -> tuple[Array, Array]:
    """Column edges, and means by (cohort, feature, column) after centring each subject."""
    from scipy.sparse import csr_array

    labels = cohort_labels(study)
    place = [labels.index(cohort) for cohort in choose(labels, cohorts, "cohort")]
    shape = study.values.shape
    edges, column = _columns(study.times, period)
    width = len(edges) - 1
    cell = (study.roster.cohort[:, None] * width + column).ravel()
    timed = np.broadcast_to(np.isfinite(study.times), shape[1:])
    ones = (np.ones(cell.size), (np.arange(cell.size), cell))
    add_up = csr_array(ones, shape=(cell.size, len(labels) * width))
    means = []
    for block in spans(shape[0], BLOCK / cell.size):
        values = np.asarray(study.values[block], float)
        seen = np.isfinite(values) & timed
        values = np.where(seen, values, 0)
        own = values.sum(axis=2, keepdims=True) / np.maximum(seen.sum(axis=2, keepdims=True), 1)
        total, count = (x.reshape(len(x), -1) @ add_up for x in ((values - own) * seen, 1.0 * seen))
        means.append(total / np.where(count > 0, count, np.nan))
    return edges, np.concatenate(means).reshape(shape[0], -1, width).swapaxes(0, 1)[place]


def heatmap(fit: xr.Dataset, study: Study | None, ax: Any) -> Any:
    """Of the measurements in ``study``, which has the fit's features; or else of the curves."""
    dim, cycle = feature_dim(feature_dims(fit)), cycle_of(fit)
    cohorts = fit["cohort"].values.tolist()
    needed = ["midline", "amplitude", "phase", "curve_peak_time"]
    fit = fit[needed].transpose("cohort", dim, ...).compute()
    if study is None:
        edges = np.linspace(0, cycle.period, MOST_COLUMNS + 1)
        fitted = curves.predict(fit, (edges[1:] + edges[:-1]) / 2, "population") - fit["midline"]
        values = fitted.transpose("cohort", dim, "time").values
    else:
        edges, values = _measured(study, cohorts, cycle.period)
    peaks = fit["curve_peak_time"].values[0]
    rows = np.argsort((peaks - edges[0]) % cycle.period)[: np.isfinite(peaks).sum()]
    if not len(rows):
        raise ValueError(f"No feature has a peak time in {cohorts[0]!r}: see the fit's `failure`.")
    values = values[:, rows]
    # One scale for all cohorts, so that a rhythm that is weaker in one of them looks paler there.
    counts = np.isfinite(values).sum(axis=(0, 2), keepdims=True).clip(1)
    spread = np.sqrt(np.nansum(values**2, axis=(0, 2), keepdims=True) / counts)
    values = values / np.where(spread > 0, spread, 1)

    n, named = len(cohorts), len(rows) <= MOST_NAMED
    size = (max(3.3, 6 / n), max(3.0, 1.2 + 0.16 * len(rows)) if named else 5.0)
    axes = canvas.panels(ax, n, "one for each cohort", size=size)
    for c, (panel, cohort) in enumerate(zip(axes, cohorts, strict=True)):
        look: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -REACH, "vmax": REACH, "rasterized": True}
        mesh = panel.pcolormesh(edges, np.arange(len(rows) + 1) + 0.5, values[c], **look)
        panel.set(ylim=(len(rows) + 0.5, 0.5), facecolor="#BBBBBB")
        cycle.set_ticks(panel.xaxis, edges[0], edges[-1], canvas.room_for_ticks(panel, 0.7))
        style.dress(panel, title=style.literal(cohort_name(cohort)), xlabel=cycle.label, grid=None)
        if named:
            names = [style.literal(name) for name in fit[dim].values[rows]]
            panel.set_yticks(np.arange(len(rows)) + 1, names)
        panel.tick_params(axis="y", labelleft=not c, left=not c)
    count = f"{len(rows):,}" + (f" of {len(peaks):,} fitted" if len(rows) < len(peaks) else "")
    by = "by peak time" + (f" in {cohorts[0]}" if n > 1 else "")
    style.dress(axes[0], ylabel=style.literal(f"{dim} ({count}),\n{by}"), grid=None)
    bar = axes[-1].figure.colorbar(mesh, cax=axes[-1].inset_axes((1.05, 0.2, 0.045, 0.6)))
    what = "fitted curve" if study is None else "mean of subjects"
    bar.set_label(f"{what} (z-score)", fontsize=style.SMALL, color=style.INK)
    bar.set_ticks([-2, -1, 0, 1, 2])
    bar.ax.tick_params(labelsize=style.SMALL, color=style.MUTED, labelcolor=style.INK)
    return canvas.drawn_on(axes)
