"""The user's own function ``g`` of the parameters, and its derivative."""

from collections.abc import Callable
from typing import Any

import numpy as np

from circxr.core.subjects.rhythms import Gradient
from circxr.core.types import Array


def evaluate(g: Callable[[Array], Any], beta: Array) -> Array:
    """``g(beta)`` with shape (q, ...), for ``beta`` of shape (parameter, ...)."""
    with np.errstate(all="ignore"):
        value = np.asarray(g(beta), dtype=float)
    return value[None] if value.ndim == beta.ndim - 1 else value


def vectorised(g: Callable[[Array], Any], size: int) -> tuple[Callable[[Array], Any], int]:
    """A version of ``g`` that takes many parameter vectors at once, and the length of its value.

    That is ``g`` itself if, on trial values, it treats trailing axes as separate vectors.
    """
    trial = 0.3 + np.arange(size * 35).reshape(size, 5, 7) * 0.618 % 1
    one_by_one = _OneByOne(g)
    try:
        expected = evaluate(one_by_one, trial)
    except Exception as error:
        raise ValueError(
            f"g must take a vector of {size} numbers (midline, amplitude 1, phase 1, ...) and "
            f"return a number or a vector, but it raised {error!r}. Check g and K."
        ) from error
    if not 1 <= len(expected) <= size:
        raise ValueError(f"g must return from 1 to {size} numbers; it returned {len(expected)}.")
    try:
        together = evaluate(g, trial)
        same = together.shape == expected.shape and np.allclose(together, expected, equal_nan=True)
    except Exception:
        same = False
    return g if same else one_by_one, len(expected)


class _OneByOne:
    def __init__(self, g: Callable[[Array], Any]) -> None:
        self.g = g

    def __call__(self, beta: Array) -> Array:
        values = [np.ravel(self.g(column)) for column in beta.reshape(len(beta), -1).T]
        return np.array(values, dtype=float).T.reshape(-1, *beta.shape[1:])


def linearise(
    g: Callable[[Array], Any], beta: Array, gradients: list[Gradient]
) -> tuple[Array, list[Gradient]]:
    """``g(beta)`` and its gradients, by central differences and the chain rule."""
    value = evaluate(g, beta.copy())
    rows: list[dict[int, Any]] = [{} for _ in value]
    for j, gradient in enumerate(gradients):
        # Steps follow the parameter's scale, so that the unit of measurement changes nothing.
        scale = np.ones(()) if j and j % 2 == 0 else np.abs(beta[j]) + (j == 0) * np.abs(beta[1])
        step = 1e-5 * np.where(scale > 0, scale, 1.0)
        up, down = beta.copy(), beta.copy()
        up[j] += step
        down[j] -= step
        width = up[j] - down[j]
        for row, slope in zip(rows, (evaluate(g, up) - evaluate(g, down)) / width, strict=True):
            for i, weight in gradient:
                row[i] = row.get(i, 0.0) + slope * weight
    return value, [list(row.items()) for row in rows]
