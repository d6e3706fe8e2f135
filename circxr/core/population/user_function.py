"""The user's own function ``g`` of the parameters, and its derivative."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from circxr.core.subjects.rhythms import Gradient
from circxr.core.types import Array

# Where NumPy gives NaN, as for the logarithm of a negative number, the math module raises these.
_OUTSIDE_DOMAIN = (ValueError, ArithmeticError)


def evaluate(g: Callable[[Array], Any], beta: Array) -> Array:
    """``g(beta)`` with shape (q, ...), for ``beta`` of shape (parameter, ...)."""
    with np.errstate(all="ignore"):
        value = np.asarray(g(beta), dtype=float)
    return value[None] if value.ndim == beta.ndim - 1 else value


def vectorised(g: Callable[[Array], Any], size: int) -> tuple[Callable[[Array], Any], int]:
    """A version of ``g`` that takes many parameter vectors at once, and the length of its value.

    It calls ``g`` once if, on trial values, that treats trailing axes as separate vectors.
    """
    trial = _trial_values(size)
    try:
        length = _length(g, trial)
        expected = _one_by_one(g, length, trial) if 1 <= length <= size else None
    except Exception as error:
        raise ValueError(
            f"g must take a vector of {size} numbers (midline, amplitude 1, phase 1, ...) and "
            f"return a number or a vector, but it raised {error!r}. Check g and K."
        ) from error
    if expected is None:
        raise ValueError(f"g must return from 1 to {size} numbers; it returned {length}.")
    try:
        together = evaluate(g, trial)
        same = together.shape == expected.shape and np.allclose(together, expected, equal_nan=True)
    except Exception:
        same = False
    return _Vectorised(g, expected, bool(same and np.isfinite(expected).any())), length


def _trial_values(size: int) -> Array:
    """Shape (parameter, 11, 13), over many scales, so that some lie where ``g`` is defined."""
    rng = np.random.default_rng(0)
    trial = 10 ** rng.uniform(-2, 6, (size, 11, 13))
    trial[:, :3] = rng.uniform(0.3, 1.3, (size, 3, 13))
    trial[0, -2:] *= -1
    trial[2::2, 3:] = rng.uniform(-np.pi, np.pi, trial[2::2, 3:].shape)
    return trial


def _length(g: Callable[[Array], Any], trial: Array) -> int:
    *columns, last = trial.reshape(len(trial), -1).T
    with np.errstate(all="ignore"):
        for column in columns:
            with suppress(*_OUTSIDE_DOMAIN):
                return np.size(g(column))
        return np.size(g(last))


def _one_by_one(g: Callable[[Array], Any], length: int, beta: Array) -> Array:
    columns = beta.reshape(len(beta), -1).T
    values = np.full((len(columns), length), np.nan)
    with np.errstate(all="ignore"):
        for value, column in zip(values, columns, strict=True):
            try:
                found = g(column)
            except _OUTSIDE_DOMAIN:
                continue
            value[:] = np.reshape(found, length)
    return values.T.reshape(length, *beta.shape[1:])


@dataclass(frozen=True, eq=False)
class _Vectorised:
    g: Callable[[Array], Any]
    on_trial: Array
    """Shape (q, ...). It also tells dask apart two functions that pickle to the same name."""
    takes_many: bool

    def __call__(self, beta: Array) -> Any:
        return self.g(beta) if self.takes_many else _one_by_one(self.g, len(self.on_trial), beta)


def linearise(
    g: Callable[[Array], Any], beta: Array, gradients: list[Gradient]
) -> tuple[Array, list[Gradient]]:
    """``g(beta)`` and its gradients, by central differences and the chain rule."""
    value = evaluate(g, beta.copy())
    rows: list[dict[int, Any]] = [{} for _ in value]
    for j, gradient in enumerate(gradients):
        # Steps follow the parameter's scale, so that the unit of measurement changes nothing.
        scale = _scale(beta, j)
        step = 1e-5 * np.where(scale > 0, scale, 1.0)
        up, down = beta.copy(), beta.copy()
        up[j] += step
        down[j] -= step
        width = up[j] - down[j]
        with np.errstate(invalid="ignore"):  # g may be infinite for a subject that is left out
            slopes = (evaluate(g, up) - evaluate(g, down)) / width
        for row, slope in zip(rows, slopes, strict=True):
            for i, weight in gradient:
                row[i] = row.get(i, 0.0) + slope * weight
    return value, [list(row.items()) for row in rows]


def _scale(beta: Array, j: int) -> Array:
    if j == 0:  # a midline may be 0, so the amplitude counts too
        return np.abs(beta[0]) + np.abs(beta[1])
    is_phase = j % 2 == 0
    return np.ones(()) if is_phase else np.abs(beta[j])
