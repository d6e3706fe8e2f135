"""Population curves over the subjects and the data, and the subjects one by one."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from circxr.analysis import curves as analysis
from circxr.core.types import Array
from circxr.plot import canvas, style
from circxr.plot.inputs import BINS, Scene, Series, value_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LAYERS = ("data", "subjects", "band")
MOST_CURVES = 200
"""Subjects drawn in a cohort."""
MOST_POINTS = 5000
"""In a panel. Beyond this, dense series are binned and the points rasterised."""
MOST_PANELS = 100
_GREY = "#9A9A9A"


def cycle_grid(scene: Scene, start: float) -> Array:
    return start + np.linspace(0, scene.cycle.period, max(145, 24 * int(scene.fit.attrs["K"]) + 1))


def is_dense(series: Sequence[Series], most: int = MOST_POINTS) -> bool:
    sizes = [len(s.samples[0]) for s in series]
    return sum(sizes) > most and max(sizes) > 2 * BINS


def bin_words(scene: Scene) -> str:
    width = scene.cycle.period / BINS
    return f"{width * 60:.3g}-min means" if scene.cycle.unit == "h" else "binned data"


def draw_points(
    ax: Axes,
    times: Array,
    values: Array,
    period: float,
    start: float,
    color: Any,
    bold: bool = False,
) -> None:
    n = len(times)
    size, alpha = (3.4, 0.45) if n < 600 else (2.0, 0.28) if n < MOST_POINTS else (1.4, 0.25)
    ax.plot(
        start + (times - start + 1e-9 * period) % period,
        values,
        "o",
        markersize=size * (1.3 if bold else 1),
        markeredgewidth=0,
        color=color,
        alpha=0.85 if bold else alpha,
        rasterized=n > MOST_POINTS,
        zorder=1.5,
        gid="data",
    )


def _evenly(items: list[Any], most: int) -> list[Any]:
    return items[:: math.ceil(len(items) / most)] if len(items) > most else items


def curves(
    scene: Scene, colors: style.Colors, show: Collection[str], start: float, overlay: bool, ax: Any
) -> Any:
    from matplotlib.collections import LineCollection

    n = len(scene.cohorts)
    apart = canvas.spread(ax, n) and not overlay
    if apart:
        size, columns = (max(3.3, 8 / n), 3.7), 3 if n > 4 else n
        axes = canvas.panels(ax, n, "one for each cohort", size=size, columns=columns, sharey=True)
    else:
        axes = [canvas.one_axes(ax, (6.4, 4.2))]
    grid, period = cycle_grid(scene, start), scene.cycle.period
    bands = {
        name: analysis.confidence_band(fit, grid).transpose("cohort", "bound", "time").values
        for name, fit in scene.fits.items()
    }
    drawn = {c: [s for cohort, s in scene.terms if cohort == c] for c in scene.cohorts}
    total = sum(map(len, drawn.values()))
    drawn = {c: _evenly(subjects, MOST_CURVES) for c, subjects in drawn.items()}
    series = {c: [s for s in scene.fitted(c) if s.subject in drawn[c]] for c in scene.cohorts}
    dense = "data" in show and any(map(is_dense, series.values()))
    extent: list[Any] = []
    for c, cohort in enumerate(scene.cohorts):
        panel, color = axes[c * apart], colors[cohort]
        faint = _GREY if apart or n == 1 else color
        if with_data := "data" in show and bool(series[cohort]):
            parts = [s.binned(period) if dense else s.samples for s in series[cohort]]
            times, values = (np.concatenate(part) for part in zip(*parts, strict=True))
            draw_points(panel, times, values, period, start, faint if faint == color else "#666666")
            extent += list(np.quantile(values, [0.001, 0.999] if dense else [0, 1]))
        if "subjects" in show and drawn[cohort]:
            own = np.array([scene.curve(cohort, subject, grid) for subject in drawn[cohort]])
            alpha = min(0.55, 2.2 / np.sqrt(len(own))) * (0.5 if faint == color else 1)
            lines = [np.column_stack([grid, curve]) for curve in own]
            panel.add_collection(
                LineCollection(lines, colors=faint, linewidths=0.7, alpha=alpha, gid="subjects"),
                autolim=False,
            )
            # A curve can swing far out across a gap in its samples; it must not flatten the rest.
            extent += [] if with_data else list(np.quantile(own, [0.005, 0.995]))
        for name, band in bands.items():
            _population(panel, grid, band[c], color, name, cohort, "band" in show, len(bands) > 1)
            extent += [*band[c].ravel()] if "band" in show else [*band[c].mean(axis=0)]
        if (failure := scene.fit.variables["failure"].values[c]) and apart:
            style.remark(panel, f"not fitted: {failure}")

    keys = {} if apart or n == 1 else {scene.name(c): style.swatch(colors[c]) for c in drawn}
    keys |= {name: {"color": style.INK, "linestyle": style.LINES[name]} for name in bands}
    if "band" in show:
        level = scene.fit.attrs["confidence_level"]
        keys[f"{100 * level:g}% band"] = style.swatch(style.INK, 0.2)
    shown = sum(map(len, drawn.values()))
    if "subjects" in show or shown < total:
        words = "subjects" if shown == total else f"{shown} of {total:,} subjects"
        keys[words] = {"color": _GREY, "linewidth": 0.8}
    if "data" in show and scene.series:
        keys[bin_words(scene) if dense else "data"] = style.dot(style.MUTED)
    for c, panel in enumerate(axes):
        title = style.literal(scene.name(scene.cohorts[c])) if apart or n == 1 else None
        first = style.starts_row(panel) or not c
        ylabel = value_label(scene.fit) if first else None
        style.dress(panel, title=title, xlabel=scene.cycle.label, ylabel=ylabel)
        canvas.time_axis(panel, scene.cycle, start)
        canvas.set_range(panel, extent)
    style.legend_above(axes, keys, lift=0.27 if apart or n == 1 else 0.03)
    return canvas.drawn_on(axes)


def _population(
    ax: Axes, grid: Array, band: Array, color: Any, name: str, cohort: Any, fill: bool, both: bool
) -> None:
    line, behind = style.LINES[name], both and name == "STS"
    if fill:
        alpha = 0.13 if behind else 0.2
        options: style.Look = {"color": color, "alpha": alpha, "linewidth": 0, "zorder": 2}
        ax.fill_between(grid, band[0], band[1], gid="band", **options)
    if fill and behind:
        ax.plot(grid, band.T, color=color, linestyle=line, linewidth=0.6, alpha=0.7)
    label = style.literal(f"{cohort}, {name}")
    ax.plot(grid, band.mean(axis=0), color=color, linestyle=line, linewidth=2.1, label=label)


def series_name(series: Series) -> str:
    return str(series.subject) if series.cohort == "all" else f"{series.subject}, {series.cohort}"


def subjects(
    scene: Scene,
    chosen: Sequence[Series],
    colors: style.Colors,
    start: float,
    columns: int | None,
    ax: Any,
    *,
    own: Scene | None = None,
) -> Any:
    """``own`` has the subjects' curves, if ``scene`` leaves some of them out."""
    n, own = len(chosen), own or scene
    if n > MOST_PANELS:
        raise ValueError(
            f"There are {n:,} subjects, and a grid holds {MOST_PANELS}. Choose some with subjects= "
            "or cohorts=."
        )
    columns = columns or (n if n <= 4 else 5 if n <= 25 else 6)
    size = (1.95, 1.55) if n > 4 else (max(2.6, 6 / n), 3.4)
    axes = canvas.panels(ax, n, "one for each subject", size=size, columns=columns, sharey=True)
    grid, period = cycle_grid(scene, start), scene.cycle.period
    name, tiled = list(scene.fits)[-1], ax is None and n > 4
    population = analysis.predict(scene.fit, grid, "population").transpose("cohort", "time").values
    dense, extent = is_dense(chosen, 2 * BINS), []
    for i, (panel, series) in enumerate(zip(axes, chosen, strict=True)):
        color = colors[series.cohort]
        times, values = series.binned(period) if dense else series.samples
        draw_points(panel, times, values, period, start, color, bold=not dense)
        typical = population[scene.cohorts.index(series.cohort)]
        panel.plot(grid, typical, color=_GREY, linestyle=style.LINES[name], linewidth=1.1)
        extent += [*typical, *values]
        if (series.cohort, series.subject) in own.terms:
            curve = own.curve(series.cohort, series.subject, grid)
            panel.plot(grid, curve, color=color, linewidth=1.7, gid="subject")
            extent += list(np.quantile(curve, [0.1, 0.9]))
        else:
            reason = own.fit["subject_exclusion"].sel(cohort=series.cohort, subject=series.subject)
            style.remark(panel, f"left out:\n{reason.item()}")
        title = series_name(series)
        style.dress(panel, xlabel=None if tiled else scene.cycle.label)
        style.set_title(panel, style.literal(title), style.SMALL, "normal")
        canvas.time_axis(panel, scene.cycle, start)
        if tiled:
            last_row = i // columns == (n - 1) // columns
            panel.tick_params(labelleft=not i % columns, labelbottom=last_row)
    for panel in axes:
        canvas.set_range(panel, extent)
    if tiled:
        axes[0].figure.supxlabel(scene.cycle.label, fontsize=style.LABEL, color=style.INK)
        axes[0].figure.supylabel(value_label(scene.fit), fontsize=style.LABEL, color=style.INK)
    else:
        style.dress(axes[0], ylabel=value_label(scene.fit))
    keys = {
        bin_words(scene) if dense else "data": style.dot(style.INK),
        "subject's curve": {"color": style.INK},
        f"cohort ({name})": {"color": _GREY, "linestyle": style.LINES[name], "linewidth": 1.1},
    }
    style.legend_above(axes, keys)
    return canvas.drawn_on(axes)
