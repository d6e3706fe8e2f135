import json

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

from circxr import simulate
from circxr.simulation.pilot import pilot_parameters
from circxr.simulation.planning import power, sample_size
from circxr.simulation.rates import wilson


def hotelling_power(n_subjects, amplitude, n_samples=12):
    """Of the F test of zero amplitude, for identical subjects and unit noise."""
    df, shift = n_subjects - 2, n_subjects * n_samples * amplitude**2 / 2
    return stats.ncf.sf(stats.f.isf(0.05, 2, df), 2, df, shift)


def within_error(estimate, exact, n_trials):
    error = np.sqrt(exact * (1 - exact) / n_trials)
    return (abs(np.asarray(estimate) - exact) <= 4 * error + 1 / n_trials).all()


def test_power_matches_the_noncentral_f():
    subjects, samples = np.array([6, 12, 24]), np.array([6, 12])
    result = power(
        "zero_amplitudes",
        inference="f",
        n_subjects=subjects,
        n_samples=samples,
        amplitude=0.6,
        noise_sd=2,
        n_trials=1500,
        rng=0,
    )
    assert result.estimator.values.tolist() == ["sts"]
    assert result.power.dims == ("estimator", "n_subjects", "n_samples")
    assert within_error(result.power, hotelling_power(subjects[:, None], 0.3, samples), 1500)
    assert within_error(result.false_positive_rate, 0.05, 1500)


@pytest.mark.parametrize(
    ("design", "df", "variance"),
    [
        ({}, 18, (1 + 1 / 12) * 2 / 10),
        ({"allocation": {"a": 1, "b": 2.5}}, 33, (1 + 1 / 12) * (1 / 10 + 1 / 25)),
        ({"paired": True, "noise_sd": 3}, 9, 9 / 12 * 2 / 10),
    ],
)
def test_midline_power_matches_the_t_test(design, df, variance):
    options = {"amplitude": 1, "midline": {"a": 0, "b": 1}, "midline_sd": 1, "n_trials": 2000}
    result = power("equal_midlines", inference="f", n_subjects=10, rng=0, **options, **design)
    exact = stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, 1 / variance)
    assert within_error(result.power, exact, 2000)
    assert within_error(result.false_positive_rate, 0.05, 2000)


def test_sample_size_brackets_the_exact_answer():
    exact = next(n for n in range(5, 99) if hotelling_power(n, 0.3) >= 0.8)
    options = {"inference": "f", "amplitude": 0.3, "n_trials": 1000, "rng": 0}
    result = sample_size("zero_amplitudes", **options).squeeze()
    lower, upper = result.n_subjects_ci.values
    assert lower <= min(exact, result.n_subjects) <= max(exact, result.n_subjects) <= upper
    assert upper - lower < 8
    n = int(result.n_subjects)
    around = power("zero_amplitudes", n_subjects=[n - 1, n], **options).power.values[0]
    assert around[0] < 0.8 <= around[1] == result.power


def test_an_unreachable_target_says_so():
    with pytest.warns(UserWarning, match="not reached with 12 subjects.*in 'flat'") as caught:
        result = sample_size(amplitude={"flat": 0, "strong": 2}, max_subjects=12, rng=0)
    assert "strong" not in str(caught[0].message)
    assert result.reached.values.tolist() == [[False, True]] * 2
    assert result.n_subjects.sel(cohort="flat").isnull().all()


def test_each_method_gets_its_own_bootstrap_power():
    """With phases all round the clock there is no mean rhythm, and only RTS finds the amplitude."""
    calls = []
    result = power(
        "zero_amplitudes",
        n_subjects=10,
        amplitude=2,
        kappa=0,
        n_trials=300,
        n_resamples=99,
        null_check=False,
        rng=0,
        progress=lambda *state: calls.append(state),
    )
    assert result.power.sel(estimator="rts") > 0.9
    assert result.power.sel(estimator="sts") < 0.5
    assert "false_positive_rate" not in result
    assert calls == [(0, 300), (250, 300), (300, 300)]


@pytest.mark.parametrize(
    "design",
    [
        {"n_subjects": 24, "n_samples": 1},
        {"n_subjects": 24, "n_samples": 1, "times": range(0, 24, 4)},
        {"n_subjects": 1, "n_samples": 24},
    ],
)
def test_power_of_one_curve_matches_the_noncentral_f(design):
    result = power(pooling="complete", amplitude=0.8, n_trials=1000, rng=0, **design)
    exact = stats.ncf.sf(stats.f.isf(0.05, 2, 21), 2, 21, 24 * 0.8**2 / 2)
    assert result.estimator.values.tolist() == ["sts"]
    assert within_error(result.power, exact, 1000)
    assert within_error(result.false_positive_rate, 0.05, 1000)


def test_the_number_of_animals_brackets_the_exact_answer():
    def exact(n):
        return 1 - special.ncfdtr(2, n - 3, n / 2, stats.f.isf(0.05, 2, n - 3))

    result = sample_size(pooling="complete", n_samples=1, amplitude=1, rng=0)
    lower, upper = result.n_subjects_ci.values.ravel()
    assert lower <= next(n for n in range(5, 99) if exact(n) >= 0.8) <= upper


def test_partial_pooling_plans_for_three_samples_a_subject():
    options = {"amplitude": {"a": 1, "b": 3}, "kappa": 4, "midline_sd": 1, "n_trials": 100}
    result = power("equal_rhythms", pooling="partial", n_subjects=30, n_samples=3, rng=0, **options)
    assert (result.power > 0.9).all()
    assert within_error(result.false_positive_rate, 0.05, 100)


def test_the_null_of_equal_coherence_has_equal_scatter():
    options = {"amplitude": 2, "kappa": {"a": 20, "b": 1}, "n_trials": 100, "rng": 0}
    result = power("equal_coherence", pooling="partial", n_subjects=20, **options)
    assert (result.power > 0.8).all()
    assert within_error(result.false_positive_rate, 0.05, 100)


def test_spectral_noise_holds_its_level_in_a_plan():
    options = {"amplitude": 1, "noise_timescale": 3, "n_trials": 200, "rng": 0}
    result = power(noise="spectral", n_subjects=4, times=range(120), **options)
    assert (result.power > 0.8).all()
    assert within_error(result.false_positive_rate, 0.05, 200)


def test_a_liberal_test_is_flagged():
    with pytest.warns(UserWarning, match="Without the effect, the test rejects up to"):
        power(n_subjects=10, n_samples=48, amplitude=0.3, noise_timescale=2, n_trials=100, rng=0)


def test_the_null_of_a_comparison_removes_only_what_is_compared():
    options = {"n_subjects": 30, "inference": "chi2", "method": "rts", "n_trials": 200, "rng": 0}
    options |= {"amplitude": {"a": 2, "b": 3}, "peak_time": {"a": 3, "b": 9}}
    for hypothesis in ("equal_rhythms", "equal_amplitudes", "equal_phases"):
        result = power(hypothesis, **options)
        assert result.power == 1
        assert result.false_positive_rate < 0.1


def test_a_timescale_is_a_correlation_per_step():
    options = {"n_subjects": 5, "amplitude": 0.5, "null_check": False, "n_trials": 200, "rng": 0}
    by_step = power(rho=np.exp(-2 / 3), **options)
    xr.testing.assert_equal(power(noise_timescale=3, **options), by_step)
    xr.testing.assert_equal(power(noise_timescale=3, times=range(0, 24, 2), **options), by_step)


def test_undefined_trials_are_counted():
    with pytest.warns(UserWarning, match="undefined in up to"):
        result = power(n_subjects=3, n_samples=4, missing=0.3, amplitude=9, n_trials=50, rng=0)
    assert (result.power <= 1 - result.n_undefined / 50).all()


def test_a_result_is_seeded_and_survives_netcdf(tmp_path):
    options = {"n_subjects": [4, 8], "amplitude": np.array([0.5, 0.2]), "n_trials": 50}
    result = power(**options, null_check=False)
    again = power(**options, null_check=False, rng=result.attrs["rng"])
    xr.testing.assert_identical(again, result)
    assert result.attrs["K"] == 2
    result.to_netcdf(tmp_path / "power.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "power.nc"), result)


@pytest.mark.parametrize("count", [0, 3, 250, 500])
def test_intervals_are_wilsons(count):
    expected = stats.binomtest(count, 500).proportion_ci(method="wilson")
    assert wilson(count, 500) == pytest.approx(tuple(expected))


def test_a_pilot_gives_the_population_not_its_noise():
    truth = {"amplitude": 1, "amplitude_sd": 0.3, "phase": 1, "kappa": 4, "midline": 5}
    truth |= {"midline_sd": 0.5, "noise_sd": 1, "noise_sd_spread": 0.2}
    fit = simulate(n_subjects=20_000, rng=0, **truth).cosinor.fit_rts()
    assert fit.amplitude > 1.07
    assert fit.subject_amplitude.std() > 0.45
    found = {name: np.ravel(value)[0] for name, value in pilot_parameters(fit, None).items()}
    assert found["amplitude"] == pytest.approx(1, abs=0.02)
    assert found == pytest.approx(truth | {"period": 24}, rel=0.1)


def test_power_from_a_weak_pilot_is_that_of_the_truth():
    truth = {"amplitude": 0.4, "amplitude_sd": 0.1, "kappa": 3}
    fit = simulate(n_subjects=20_000, rng=0, **truth).cosinor.fit_rts()
    options = {"n_subjects": 12, "n_trials": 1000, "null_check": False, "rng": 0}
    expected = power(**truth, **options).power.values
    assert power(pilot=fit, **options).power.values == pytest.approx(expected, abs=0.05)


def test_typed_values_override_the_pilot():
    study = simulate(cohorts=["a", "b", "c"], n_samples=24, rho=0.5, period=12, rng=0)
    fit = study.cosinor.fit_rts(period=12, noise="ar1")
    options = {"n_subjects": 5, "n_trials": 5, "null_check": False, "rng": 0}
    result = power(pilot=fit, cohorts=["c", "a"], amplitude={"a": 7}, peak_time=3, **options)
    used = json.loads(result.attrs["parameters"])
    assert result.cohort.values.tolist() == ["c", "a"]
    assert (used["amplitude"]["a"], used["peak_time"], used["period"]) == (7, 3, 12)
    assert used["amplitude"]["c"] == pytest.approx([1], abs=0.5)
    assert used["noise_timescale"]["c"] == fit.noise_timescale.sel(cohort="c")


def test_unsuitable_pilots():
    study = simulate(cohorts=["a", "b"], rng=0)
    with pytest.raises(ValueError, match="must be a fit"):
        power(n_subjects=5, pilot=study)
    with pytest.raises(ValueError, match="has no cohort"):
        power(n_subjects=5, pilot=study.cosinor.fit_sts(), cohorts=["z"])
    with pytest.raises(ValueError, match="select one along"):
        power(n_subjects=5, pilot=simulate(n_trials=2).cosinor.fit_sts())
    with pytest.warns(UserWarning, match="noise='ar1'"):
        pilot_parameters(simulate(n_samples=96, rho=0.8, rng=0).cosinor.fit_sts(), None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"amplitude": None}, "or a pilot fit"),
        ({"hypothesis": "equal"}, "must be one of"),
        ({"hypothesis": "equal_rhythms"}, "compares cohorts"),
        ({"hypothesis": "zero_amplitudes", "inference": "chi2", "method": "rts"}, "invalid"),
        ({"hypothesis": "zero_amplitudes", "n_resamples": 10}, "no p-value can reach"),
        ({"method": "sts", "debias": True}, "corrects the RTS amplitude"),
        ({"n_subjects": []}, "is empty"),
        ({"n_subjects": 1}, "from 2 to"),
        ({"n_samples": 3}, "more than 3 samples"),
        ({"times": [0, 12, 24, 36]}, "different points of the cycle"),
        ({"times": [0, 6, 12, 18], "n_samples": 4}, "not both"),
        ({"rho": 0.5, "noise_timescale": 1}, "not both"),
        ({"n_samples": 2}, "pooling='partial'"),
        ({"n_samples": 1}, "pooling='complete'"),
        ({"pooling": "complete", "method": "rts"}, "there is no RTS"),
        ({"pooling": "partial", "times": [0, 8, 16], "n_samples": 4}, "cannot give 4 samples"),
        ({"noise": "spectral"}, "longer record"),
        ({"pilot": simulate(rng=0).cosinor.fit_rts(pooling="partial")}, "cannot be a pilot"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"allocation": {"a": 1, "b": 0}}, "positive"),
        ({"noise_sd": -1}, "at least 0"),
    ],
)
def test_bad_questions(options, message):
    with pytest.raises(ValueError, match=message):
        power(**{"n_subjects": 5, "amplitude": 1} | options)


@pytest.mark.parametrize("target", [80, 1, 0.01])
def test_bad_targets(target):
    with pytest.raises(ValueError, match="target must"):
        sample_size(amplitude=1, target=target)
