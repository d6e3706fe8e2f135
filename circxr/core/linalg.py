"""Linear algebra on very many small matrices, whose two leading axes are rows and columns.

LAPACK's cost per call dwarfs the arithmetic of a 2 × 2 solve, so these loop over the rows and
vectorise over the batch.
"""

import numpy as np

from circxr.core.types import Array

SINGULAR = 1e-10


def cholesky(matrix: Array, tolerance: float = SINGULAR) -> Array:
    """The lower factor. It holds NaN from the first pivot under ``tolerance`` × its diagonal."""
    lower = np.zeros_like(matrix)
    for j in range(len(matrix)):
        column = matrix[j:, j]
        if j:
            column = column - np.einsum("ik...,k...->i...", lower[j:, :j], lower[j, :j])
        pivot = np.where(column[0] > tolerance * matrix[j, j], column[0], np.nan)
        lower[j:, j] = column / np.sqrt(pivot)
    return lower


def solve_lower(lower: Array, right: Array) -> Array:
    """Solve ``lower @ x = right``, where ``right`` has its rows on the first axis."""
    solved = np.empty((len(right), *np.broadcast_shapes(lower.shape[2:], right.shape[1:])))
    for j in range(len(lower)):
        known = np.einsum("k...,k...->...", lower[j, :j], solved[:j]) if j else 0.0
        solved[j] = (right[j] - known) / lower[j, j]
    return solved


def solve_upper(upper: Array, right: Array) -> Array:
    """As `solve_lower`, for an upper triangle."""
    return solve_lower(upper[::-1, ::-1], right[::-1])[::-1]


def inverse_root(lower: Array) -> Array:
    """The upper triangle ``U`` for which ``U @ U.T`` inverts ``lower @ lower.T``."""
    identity = np.eye(len(lower)).reshape(lower.shape[:2] + (1,) * (lower.ndim - 2))
    return transpose(solve_lower(lower, identity))


def inverse(matrix: Array, tolerance: float = SINGULAR) -> Array:
    root = inverse_root(cholesky(matrix, tolerance))
    return product(root, transpose(root))


def quadratic_form(matrix: Array, vector: Array) -> Array:
    """``vector.T @ inv(matrix) @ vector``, or NaN where the matrix is singular."""
    whitened = solve_lower(cholesky(matrix), vector)
    return np.einsum("i...,i...->...", whitened, whitened)


def log_determinant(matrix: Array) -> Array:
    return 2 * np.log(diagonal(cholesky(matrix))).sum(axis=0)


def diagonal(matrix: Array) -> Array:
    return np.einsum("ii...->i...", matrix)


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(0, 1)


def product(left: Array, right: Array) -> Array:
    return np.einsum("ij...,jk...->ik...", left, right)


def apply(matrix: Array, vector: Array) -> Array:
    return np.einsum("ij...,j...->i...", matrix, vector)


def outer(vector: Array) -> Array:
    return vector[:, None] * vector[None, :]


def inner(left: Array, right: Array) -> Array:
    return np.einsum("i...,i...->...", left, right)


def semidefinite_cholesky(matrix: Array, least: Array | float) -> tuple[Array, Array]:
    """The lower factor of a matrix that may be singular, and which of its columns are in use.

    A column whose pivot is under ``least`` repeats earlier ones, and is left as zeros.
    """
    lower, used = np.zeros_like(matrix), np.zeros(matrix.shape[1:], bool)
    for j in range(len(matrix)):
        column = matrix[j:, j] - np.einsum("ik...,k...->i...", lower[j:, :j], lower[j, :j])
        used[j] = column[0] > least
        lower[j:, j] = column / np.sqrt(np.where(used[j], column[0], np.inf))
    return lower, used


def with_diagonal(matrix: Array, added: Array) -> Array:
    """A copy with ``added``, of shape (row, ...), added to the diagonal."""
    result = np.array(np.broadcast_to(matrix, np.broadcast_shapes(matrix.shape, added.shape)))
    diagonal(result)[...] += added
    return result
