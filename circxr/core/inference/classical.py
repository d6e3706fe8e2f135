"""The F tests of the population-mean cosinor (Bingham et al. 1982, Chronobiologia 9:397).

They work on the `Moments` of the linear coefficients, and return F with its two degrees of freedom.
"""

from collections.abc import Sequence

import numpy as np

from circxr.core import linalg
from circxr.core.inference import wald
from circxr.core.population.moments import Moments
from circxr.core.types import Array, blank_where

FTest = tuple[Array, float, Array]


def f_test(name: str, moments: Sequence[Moments], n_cohorts: int) -> FTest:
    with np.errstate(divide="ignore", invalid="ignore"):
        if len(moments) == 1:
            return _hotelling(moments[0], n_cohorts)
        if name in ("equal_amplitudes", "equal_phases"):
            return _polar(moments, name == "equal_phases")
        return _wilks(moments)


def _hotelling(moments: Moments, n_conditions: int) -> FTest:
    """Of a zero mean, or of zero differences between a subject's conditions."""
    mean, scatter, count = moments.mean, moments.scatter, moments.count
    if n_conditions > 1:
        contrast = np.kron(np.diff(np.eye(n_conditions), axis=0), np.eye(len(mean) // n_conditions))
        mean = linalg.apply(contrast, mean)
        scatter = linalg.product(linalg.product(contrast, scatter), contrast.T)
    q = len(mean)
    return count * (count - q) / q * _form(scatter, mean, moments.mean), q, count - float(q)


def _form(scatter: Array, vector: Array, means: Array) -> Array:
    return wald.form(scatter, vector, np.abs(means).max(axis=0))


def _wilks(moments: Sequence[Moments]) -> FTest:
    """One-way MANOVA with Rao's F: exact for one or two coefficients, or two or three cohorts."""
    everyone = sum(moments[1:], moments[0])
    within = np.sum([part.scatter for part in moments], axis=0)
    q, h = len(within), len(moments) - 1
    log_ratio = linalg.log_determinant(everyone.scatter) - linalg.log_determinant(within)
    log_ratio = blank_where(
        np.isnan(_form(within, everyone.mean, everyone.mean)), np.maximum(log_ratio, 0.0)
    )
    power = np.sqrt(((q * h) ** 2 - 4) / (q**2 + h**2 - 5)) if q**2 + h**2 > 5 else 1.0
    df = (everyone.count - 1 - (q + h + 1) / 2) * power - q * h / 2 + 1
    return np.expm1(log_ratio / power) * df / (q * h), q * h, df


def _polar(moments: Sequence[Moments], phases: bool) -> FTest:
    """Bingham's approximate tests of one harmonic's amplitudes or phases."""
    everyone = sum(moments[1:], moments[0])
    h, df = len(moments) - 1, everyone.count - float(len(moments))
    pooled = np.sum([part.scatter for part in moments], axis=0) / df
    vectors = [(part.count, part.mean[1] + 1j * part.mean[0]) for part in moments]
    if phases:
        # The axis through the origin that lies closest to all the cohorts' vectors.
        axis = np.exp(0.5j * np.angle(sum(n * z**2 for n, z in vectors)))
        squares = sum(n * (z / axis).imag ** 2 for n, z in vectors)
        along = 1j * axis
    else:
        grand = everyone.mean[1] + 1j * everyone.mean[0]
        squares = sum(n * (np.abs(z) - np.abs(grand)) ** 2 for n, z in vectors)
        along = grand / np.abs(grand)
    unit = np.array([along.imag, along.real])
    variance = (unit * linalg.apply(pooled, unit)).sum(axis=0)
    return squares / h * _form(variance[None, None], np.ones(1)[:, None], everyone.mean), h, df
