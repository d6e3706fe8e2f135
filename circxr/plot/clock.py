"""The cycle as a dial: peak time is the angle, and amplitude the distance from the centre."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from circxr.analysis.study.wording import with_units
from circxr.core.harmonics import TAU
from circxr.core.types import Array
from circxr.plot.drawing import canvas, labels, style, text
from circxr.plot.inputs import significance
from circxr.plot.inputs.results import as_table, checked_harmonic
from circxr.plot.inputs.scene import Scene

N_SPOKES = 8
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


def clock(scene: Scene, harmonic: int, ax: Any) -> Any:
    k, colors = checked_harmonic(harmonic, scene.fits.values()), scene.colors
    if apart := canvas.can_separate(ax, len(scene.fits)):
        axes = canvas.panels(ax, len(scene.fits), "one for each method", (4.3, 4.8), polar=True)
    else:
        axes = [canvas.one_axes(ax, (5.6, 5.2), polar=True)]
    reach = [_outermost(scene, k)]
    for m, (name, fit) in enumerate(scene.fits.items()):
        panel, evident = axes[m if apart else 0], significance.evident_peaks(fit, k)
        for c, cohort in enumerate(scene.cohorts):
            reach.append(_estimate(panel, fit, c, k, name, colors[cohort], evident[c]))
    radius = 1.06 * (float(np.nanmax(reach)) or 1.0)
    beyond = False
    for panel, fit in zip(axes, scene.fits.values(), strict=False):
        if scene.has_own_curves:
            beyond |= _subjects(panel, scene, fit, k, radius)
        title = labels.method_words(fit) if apart or len(scene.fits) == 1 else ""
        _dial(panel, scene, k, radius, title)
    keys = {scene.name(c): style.swatch(colors[c]) for c in scene.cohorts}
    if scene.has_own_curves:
        keys["subject"] = style.dot(style.MUTED, 4)
    if beyond:
        keys["beyond the rim"] = style.dot(style.MUTED, 4, marker="x")
    if not apart and len(scene.fits) > 1:
        keys |= {
            labels.method_words(fit): style.marker(m, style.INK) for m, fit in scene.fits.items()
        }
    keys[labels.interval_words(scene.fit, "region")] = style.swatch(style.INK, 0.2)
    keys |= significance.faint_key(scene.fits.values(), k)
    lift = 0.11 if axes[0].get_title("left") else 0.35
    shown = ("subject_peak_time", "subject_amplitude", "peak_time", "amplitude")
    return canvas.finish(axes, keys, lift, lambda: as_table(scene.fit.sel(harmonic=k), shown))


def _outermost(scene: Scene, k: int) -> float:
    """The greatest of the subjects' amplitudes that the dial must hold."""
    amplitudes = scene.fit.variables["subject_amplitude"].isel(harmonic=k - 1).values
    amplitudes = amplitudes[np.isfinite(amplitudes)]
    if not amplitudes.size or not scene.has_own_curves:
        return 0.0
    # In a crowd a few are always far out, and would shrink the hands to the centre.
    return float(np.quantile(amplitudes, 0.95 if amplitudes.size > CROWD else 1))


def _subjects(ax: Axes, scene: Scene, fit: xr.Dataset, k: int, radius: float) -> bool:
    """Draw a dot for each, and say whether any lies beyond ``radius``."""
    thinning = min(1.0, (CROWD / max(len(scene.terms), 1)) ** 0.3)
    look: style.Look = {"alpha": 0.55 * thinning, "rasterized": len(scene.terms) > 1000}
    beyond = False
    for c, cohort in enumerate(scene.cohorts):
        theta, r = -_read(fit, "subject_phase", c, k), _read(fit, "subject_amplitude", c, k)
        dots = style.dot(scene.colors[cohort], max(4.5 * thinning, 1.5), **look)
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
    opacity = 1.0 if evident else style.FAINT
    theta, r = region(fit, c, k)
    if len(r):
        look: style.Look = {"color": color, "alpha": 0.2 * opacity, "linewidth": 0, "zorder": 3}
        ax.add_artist(Polygon(np.column_stack([theta, r]), **look))  # fill() is slow to scale axes
        edge = style.line(method, color, linewidth=1.1, alpha=opacity, zorder=3)
        ax.plot(theta, r, gid="region", **edge)
    angle, amplitude = -float(_read(fit, "phase", c, k)), float(_read(fit, "amplitude", c, k))
    hand = style.marker(method, color, markevery=[1], linewidth=2, markersize=7)
    if evident:
        hand["path_effects"] = [withStroke(linewidth=4, foreground="white")]
    label = text.literal(f"{fit['cohort'].values[c]}, {method}")
    ax.plot([angle, angle], [0, amplitude], label=label, alpha=opacity, zorder=4, **hand)
    return float(np.max([amplitude, *r]))


def _dial(ax: Any, scene: Scene, k: int, radius: float, title: str) -> None:
    canvas.dial(ax, scene.cycle, N_SPOKES, k)
    ax.set_ylim(0, radius)
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    # The amplitude scale goes between the two spokes that have the fewest subjects near them.
    gaps = TAU * (np.arange(N_SPOKES) + 0.5) / N_SPOKES
    angles = -scene.fit.variables["subject_phase"].isel(harmonic=k - 1).values.ravel()
    crowd = np.nansum(np.exp(3 * np.cos(gaps[:, None] - angles)), axis=1)
    ax.set_rlabel_position(np.degrees(gaps[crowd.argmin()]))
    peak = scene.cycle.peak_label(k, scene.fit.attrs["K"])
    amplitude = with_units("amplitude", scene.fit.attrs["variable_units"])
    style.dress_dial(ax, f"angle: {peak}\nradius: {amplitude}", style.SMALL)
    # In two lines, a method's name stays in the corner beside the dial.
    look: style.Look = {"fontsize": style.TITLE, "color": style.INK, "fontweight": "bold"}
    ax.set_title(title.replace(", ", ",\n"), loc="left", x=-0.1, y=1, **look)
