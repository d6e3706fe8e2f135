"""The cycle as a dial: peak time is the angle, and amplitude the distance from the centre."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from circxr.core.harmonics import TAU
from circxr.core.settings import whole_number
from circxr.core.types import Array
from circxr.plot import canvas, style
from circxr.plot.inputs import Scene

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        axes = canvas.panels(ax, n, "one for each method", size=(4.2, 4.8), polar=True)
    else:
        axes = [canvas.one_axes(ax, (5.2, 5.2), polar=True)]
    reach, angles = [0.0], []
    for m, (name, fit) in enumerate(scene.fits.items()):
        panel = axes[m * apart]
        for c, cohort in enumerate(scene.cohorts):
            color = colors[cohort]
            if apart or not m:
                theta, r = -_read(fit, "subject_phase", c, k), _read(fit, "subject_amplitude", c, k)
                many = np.isfinite(r).sum() > 300
                dots: style.Look = style.dot(color, 1.5 if many else 4.5) | {"markeredgewidth": 0}
                panel.plot(theta, r, alpha=0.55, rasterized=many, gid="subjects", **dots)
                reach += [*r]
                angles += [*theta]
            theta, r = region(fit, c, k)
            if len(r):
                panel.fill(theta, r, color=color, alpha=0.16, linewidth=0)
                line = style.LINES[name]
                panel.plot(theta, r, color=color, linestyle=line, linewidth=0.9, gid="region")
            angle, amplitude = (
                -float(_read(fit, "phase", c, k)),
                float(_read(fit, "amplitude", c, k)),
            )
            hand: style.Look = style.marker(name, color) | {
                "markevery": [1],
                "linewidth": 2,
                "markersize": 7,
            }
            label = style.literal(f"{cohort}, {name}")
            panel.plot([angle, angle], [0, amplitude], label=label, zorder=4, **hand)
            reach += [amplitude, *r]
    for panel, name in zip(axes, scene.fits, strict=False):
        title = name if apart or len(scene.fits) == 1 else ""
        _dial(panel, scene, k, float(np.nanmax(reach)) or 1.0, np.array(angles), title)
    keys = {scene.name(c): style.swatch(colors[c]) for c in scene.cohorts}
    keys["subject"] = style.dot(style.MUTED, 4)
    if not apart and len(scene.fits) > 1:
        keys |= {name: style.marker(name, style.INK) for name in scene.fits}
    keys[f"{100 * scene.fit.attrs['confidence_level']:g}% region"] = style.swatch(style.INK, 0.2)
    style.legend_above(axes, keys, lift=0.38)
    return canvas.drawn_on(axes)


def _dial(ax: Any, scene: Scene, k: int, reach: float, angles: Array, title: str) -> None:
    from matplotlib.ticker import MaxNLocator

    cycle = scene.cycle
    ax.set_theta_zero_location("N")
    ax.set_theta_direction(-1)
    marks = np.arange(8) / 8
    ax.set_xticks(TAU * marks, [cycle.format(mark * cycle.period / k) for mark in marks])
    ax.set(xlim=(0, TAU), ylim=(0, 1.06 * reach))
    ax.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    # The amplitude scale goes between the two spokes that have the fewest subjects near them.
    gaps = TAU * (marks + 1 / 16)
    crowd = np.nansum(np.exp(3 * np.cos(gaps[:, None] - angles)), axis=1)
    ax.set_rlabel_position(np.degrees(gaps[crowd.argmin()]))
    ax.tick_params(axis="x", labelsize=style.SMALL, labelcolor=style.INK, pad=5)
    ax.tick_params(axis="y", labelsize=style.SMALL - 1, labelcolor=style.MUTED)
    ax.grid(color=style.GRID, linewidth=0.7)
    ax.spines["polar"].set_color(style.MUTED)
    ax.set_axisbelow(True)
    _caption(ax, scene, k, title)


def _caption(ax: Axes, scene: Scene, k: int, title: str) -> None:
    which = f" of harmonic {k}" if scene.fit.attrs["K"] > 1 else ""
    radius = style.with_units("amplitude", scene.fit.attrs["variable_units"])
    angle = style.with_units("peak time" + which, "" if scene.cycle.is_clock else scene.cycle.unit)
    ax.set_xlabel(f"angle: {angle}\nradius: {radius}", fontsize=style.SMALL, color=style.INK)
    ax.set_title(
        title, loc="left", x=-0.1, y=1, fontsize=style.TITLE, color=style.INK, fontweight="bold"
    )
