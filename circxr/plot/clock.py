"""The cycle as a dial: peak time is the angle, and amplitude the distance from the centre."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from circxr.analysis.study.wording import with_units
from circxr.core.harmonics import TAU
from circxr.core.settings import whole_number
from circxr.core.types import Array
from circxr.plot import canvas, style, support, text
from circxr.plot.inputs import Scene, interval_words, method_words

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CROWD = 60
"""Subjects on a dial, beyond which their dots shrink and fade, and the farthest sit on the rim."""


def _read(fit: xr.Dataset, name: str, c: int, k: int) -> Array:
    at = {"cohort": c, "harmonic": k - 1}
    return fit.variables[name].isel(at, missing_dims="ignore").values


def region(fit: xr.Dataset, c: int, k: int) -> tuple[Array, Array]:
    """The outline of the joint confidence region of cohort ``c``, as dial angles and amplitudes.

    It is the Wald ellipse of what the method averages: the sine and cosine coefficients for STS,
    amplitude and phase for RTS.
    """
    amplitude, phase, df = (float(_read(fit, name, c, k)) for name in ("amplitude", "phase", "df"))
    covariance = _read(fit, "covariance", c, k)[2 * k - 1 : 2 * k + 1, 2 * k - 1 : 2 * k + 1]
    tail = 1 - fit.attrs["confidence_level"]
    if not np.isfinite(covariance).all() or (fit.attrs["variance"] == "between" and df <= 1):
        return np.empty(0), np.empty(0)
    # In two dimensions the quantiles of chi-squared and of Hotelling's T² have closed forms.
    paper = fit.attrs["variance"] == "paper"
    size = -2 * np.log(tail) if paper else df * (tail ** (-2 / (df - 1)) - 1)
    variances, directions = np.linalg.eigh(covariance)
    around = np.linspace(0, TAU, 241)
    circle = np.array([np.cos(around), np.sin(around)])
    outward, turn = (directions * np.sqrt(size * variances.clip(0))) @ circle
    if fit.attrs["method"] == "sts":
        points = (amplitude + outward + 1j * amplitude * turn) * np.exp(1j * phase)
        return -np.unwrap(np.angle(points)), np.abs(points)
    return -(phase + turn.clip(-np.pi, np.pi)), (amplitude + outward).clip(0)


def clock(scene: Scene, colors: style.Colors, harmonic: int, ax: Any) -> Any:
    K = min(int(fit.attrs["K"]) for fit in scene.fits.values())
    k = whole_number(f"With K = {K}, harmonic", harmonic, K)
    apart = canvas.spread(ax, len(scene.fits))
    if apart:
        n = len(scene.fits)
        axes = canvas.panels(ax, n, "one for each method", size=(4.3, 4.8), polar=True)
    else:
        axes = [canvas.one_axes(ax, (5.6, 5.2), polar=True)]
    if ax is None:
        # The usual engine misjudges the margins of round axes, and clips the words around them.
        axes[0].figure.figure.set_layout_engine("compressed")
    outer = _outermost(scene, k)
    reach, faint = [outer], False
    for m, (name, fit) in enumerate(scene.fits.items()):
        panel, evident = axes[m if apart else 0], support.evident_peaks(fit, k)
        faint |= support.any_faint(fit, k)
        for c, cohort in enumerate(scene.cohorts):
            reach.append(_estimate(panel, fit, c, k, name, colors[cohort], evident[c]))
    radius = 1.06 * (float(np.nanmax(reach)) or 1.0)
    beyond = False
    for panel, fit in zip(axes, scene.fits.values(), strict=False):
        if scene.has_own_curves:
            beyond |= _subjects(panel, scene, fit, k, colors, radius)
        title = method_words(fit) if apart or len(scene.fits) == 1 else ""
        _dial(panel, scene, k, radius, title)
    keys = {scene.name(c): style.swatch(colors[c]) for c in scene.cohorts}
    if scene.has_own_curves:
        keys["subject"] = style.dot(style.MUTED, 4)
    if beyond:
        keys["beyond the rim"] = style.dot(style.MUTED, 4) | {"marker": "x"}
    if not apart and len(scene.fits) > 1:
        keys |= {method_words(fit): style.marker(m, style.INK) for m, fit in scene.fits.items()}
    keys[interval_words(scene.fit, "region")] = style.swatch(style.INK, 0.2)
    if faint:
        keys |= support.faint_key(scene.fit)
    style.legend_above(axes, keys, lift=0.11 if axes[0].get_title("left") else 0.35)
    return canvas.drawn_on(axes)


def _outermost(scene: Scene, k: int) -> float:
    """The greatest of the subjects' amplitudes that the dial must hold."""
    amplitudes = scene.fit.variables["subject_amplitude"].isel(harmonic=k - 1).values
    amplitudes = amplitudes[np.isfinite(amplitudes)]
    if not amplitudes.size or not scene.has_own_curves:
        return 0.0
    # In a crowd a few are always far out, and would shrink the hands to the centre.
    return float(np.quantile(amplitudes, 0.95 if amplitudes.size > CROWD else 1))


def _subjects(
    ax: Axes, scene: Scene, fit: xr.Dataset, k: int, colors: style.Colors, radius: float
) -> bool:
    """Draw a dot for each, and say whether any lies beyond ``radius``."""
    thinning = min(1.0, (CROWD / max(len(scene.terms), 1)) ** 0.3)
    look: style.Look = {"alpha": 0.55 * thinning, "rasterized": len(scene.terms) > 1000}
    beyond = False
    for c, cohort in enumerate(scene.cohorts):
        theta, r = -_read(fit, "subject_phase", c, k), _read(fit, "subject_amplitude", c, k)
        dots: style.Look = style.dot(colors[cohort], max(4.5 * thinning, 1.5)) | look
        ax.plot(theta, r, gid="subjects", markeredgewidth=0, **dots)
        if (far := r > radius).any():
            crosses: style.Look = dots | {"marker": "x", "markersize": 4, "alpha": 0.7}
            ax.plot(theta[far], np.full(far.sum(), radius), clip_on=False, gid="beyond", **crosses)
            beyond = True
    return beyond


def _estimate(
    ax: Axes, fit: xr.Dataset, c: int, k: int, method: str, color: Any, evident: bool
) -> float:
    """Draw cohort ``c``'s hand and region above the subjects, and return how far they reach."""
    from matplotlib.patheffects import withStroke

    opacity = 1.0 if evident else style.FAINT
    theta, r = region(fit, c, k)
    if len(r):
        ax.fill(theta, r, color=color, alpha=0.2 * opacity, linewidth=0, zorder=3)
        edge: style.Look = {"linestyle": style.LINES[method], "linewidth": 1.1, "zorder": 3}
        ax.plot(theta, r, color=color, alpha=opacity, gid="region", **edge)
    angle, amplitude = -float(_read(fit, "phase", c, k)), float(_read(fit, "amplitude", c, k))
    hand: style.Look = style.marker(method, color) | {
        "markevery": [1],
        "linewidth": 2,
        "markersize": 7,
    }
    if evident:
        hand["path_effects"] = [withStroke(linewidth=4, foreground="white")]
    label = text.literal(f"{fit['cohort'].values[c]}, {method}")
    ax.plot([angle, angle], [0, amplitude], label=label, alpha=opacity, zorder=4, **hand)
    return float(np.max([amplitude, *r]))


def _dial(ax: Any, scene: Scene, k: int, radius: float, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    from circxr.plot.fonts import avoid_type3

    avoid_type3(ax)
    cycle = scene.cycle
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    marks = np.arange(8) / 8
    ax.set_xticks(TAU * marks, [cycle.tick(mark * cycle.period / k) for mark in marks])
    ax.set(xlim=(0, TAU), ylim=(0, radius))
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    # The amplitude scale goes between the two spokes that have the fewest subjects near them.
    gaps = TAU * (marks + 1 / 16)
    angles = -scene.fit.variables["subject_phase"].isel(harmonic=k - 1).values.ravel()
    crowd = np.nansum(np.exp(3 * np.cos(gaps[:, None] - angles)), axis=1)
    ax.set_rlabel_position(np.degrees(gaps[crowd.argmin()]))
    ax.tick_params(axis="x", labelsize=style.SMALL, labelcolor=style.INK, pad=5)
    ax.tick_params(axis="y", labelsize=style.SMALL - 1, labelcolor=style.MUTED)
    ax.grid(color=style.GRID, linewidth=0.7)
    ax.spines["polar"].set_color(style.MUTED)
    ax.set_axisbelow(True)
    _caption(ax, scene, k, title)


def _caption(ax: Axes, scene: Scene, k: int, title: str) -> None:
    angle = scene.cycle.peak_label(k, scene.fit.attrs["K"])
    radius = with_units("amplitude", scene.fit.attrs["variable_units"])
    words = f"angle: {angle}\nradius: {radius}"
    room = style.inches(ax)[0] + 0.6
    ax.set_xlabel(style.fitted(words, room, style.SMALL), fontsize=style.SMALL, color=style.INK)
    # In two lines, a method's name stays in the corner beside the dial.
    look: style.Look = {"fontsize": style.TITLE, "color": style.INK, "fontweight": "bold"}
    ax.set_title(title.replace(", ", ",\n"), loc="left", x=-0.1, y=1, **look)
