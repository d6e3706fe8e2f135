"""The delta method's products, for Jacobians that are lists of sparse rows."""

from functools import reduce
from operator import add

import numpy as np

from circxr.core.linalg import transpose
from circxr.core.subjects.rhythms import Gradient
from circxr.core.types import Array


def chain(gradients: list[Gradient], matrix: Array) -> Array:
    """``G @ matrix``."""
    return np.array([reduce(add, [weight * matrix[i] for i, weight in row]) for row in gradients])


def sandwich(left: list[Gradient], matrix: Array, right: list[Gradient]) -> Array:
    """``left @ matrix @ right.T``."""
    return transpose(chain(right, transpose(chain(left, matrix))))
