"""Standard errors and confidence intervals of parameters, linear and circular."""

import numpy as np

from circxr.core.distributions import critical_value, f_tail
from circxr.core.harmonics import TAU, cycles, peak_time, wrap
from circxr.core.settings import Model
from circxr.core.types import Array


def multiplier(model: Model, df: Array) -> Array:
    """Standard errors in half an interval: normal for the paper's variance, otherwise t."""
    return critical_value(model.confidence_level, np.inf if model.variance == "paper" else df)


def even_margins(half_width: Array) -> Array:
    """From the estimate to each bound."""
    return np.array([-half_width, half_width])


def fieller_margins(amplitude: Array, covariance: Array, t: Array) -> Array:
    """The directions that a vector's confidence ellipse covers (Bingham et al. 1982).

    ``covariance`` is that of (amplitude, phase). An ellipse around the origin covers them all.
    """
    along, cross, across = covariance[0, 0], covariance[0, 1], covariance[1, 1]
    along, cross = t**2 * along / amplitude**2, t**2 * cross / amplitude
    with np.errstate(invalid="ignore"):
        root = np.sqrt(cross**2 + t**2 * across * (1 - along))
    # The tangents solve (1 − along) tan²δ + 2 cross tanδ − t² across = 0.
    margins = np.array(
        [-np.arctan2(t**2 * across, root - cross), np.arctan2(t**2 * across, root + cross)]
    )
    return np.where(
        np.isnan(root) & np.isfinite(along), even_margins(np.full_like(along, np.pi)), margins
    )


def circular_bounds(phase: Array, margins: Array, period: float) -> tuple[Array, Array]:
    """Intervals of phase and of peak time, with harmonics first and bounds second.

    An interval runs forward from its lower to its upper bound, so the lower is the greater when it
    spans the wrap. One that covers the whole cycle is (−π, π), or (0, cycle).
    """
    whole = (margins[1] - margins[0] >= TAU)[:, None]
    bounds = wrap(phase + np.where(np.isinf(margins), 0.0, margins)).swapaxes(0, 1)
    ends = np.array([0.0, 1.0]).reshape((1, 2) + (1,) * (bounds.ndim - 2))
    return (
        np.where(whole, TAU * (ends - 0.5), bounds),
        np.where(
            whole,
            ends * cycles(len(phase), period, bounds.ndim),
            peak_time(bounds[:, ::-1], period),
        ),
    )


def changes(
    value: Array, se: Array, margins: Array, pvalue: Array, period: float, suffix: str
) -> dict[str, Array]:
    """Name differences or slopes of the parameters, given as (parameter, row, feature).

    ``margins`` lead from each value to its two bounds, along a first axis. A later peak is a
    smaller phase. Nothing is wrapped.
    """
    hours = cycles(len(value) // 2, period, value.ndim) / TAU
    named = {}
    for name, rows, scale in (
        ("midline", 0, 1.0),
        ("amplitude", slice(1, None, 2), 1.0),
        ("phase", slice(2, None, 2), 1.0),
        ("peak_time", slice(2, None, 2), -hours),
    ):
        centre = value[rows] * scale
        bounds = np.sort(centre + margins[:, rows] * scale, axis=0)
        named[name + suffix] = centre
        named[f"{name}{suffix}_se"] = se[rows] * abs(scale)
        named[f"{name}{suffix}_ci"] = np.moveaxis(bounds, 0, -3)
        named[f"{name}{suffix}_pvalue"] = pvalue[rows]
    return {name: rows_first(array) for name, array in named.items()}


def rows_first(array: Array) -> Array:
    """Bring the last axis but one (cohort, pair, covariate or entry) to the front."""
    order = list(range(array.ndim))
    return array.transpose([order.pop(-2), *order])


def standard_error(variance: Array) -> Array:
    return np.sqrt(np.maximum(variance, 0.0))


def pvalue(model: Model, value: Array, se: Array, df: Array) -> Array:
    """Two-sided, and in agreement with `multiplier`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return f_tail((value / se) ** 2, 1, np.inf if model.variance == "paper" else df)
