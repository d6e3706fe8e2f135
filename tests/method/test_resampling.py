"""The fast resampling against loops that rebuild and refit every data set, on the same draws."""

from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from circxr.analysis.study.layout import Selection, resolve
from circxr.core.inference import streams
from tests import reference
from tests.studies import study

R, SEED, K = 6, 11, 2
ALL = slice(0, R)
# One feature is gathered; many with equal gaps are scattered; many with their own are gathered.
DESIGNS = {
    "one feature": {"features": 1, "uneven": True, "missing": 0.1, "n": 18},
    "balanced": {"features": 12},
    "uneven": {"features": 12, "uneven": True},
    "own gaps": {"features": 12, "missing": 0.1, "n": 18},
}


class Literal:
    """Steps 1 to 4 of the paper's bootstraps, for the last gene."""

    def __init__(self, ds):
        self.roster, self.y = resolve(ds, Selection()).roster, ds.y.isel(gene=-1)

    def subjects(self, c):
        found = reference.series(self.y, self.roster.cohort_labels[c])
        return [(label, t, reference.fit_subject(t, y, K)) for label, (t, y) in found.items()]

    def draws(self, cohorts, n):
        return streams.with_replacement(SEED, self.roster.key(cohorts), ALL, n)

    def refit(self, c, coefficients, r):
        fits = []
        for (label, t, (_, _, residuals)), coef in zip(self.subjects(c), coefficients, strict=True):
            key = self.roster.key([c], list(self.roster.subject_labels).index(label))
            noise = residuals[streams.with_replacement(SEED, key, ALL, len(t))[r]]
            fits.append(reference.fit_subject(t, reference.design(t, K) @ coef + noise, K))
        return fits


def null(ds, hypothesis, **options):
    result = ds.cosinor.test(hypothesis, K=K, n_resamples=R, rng=SEED, keep_null=True, **options)
    result = result.isel(gene=-1).isel(cohort=0)
    assert result.n_extreme == (result.null_statistic >= result.statistic).sum()
    assert result.pvalue == (result.n_extreme + 1) / (R + 1)
    return result.null_statistic


def comparison(cohorts, method, rows, variance="paper"):
    stages = [reference.second_stage(f, method, lambda b: b[rows], variance) for f in cohorts]
    (a, va), (b, vb) = stages
    is_phase = np.array([j > 0 and j % 2 == 0 for j in rows])
    return reference.wald(np.where(is_phase, reference.wrap(b - a), b - a), va + vb)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("method", ["sts", "rts"])
@pytest.mark.parametrize("harmonics", [[1, 2], [2]])
def test_zero_amplitudes(design, method, harmonics):
    ds = study(**DESIGNS[design])
    literal, rows = Literal(ds), [2 * k - 1 for k in harmonics]
    fits = [fit for _, _, fit in literal.subjects(0)]
    population, _ = reference.second_stage(fits, method)
    offered = []
    for coef, _, _ in fits:
        own, coef = reference.polar(coef), coef.copy()
        for j in rows:
            centred = own[j] - population[j]
            coef[j], coef[j + 1] = -centred * np.sin(own[j + 1]), centred * np.cos(own[j + 1])
        offered.append(coef)
    expected = [
        reference.wald(
            *reference.second_stage(
                literal.refit(0, np.array(offered)[drawn], r), method, lambda b: b[rows]
            )
        )
        for r, drawn in enumerate(literal.draws([0], len(fits)))
    ]
    assert_allclose(
        null(ds, "zero_amplitudes", method=method, harmonics=harmonics), expected, rtol=1e-5
    )


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("method", ["sts", "rts"])
@pytest.mark.parametrize(
    ("hypothesis", "rows", "variance"),
    [
        ("equal_rhythms", [1, 2, 3, 4], "paper"),
        ("equal_midlines", [0], "paper"),
        ("equal_phases", [2, 4], "between"),
    ],
)
def test_comparisons(design, method, hypothesis, rows, variance):
    ds = study(**DESIGNS[design])
    literal = Literal(ds)
    pool = np.array([fit[0] for c in (0, 1) for _, _, fit in literal.subjects(c)])
    expected = [
        comparison(
            [literal.refit(0, pool[d[:6]], r), literal.refit(1, pool[d[6:]], r)],
            method,
            rows,
            variance,
        )
        for r, d in enumerate(literal.draws([0, 1], 13))
    ]
    assert_allclose(null(ds, hypothesis, method=method, variance=variance), expected, rtol=1e-5)


@pytest.mark.parametrize("design", ["one feature", "balanced"])
def test_own_g_is_measured_from_the_estimate(design):
    def g(beta):
        return [beta[1] / beta[0], beta[1] - 2 * beta[3]]

    ds = study(**DESIGNS[design])
    literal = Literal(ds)
    fits = [fit for _, _, fit in literal.subjects(0)]
    centre, _ = reference.second_stage(fits, "rts", g)
    expected = []
    for r, drawn in enumerate(literal.draws([0], 6)):
        value, covariance = reference.second_stage(
            literal.refit(0, [fits[i][0] for i in drawn], r), "rts", g
        )
        expected.append(reference.wald(value - centre, covariance))
    assert_allclose(null(ds, g), expected, rtol=1e-5)


@pytest.mark.parametrize("design", ["balanced", "own gaps"])
def test_permutation_sums_the_harmonics(design):
    ds = study(**DESIGNS[design])
    literal = Literal(ds)
    pool = [fit for c in (0, 1) for _, _, fit in literal.subjects(c)]
    expected = [
        sum(
            comparison([[pool[i] for i in order[:6]], [pool[i] for i in order[6:]]], "rts", rows)
            for rows in ([1, 2], [3, 4])
        )
        for order in streams.shuffles(SEED, literal.roster.key([0, 1]), ALL, 13)
    ]
    assert_allclose(null(ds, "equal_rhythms", inference="permutation"), expected, rtol=1e-5)


def test_permutation_p_value_approaches_the_exact_one():
    ds = study(sizes=(3, 5), seed=3)
    pool = reference.fit_cohort(ds.y, "a", 1) + reference.fit_cohort(ds.y, "b", 1)
    every = [
        comparison(
            [[pool[i] for i in first], [pool[i] for i in range(8) if i not in first]], "sts", [0]
        )
        for first in combinations(range(8), 3)
    ]
    exact = np.mean(np.array(every) >= every[0])
    ours = ds.cosinor.test("equal_midlines", inference="permutation", n_resamples=40_000, rng=0)
    assert ours.pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 40_000))


def test_paired_permutation_is_the_sign_flip_test():
    ds = study(sizes=(8, 8), paired=True)
    differences = ds.y.mean("time").diff("cohort").squeeze().values
    exact = stats.permutation_test([differences], np.mean, permutation_type="samples").pvalue
    ours = ds.cosinor.test(
        "equal_midlines",
        inference="permutation",
        paired=True,
        variance="between",
        n_resamples=40_000,
        rng=0,
    )
    assert ours.pvalue == pytest.approx(exact, abs=4 * np.sqrt(exact * (1 - exact) / 40_000))


def test_draws_are_uniform_and_independent_of_batching():
    whole = streams.with_replacement(1, 2, slice(0, 4000), 7)
    assert (streams.with_replacement(1, 2, slice(123, 456), 7) == whole[123:456]).all()
    pairs = np.bincount((7 * whole[:, 0] + whole[:, 1]), minlength=49)
    assert stats.chisquare(pairs).pvalue > 0.001
    assert (whole != streams.with_replacement(1, 3, slice(0, 4000), 7)).mean() > 0.8
