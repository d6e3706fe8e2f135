"""The period's interval, and what a scan says against itself."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

import circxr
from circxr.validation.calibration import measures, wearables
from circxr.validation.calibration.measures import Case

QUICK = {"n_resamples": 19, "rng": 0}


def recorded(days, **design):
    return circxr.simulate(**{"n_subjects": 4, "times": np.arange(24 * days), "rng": 0} | design)


def test_a_subjects_interval_is_the_profile_of_least_squares():
    ds = recorded(5, period=24.77, amplitude=3.0)
    scan, t = ds.cosinor.scan_period(confidence_level=0.9, **QUICK), ds.time.values
    for y, bounds in zip(ds.value.values, scan.subject_best_period_ci.values, strict=True):

        def rss(period, y=y):
            turns = 2 * np.pi * t / period
            design = np.column_stack([np.ones(len(t)), np.sin(turns), np.cos(turns)])
            return np.linalg.lstsq(design, y, rcond=None)[1][0]

        best = optimize.minimize_scalar(rss, bounds=(23, 27))
        limit = best.fun * (1 + stats.f.ppf(0.9, 1, len(t) - 4) / (len(t) - 4))
        ends = [
            optimize.brentq(lambda p, limit=limit: rss(p) - limit, best.x, end) for end in (22, 28)
        ]
        assert_allclose(bounds, ends, atol=0.005)
    assert not (scan.record_too_short | scan.at_edge | scan.noise_misfit)


@pytest.mark.parametrize("n_periods", [2, 5, 81])
def test_the_interval_holds_the_period_on_any_grid(n_periods):
    ds = recorded(4, period=24.77, amplitude=100.0, n_trials=2).compute()
    scan = ds.cosinor.scan_period(n_periods=n_periods, **QUICK)
    lower, upper = scan.best_period_ci.transpose("bound", ...).values
    assert ((lower <= 24.77) & (upper >= 24.77)).all()
    assert ((lower <= scan.best_period) & (scan.best_period <= upper)).all()


@pytest.mark.parametrize(
    "measure",
    [
        wearables.with_own_periods(wearables.period_covered(24.5), 0.3),
        wearables.under(
            "random walk", wearables.period_covered(24.6, True, noise="spectral"), 2, period=24.6
        ),
    ],
)
def test_coverage(measure):
    value, error = Case("", "", wearables.hourly(5, n_subjects=8), measure).run(250)
    assert abs(value - 0.95) < 0.01 + 3 * error


def test_spectral_noise_keeps_the_size_that_shuffling_loses():
    design = wearables.hourly(4, n_subjects=3)
    spectral, shuffled = (
        Case(
            "", "", design, wearables.under("AR(1) 0.8 plus white", measures.scan_rejects(noise=n))
        )
        for n in ("spectral", "independent")
    )
    assert spectral.run(500)[0] < 0.08
    assert shuffled.run(250)[0] > 0.5


def test_a_day_of_cortisol_is_too_short(real_data):
    with pytest.warns(UserWarning, match="too short to show a period"):
        scan = circxr.datasets.load_cortisol().cosinor.scan_period(**QUICK)
    assert scan.record_too_short.all()
    assert (scan.best_period_ci == [20, 28]).all()


def test_two_days_are_enough():
    assert not recorded(2, period=25, amplitude=3).cosinor.scan_period(**QUICK).record_too_short


def test_a_period_beyond_the_range_is_at_its_edge():
    with pytest.warns(UserWarning, match="at the edge"):
        scan = recorded(5, period=29).cosinor.scan_period(**QUICK)
    assert scan.at_edge
    assert scan.best_period_ci.sel(bound="upper") == 28


def test_correlated_noise_is_named_and_spectral_noise_answers_it():
    ds = recorded(7, amplitude=2.0, period=25, rho=0.7)
    with pytest.warns(UserWarning, match="noise='spectral'"):
        naive = ds.cosinor.scan_period(**QUICK)
    scan = ds.cosinor.scan_period(noise="spectral", **QUICK)
    assert naive.noise_misfit
    assert scan.pvalue == 1 / 20
    assert (
        scan.subject_best_period_ci.diff("bound") > naive.subject_best_period_ci.diff("bound")
    ).all()


def test_spectral_noise_leaves_out_a_short_record_also_lazily():
    ds = recorded(4, amplitude=2.0, missing=0.1, n_trials=3).compute()
    values = ds.value.where((ds.subject != ds.subject[0]) | (ds.time < 40))
    eager, lazy = (
        data.cosinor.scan_period(noise="spectral", trend=1, **QUICK)
        for data in (values, values.chunk(trial=2, subject=2))
    )
    assert (eager.subject_exclusion.isel(subject=0) == "record too short").all()
    assert (eager.n_subjects == 3).all()
    xr.testing.assert_allclose(lazy.compute(), eager)
