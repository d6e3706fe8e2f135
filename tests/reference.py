"""Slow and literal implementations, written from the paper, to check the package against."""

import numpy as np


def design(t, K, period=24.0):
    columns = [np.ones_like(t, dtype=float)]
    for k in range(1, K + 1):
        columns += [np.sin(2 * np.pi * k * t / period), np.cos(2 * np.pi * k * t / period)]
    return np.column_stack(columns)


def fit_subject(t, y, K, period=24.0):
    """Coefficients, their covariance, and residuals."""
    W = design(t, K, period)
    coef = np.linalg.lstsq(W, y, rcond=None)[0]
    residuals = y - W @ coef
    pseudo = np.linalg.pinv(W)
    return coef, residuals @ residuals / (len(y) - len(coef)) * pseudo @ pseudo.T, residuals


def polar(coef):
    beta = np.array(coef, float)
    beta[1::2], beta[2::2] = np.hypot(coef[1::2], coef[2::2]), np.arctan2(-coef[1::2], coef[2::2])
    return beta


def refined(coef):
    beta = polar(coef)
    triples = np.column_stack([beta[1::2], np.sin(beta[2::2]), np.cos(beta[2::2])])
    return np.concatenate([beta[:1], triples.ravel()])


def from_refined(theta):
    pairs = np.column_stack([theta[1::3], np.arctan2(theta[2::3], theta[3::3])])
    return np.concatenate([theta[:1], pairs.ravel()])


def wrap(angle):
    return np.angle(np.exp(1j * np.asarray(angle)))


def jacobian(function, x, step=1e-6):
    """Differences are wrapped, which leaves small ones alone and mends a phase at ±π."""
    steps = np.eye(len(x)) * step
    return np.column_stack([wrap(function(x + h) - function(x - h)) / (2 * step) for h in steps])


def second_stage(fits, method, g=lambda beta: beta, variance="paper"):
    """g(β) and its covariance, from each subject's (coefficients, covariance, ...)."""
    forward, back = (refined, from_refined) if method == "rts" else (np.array, polar)
    theta = np.array([forward(fit[0]) for fit in fits])
    G = jacobian(lambda x: np.atleast_1d(g(back(x))), theta.mean(axis=0))
    total = G @ np.cov(theta.T) @ G.T
    for fit in fits if variance == "paper" else []:
        own = jacobian(lambda x: np.atleast_1d(g(polar(x))), fit[0])
        total = total + own @ fit[1] @ own.T / len(fits)
    return np.atleast_1d(g(back(theta.mean(axis=0)))), total / len(fits)


def wald(value, covariance):
    return value @ np.linalg.solve(covariance, value)


def series(array, cohort=None):
    """{subject: (times, values)} of a cube or ragged array of one feature, in order of label."""
    array = array if cohort is None else array.sel(cohort=cohort)
    found = {}
    for label in sorted(array.subject.values):
        own = array.sel(subject=label)
        seen = own.notnull().values
        if seen.any():
            order = np.argsort(own.time.values[seen], kind="stable")
            found[label] = own.time.values[seen][order].astype(float), own.values[seen][order]
    return found


def fit_cohort(array, cohort, K, period=24.0):
    return [fit_subject(t, y, K, period) for t, y in series(array, cohort).values()]


def parameters(fit, suffix=""):
    """One cohort of a circxr fit as (midline, amplitude 1, phase 1, ...)."""
    pairs = np.column_stack([fit["amplitude" + suffix], fit["phase" + suffix]])
    return np.concatenate([[fit["midline" + suffix].item()], pairs.ravel()])


def long_form(array, cohort):
    """The subject's number, the time and the value of each sample of one cohort."""
    found = list(series(array, cohort).values())
    subject = np.concatenate([np.full(len(t), i) for i, (t, _) in enumerate(found)])
    return subject, *(np.concatenate(column) for column in zip(*found, strict=True))


def linear(beta):
    """The inverse of `polar`."""
    coef = np.array(beta, float)
    coef[1::2], coef[2::2] = -beta[1::2] * np.sin(beta[2::2]), beta[1::2] * np.cos(beta[2::2])
    return coef


def polar_covariance(coef, covariance):
    """By the delta method, with the derivatives written out."""
    G = np.eye(len(coef))
    for j in range(1, len(coef), 2):
        sine, cosine = coef[j : j + 2]
        length = np.hypot(sine, cosine)
        G[j : j + 2, j : j + 2] = [sine / length, cosine / length], [-cosine, sine] / length**2
    return G @ covariance @ G.T
