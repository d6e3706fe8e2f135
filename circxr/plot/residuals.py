"""What the subjects' curves leave unexplained."""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from circxr.analysis.study.wording import with_units
from circxr.core.types import Array
from circxr.plot.curves import MOST_POINTS, bin_words, draw_points, is_dense
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.inputs.scene import Scene
from circxr.plot.inputs.series import Series, bin_means

MOST_LAGS = 48
MOST_QUANTILES = 1000
FEWEST_FOR_LAGS = 4
"""Samples from the median subject. With fewer, autocorrelation shows only the fitting."""


def _usual_samples(scene: Scene) -> int:
    sizes = [len(own.samples[0]) for cohort in scene.cohorts for own in scene.fitted(cohort)]
    return int(np.median(sizes))


def n_panels(scene: Scene) -> int:
    """Without that of autocorrelation, if subjects have too few samples for it."""
    return 3 if _usual_samples(scene) >= FEWEST_FOR_LAGS else 2


def residuals(scene: Scene, start: float, ax: Any) -> Any:
    what = "against time, quantiles and autocorrelation"
    n = n_panels(scene) if ax is None or np.size(ax) == 2 else 3
    axes = canvas.panels(ax, n, what, (3.3, 3.6))
    period = scene.cycle.period
    groups = {cohort: found for cohort in scene.cohorts if (found := scene.fitted(cohort))}
    everyone = [series for group in groups.values() for series in group]
    dense = is_dense(everyone)
    n_samples = _usual_samples(scene)
    lags = _lags(n_samples)
    # A pooled subject may have too few samples to give an SD of their own.
    pooled = labels.pooling_of(scene.fit) != "none"
    for cohort, group in groups.items():
        color, times = scene.colors[cohort], [series.samples[0] for series in group]
        left = [_left_over(scene, series) for series in group]
        points = list(zip(times, left, strict=True))
        points = [bin_means(t, r, period) for t, r in points] if dense else points
        x, y = (np.concatenate(part) for part in zip(*points, strict=True))
        draw_points(axes[0], (x, y), period, start, color)
        x, y = bin_means(x - start, y, period, 24)
        axes[0].plot(x + start, y, color=color, linewidth=1.6, gid="mean")
        _quantiles(axes[1], [np.concatenate(left)] if pooled else left, color)
        line: style.Look = {"marker": "o", "markersize": 3.5, "linewidth": 1.4, "color": color}
        if n_samples >= FEWEST_FOR_LAGS:
            long = [r for r in left if len(r) > 1] or left
            axes[2].plot(lags, _autocorrelation(long, lags), label=text.literal(cohort), **line)
    if n == 3:
        _dress_lags(axes[2], n_samples)

    ylabel = with_units("residual", scene.fit.attrs["variable_units"])
    style.dress(axes[0], title="against time", xlabel=scene.cycle.label, ylabel=ylabel)
    canvas.time_axis(axes[0], scene.cycle, start)
    axes[1].axline((0, 0), slope=1, **style.REFERENCE)
    ylabel = "residual (cohort's SDs)" if pooled else "residual (subject's SDs)"
    title = "QQ (normal is not expected)" if scene.is_discrete else "normal QQ"
    style.dress(axes[1], title=title, xlabel="normal quantile", ylabel=ylabel, grid="both")
    axes[0].axhline(0, **style.REFERENCE)
    keys = {scene.name(cohort): style.swatch(scene.colors[cohort]) for cohort in groups}
    keys[bin_words(scene, everyone) if dense else "residuals"] = style.dot(style.MUTED)
    if scene.fit.attrs.get("censored"):
        keys["past a limit: drawn at random"] = style.dot(style.MUTED)
    keys["mean"] = {"color": style.INK}
    return canvas.finish(axes, keys)


def _dress_lags(ax: Axes, n_samples: int) -> None:
    if n_samples < FEWEST_FOR_LAGS:
        style.remark(ax, "too few samples from each subject")
        ax.set_xlim(0, FEWEST_FOR_LAGS)
    style.dress(ax, title="autocorrelation", xlabel="lag (samples)", ylabel="mean correlation")
    ax.set_ylim(-1.02, 1.02)
    ax.locator_params(axis="x", integer=True, nbins=5)
    ax.locator_params(axis="y", nbins=5)
    ax.axhline(0, **style.REFERENCE)


def _left_over(scene: Scene, series: Series) -> Array:
    times, values = series.samples
    left = values - scene.curve(series.cohort, series.subject, times)
    if scene.fit.attrs.get("censored") and series.marks.any():
        left = _past_limits(scene, series, left)
    degree = int(scene.fit.attrs.get("trend", 0))
    if 0 < degree < len(np.unique(times)):
        # With the curve taken away, least squares finds again the drift that was fitted with it.
        left = left - np.polynomial.Polynomial.fit(times, left, degree)(times)
    return left


def _past_limits(scene: Scene, series: Series, left: Array) -> Array:
    """Draw a censored value's residual from the noise beyond its limit (Dunn and Smyth 1996)."""
    from scipy.special import log_ndtr, ndtri_exp

    sd = np.sqrt(scene.fit["dispersion"].values[scene.cohorts.index(series.cohort)])
    seed = zlib.crc32(f"{series.cohort} {series.subject}".encode())
    draws, side = np.random.default_rng(seed).exponential(size=len(left)), series.marks
    return np.where(side == 0, left, -side * sd * ndtri_exp(log_ndtr(-side * left / sd) - draws))


def _lags(n_samples: int) -> Array:
    last = max(1, min(n_samples // 2, max(MOST_LAGS, n_samples // 20)))
    return np.unique(np.linspace(1, last, MOST_LAGS).round().astype(int))


def _autocorrelation(residuals: Sequence[Array], lags: Array) -> Array:
    """The mean over subjects."""

    def product(a: Array, b: Array) -> float:
        return float(np.einsum("i,i", a, b))

    own = [
        np.array([product(r[lag:], r[:-lag]) for lag in lags]) / (product(r, r) or np.inf)
        for r in residuals
    ]
    return np.mean(own, axis=0)


def _quantiles(ax: Axes, residuals: Sequence[Array], color: Any) -> None:
    from scipy.special import ndtr, ndtri

    scaled = np.sort(np.concatenate([r / (np.sqrt(np.mean(r**2)) or 1) for r in residuals]))
    n = len(scaled)
    ranks = np.arange(n)
    if n > MOST_POINTS:
        # Evenly spaced on the normal scale, which keeps every point of the far tails.
        edge = ndtri(0.5 / n)
        ranks = np.unique((n * ndtr(np.linspace(edge, -edge, MOST_QUANTILES))).astype(int))
    dots = style.dot(color, 3, markeredgewidth=0, alpha=0.6)
    ax.plot(ndtri((ranks + 0.5) / n), scaled[ranks], gid="quantiles", **dots)
