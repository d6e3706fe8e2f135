"""Population curves over the subjects and the data, and the subjects one by one."""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from circxr.analysis.calls import curves as analysis
from circxr.core.types import Array
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.drawing.cycle import folded
from circxr.plot.inputs.results import on_data_scale
from circxr.plot.inputs.scene import Scene
from circxr.plot.inputs.series import BINS, Series, bin_means

LAYERS = ("data", "subjects", "band")
MOST_CURVES = 200
"""Subjects drawn in a cohort."""
MOST_POINTS = 5000
"""In a panel. Beyond this, dense series are binned and the points rasterised."""
FEW_POINTS = 600
"""In a panel. Up to this many seldom hide each other."""
MOST_PANELS = 100
GREY, DARK_GREY = "#9A9A9A", "#666666"
LIMITS = {-1: ("v", "below the limit"), 1: ("^", "above the limit")}
DISCRETE_BINS = 24
"""In a cycle, for a cohort's counts or yes or no, whose single values would show nothing."""
Points = tuple[Array, Array]
"""Times and values."""


def cycle_grid(fit: xr.Dataset, start: float) -> Array:
    """Times at which every harmonic looks smooth."""
    return start + np.linspace(0, fit.attrs["period"], max(BINS, 24 * int(fit.attrs["K"])) + 1)


def points_of(series: Sequence[Series], period: float, dense: bool) -> Points:
    """The times and values of all ``series``, in bins if ``dense``, or else the measured ones."""
    points = (s.binned(period) if dense else np.array(s.samples)[:, s.marks == 0] for s in series)
    times, values = zip(*points, strict=True)
    return np.concatenate(times), np.concatenate(values)


def is_dense(series: Sequence[Series], most: int = MOST_POINTS) -> bool:
    sizes = [len(s.samples[0]) for s in series]
    return sum(sizes) > most and max(sizes) > 2 * BINS


def bin_words(scene: Scene, series: Sequence[Series]) -> str:
    """What a point of dense data is: a bin's mean, or that of a time which recurs each cycle."""
    period = scene.cycle.period
    width = period / BINS
    places = max(series, key=lambda s: len(s.samples[0])).binned(period)[0]
    if len(places) > 1:
        # Rounded to half a bin, because the samples' mean time wanders within each.
        width *= max(1, round(np.median(np.diff(places)) / width * 2) / 2)
    if scene.cycle.unit != "h":
        return "binned data"
    if np.isclose(width, 1):
        return "hourly means"
    return f"{width * 60:.3g}-min means" if width < 1 else f"{width:.3g}-h means"


def draw_points(
    ax: Axes, points: Points, period: float, start: float, color: Any, bold: bool = False
) -> None:
    """The more points there are, the less each may hide."""
    times, values = points
    n = len(times)
    size, alpha = (3.4, 0.45) if n < FEW_POINTS else (2.0, 0.28) if n < MOST_POINTS else (1.4, 0.25)
    size, alpha = (1.3 * size, 0.85) if bold else (size, alpha)
    look = style.dot(color, size, markeredgewidth=0, alpha=alpha, rasterized=n > MOST_POINTS)
    ax.plot(folded(times, start, period), values, zorder=1.5, gid="data", **look)


def draw_limits(
    ax: Axes, series: Sequence[Series], period: float, start: float, color: Any
) -> dict[str, style.Look]:
    """A triangle at the limit of each censored value, pointing to the truth. Returns their keys."""
    keys: dict[str, style.Look] = {}
    for side, (marker, words) in LIMITS.items():
        if past := [np.array(s.samples)[:, s.marks == side] for s in series if side in s.marks]:
            times, limits = np.concatenate(past, axis=1)
            look = style.dot(color, 4.5, marker=marker, fillstyle="none")
            many: style.Look = {"rasterized": len(times) > MOST_POINTS, "markeredgewidth": 0.7}
            ax.plot(folded(times, start, period), limits, zorder=1.6, gid="limits", **look, **many)
            keys[words] = look | {"color": style.MUTED}
    return keys


def _evenly(items: list[Any], most: int) -> list[Any]:
    return items[:: math.ceil(len(items) / most)] if len(items) > most else items


def _data_to_draw(scene: Scene, cohort: Any, subjects: Collection[Any]) -> list[Series]:
    """Everyone's, if the samples are few enough; or else those of ``subjects``."""
    everyone = scene.fitted(cohort)
    if len(everyone) <= len(subjects) or not scene.has_own_curves:
        return everyone
    counts = scene.fit.variables["subject_n_samples"].isel(cohort=scene.cohorts.index(cohort))
    if counts.values.sum() <= MOST_POINTS:
        return everyone
    return [s for s in everyone if s.subject in subjects]


def draw_subjects(ax: Axes, x: Array, curves: Array, color: Any, **look: Any) -> None:
    """``curves`` is by (subject, x). As one artist, hundreds are quick to draw."""
    lines = [np.column_stack([x, curve]) for curve in curves]
    ax.add_collection(LineCollection(lines, colors=color, gid="subjects", **look))


def curves(scene: Scene, show: Collection[str], start: float, overlay: bool, ax: Any) -> Any:
    n = len(scene.cohorts)
    if canvas.can_separate(ax, n) and not overlay:
        size, columns = (max(3.3, 8 / n), 3.7), 3 if n > 4 else n
        axes = canvas.panels(ax, n, "one for each cohort", size, columns=columns, sharey=True)
    else:
        axes = [canvas.one_axes(ax, (6.4, 4.2))]
    alone = len(axes) == n  # a cohort has its panel to itself
    grid = cycle_grid(scene.fit, start)
    bands = {method: with_band(fit, grid) for method, fit in scene.fits.items()}
    members = {c: [s for cohort, s in scene.terms if cohort == c] for c in scene.cohorts}
    drawn = {c: _evenly(subjects, MOST_CURVES) for c, subjects in members.items()}
    series = {c: _data_to_draw(scene, c, set(drawn[c])) if "data" in show else [] for c in drawn}
    dense = any(map(is_dense, series.values()))
    with_subjects = "subjects" in show and scene.has_own_curves
    extent: list[Any] = []
    limit_keys: dict[str, style.Look] = {}
    for c, cohort in enumerate(scene.cohorts):
        panel, color = axes[c % len(axes)], scene.colors[cohort]
        if series[cohort]:
            shade = DARK_GREY if alone else color
            extent += _draw_data(panel, scene, series[cohort], dense, start, shade)
            limit_keys |= draw_limits(panel, series[cohort], scene.cycle.period, start, shade)
        if with_subjects and drawn[cohort]:
            own = np.array([scene.curve(cohort, subject, grid) for subject in drawn[cohort]])
            alpha = min(0.55, 2.2 / np.sqrt(len(own))) * (1 if alone else 0.5)
            draw_subjects(panel, grid, own, GREY if alone else color, linewidths=0.7, alpha=alpha)
            extent += list(np.quantile(own, [0.02, 0.98])) if scene.is_discrete else []
            # A curve can swing far out across a gap in its samples; it must not flatten the rest.
            extent += [] if series[cohort] else list(np.quantile(own, [0.005, 0.995]))
        for method, band in bands.items():
            line = style.line(method, color)
            if "band" in show:
                _draw_band(panel, grid, band[c], line, behind=method == "STS" and len(bands) > 1)
            label = text.literal(f"{cohort}, {method}")
            panel.plot(grid, band[c, 2], linewidth=2.1, label=label, **line)
            extent += [*band[c].ravel()] if "band" in show else [*band[c, 2]]
        if alone:
            style.set_title(panel, scene.name(cohort))
            if failure := scene.fit.variables["failure"].values[c]:
                style.remark(panel, f"not fitted: {failure}")
    style.dress_all(axes, scene.cycle.label, labels.data_label(scene.fit))
    for panel in axes:
        canvas.time_axis(panel, scene.cycle, start)
        canvas.set_range(panel, extent)

    keys = {} if alone else {scene.name(c): style.swatch(scene.colors[c]) for c in drawn}
    keys |= {labels.method_words(fit): style.line(m, style.INK) for m, fit in scene.fits.items()}
    if "band" in show:
        keys[labels.interval_words(scene.fit, "band")] = style.swatch(style.INK, 0.2)
    total = sum(map(len, members.values()))
    if with_subjects:
        shown = sum(map(len, drawn.values()))
        keys[labels.some_subjects(shown, total)] = {"color": GREY, "linewidth": 0.8}
    if dotted := [s for group in series.values() for s in group]:
        words = bin_words(scene, dotted) if dense else "data"
        words = "means of the data" if scene.is_discrete else words
        if len(dotted) < total:
            words += f" of {len(dotted):,} subjects"
        keys[words] = style.dot(style.MUTED)
    return canvas.finish(axes, keys | limit_keys)


def _draw_data(
    ax: Axes, scene: Scene, series: Sequence[Series], dense: bool, start: float, color: Any
) -> list[float]:
    """Draw a cohort's samples, and return the range that the axis must hold."""
    period = scene.cycle.period
    points = points_of(series, period, dense and not scene.is_discrete)
    if scene.is_discrete:
        points = bin_means(*points, period, DISCRETE_BINS)
    # With no subjects' curves, a few samples are all there is to see beside the estimate.
    bold = scene.is_discrete or (not scene.has_own_curves and len(points[0]) < FEW_POINTS)
    draw_points(ax, points, period, start, color, bold)
    values = np.concatenate([points[1], *(s.samples[1][s.marks != 0] for s in series)])
    return list(np.quantile(values, [0.001, 0.999] if dense else [0, 1]))


def with_band(fit: xr.Dataset, grid: Array) -> Array:
    """By (cohort, ..., lower bound or upper bound or curve, time), on the scale of the data."""
    band = analysis.confidence_band(fit, grid).transpose("cohort", ..., "bound", "time").values
    return on_data_scale(fit, np.concatenate([band, band.mean(axis=-2, keepdims=True)], axis=-2))


def _draw_band(ax: Axes, grid: Array, band: Array, line: style.Look, behind: bool) -> None:
    """One that lies ``behind`` another method's is paler, and has edges."""
    fill: style.Look = {"color": line["color"], "alpha": 0.13 if behind else 0.2, "linewidth": 0}
    ax.fill_between(grid, band[0], band[1], gid="band", zorder=2, **fill)
    if behind:
        ax.plot(grid, band[:2].T, linewidth=0.6, alpha=0.7, **line)


def check_count(n: int, what: str, arguments: str) -> None:
    """Of the panels in a grid."""
    if not 0 < n <= MOST_PANELS:
        raise ValueError(
            f"A grid holds 1 to {MOST_PANELS} {what}, but there are {n:,} to draw. Choose some "
            f"with {arguments}."
        )


def subjects(
    scene: Scene,
    chosen: Sequence[Series],
    start: float,
    columns: int | None,
    ax: Any,
    own: Scene | None = None,
) -> Any:
    """``own`` has the subjects' curves, if ``scene`` leaves some of them out."""
    n, own = len(chosen), own or scene
    check_count(n, "subjects", "subjects= or cohorts=")
    columns = columns or min(n, 5 if n <= 25 else 6)
    size = (1.95, 1.55) if n > 4 else (max(2.6, 6 / n), 3.4)
    axes = canvas.panels(ax, n, "one for each subject", size, columns=columns, sharey=True)
    grid, period = cycle_grid(scene.fit, start), scene.cycle.period
    cohort_line = style.line(list(scene.fits)[-1], GREY, linewidth=1.1)
    tiled = ax is None and n > 4
    cohort_curves = analysis.predict(scene.fit, grid, "population").transpose("cohort", "time")
    # Long cohort names would fill the titles. Colour and the legend tell them instead.
    room = style.inches(axes[0])[0]
    short_names = all(text.width(text.printable(c), style.SMALL) < room for c in scene.cohorts)
    dense, extent = is_dense(chosen, 2 * BINS), []
    limit_keys: dict[str, style.Look] = {}
    for i, (panel, series) in enumerate(zip(axes, chosen, strict=True)):
        color, points = scene.colors[series.cohort], points_of([series], period, dense)
        draw_points(panel, points, period, start, color, bold=not dense)
        limit_keys |= draw_limits(panel, [series], period, start, color)
        typical = on_data_scale(scene.fit, cohort_curves.values[scene.cohorts.index(series.cohort)])
        panel.plot(grid, typical, **cohort_line)
        extent += [*typical, *points[1], *series.samples[1][series.marks != 0]]
        if (series.cohort, series.subject) not in own.terms:
            reason = own.fit["subject_exclusion"].sel(cohort=series.cohort, subject=series.subject)
            style.remark(panel, f"left out:\n{reason.item()}")
        elif own.has_own_curves:
            curve = own.curve(series.cohort, series.subject, grid)
            panel.plot(grid, curve, color=color, linewidth=1.7, gid="subject")
            extent += list(np.quantile(curve, [0.1, 0.9]))
        style.dress(panel, xlabel=None if tiled else scene.cycle.label)
        title = series.name if short_names else str(series.subject)
        style.set_title(panel, title, style.SMALL, bold=False)
        canvas.time_axis(panel, scene.cycle, start)
        if tiled:
            last_row = i // columns == (n - 1) // columns
            panel.tick_params(labelleft=not i % columns, labelbottom=last_row)
    for panel in axes:
        canvas.set_range(panel, extent)
    if tiled:
        style.label_grid(axes[0].figure, scene.cycle.label, labels.data_label(scene.fit))
    else:
        style.dress(axes[0], ylabel=labels.data_label(scene.fit))
    named = [] if short_names else [series.cohort for series in chosen]
    keys = {str(cohort): style.swatch(scene.colors[cohort]) for cohort in named}
    keys[bin_words(scene, chosen) if dense else "data"] = style.dot(style.INK)
    if own.has_own_curves:
        keys["subject's curve"] = {"color": style.INK}
    keys[f"cohort ({labels.method_words(scene.fit)})"] = cohort_line
    return canvas.finish(axes, keys | limit_keys)
