import dask
import numpy as np
import pytest
import xarray as xr
from scipy import stats

from circxr.simulation.generate import simulate
from circxr.simulation.planning import power


def noise(**options):
    """Pure noise as (subject, sample)."""
    return simulate(amplitude=0, rng=0, **options).value.values


@pytest.mark.parametrize("jitter", [0, 0.7])
def test_values_follow_the_attached_truth(jitter):
    ds = simulate(
        n_subjects={"a": 3, "b": 5},
        n_samples={"a": 8, "b": 12},
        period=20,
        midline={"a": 5, "b": -1},
        amplitude=[2, 1],
        phase=[0.5, -3],
        kappa=2,
        amplitude_sd=0.3,
        midline_sd=1,
        noise_sd=0,
        jitter=jitter,
        rng=0,
    )
    waves = ds.true_subject_amplitude * np.cos(
        2 * np.pi * ds.harmonic * ds.time / 20 + ds.true_subject_phase
    )
    expected = ds.true_subject_midline + waves.sum("harmonic")
    assert abs(ds.value - expected).max() < 1e-12
    assert ds.value.count(ds.value.dims[1:]).values.tolist() == [3 * 8, 5 * 12]
    assert ds.value.dims == ("cohort", "subject", "sample" if jitter else "time")
    assert ds.time.attrs["units"] == "h"
    assert list(ds.data_vars) == ["value"]


@pytest.mark.parametrize("peak", [0, 6, 12, 18, 23.5])
def test_peak_time_is_when_the_curve_peaks(peak):
    ds = simulate(peak_time=peak, n_samples=48, noise_sd=0)
    assert (ds.value.idxmax("time") == peak).all()
    assert ds.true_peak_time.item() == pytest.approx(peak)
    assert -np.pi < ds.true_phase.item() <= np.pi


def test_one_group_has_the_whole_truth_and_no_cohort():
    one, two = simulate(midline=3), simulate(cohorts=["a", "b"])
    assert set(one.coords) == set(two.coords) - {"cohort"}
    assert one.true_midline == 3


def test_peak_time_of_a_higher_harmonic():
    ds = simulate(amplitude=[0, 1], peak_time=[0, 15], times=np.arange(12), noise_sd=0)
    assert (ds.value.idxmax("time") == 3).all()
    assert ds.true_peak_time.values == pytest.approx([0, 3])


@pytest.mark.parametrize("kappa", [0, 0.5, 2, 16, 5000])
def test_phases_are_von_mises(kappa):
    phase = simulate(n_subjects=20_000, n_samples=1, kappa=kappa, rng=0).true_subject_phase
    law = stats.vonmises(kappa) if kappa else stats.uniform(-np.pi, 2 * np.pi)
    assert stats.kstest(phase.values.ravel(), law.cdf).pvalue > 0.001


def test_a_wide_amplitude_spread_keeps_its_mean_and_sign():
    n = 50_000
    ds = simulate(n_subjects=n, n_samples=1, amplitude=2, amplitude_sd=1.2, midline_sd=3, rng=0)
    amplitude = ds.true_subject_amplitude.values
    assert amplitude.min() > 0
    assert amplitude.mean() == pytest.approx(2, abs=4 * 1.2 / np.sqrt(n))
    assert amplitude.std() == pytest.approx(1.2, rel=0.02)
    assert ds.true_subject_midline.values.std() == pytest.approx(3, rel=0.02)


@pytest.mark.parametrize(
    ("name", "law"),
    [
        ("normal", stats.norm(scale=2)),
        ("t3", stats.t(3, scale=2 / np.sqrt(3))),
        ("skewed", stats.expon(loc=-2, scale=2)),
    ],
)
def test_noise_distributions(name, law):
    assert (law.mean(), law.std()) == pytest.approx((0, 2))
    values = noise(n_subjects=2000, noise_sd=2, noise_distribution=name)
    assert stats.kstest(values.ravel(), law.cdf).pvalue > 0.001


def test_ar1_noise_uses_the_real_gaps():
    times = np.array([0, 2, 4, 6, 7, 13])
    values = noise(n_subjects=50_000, times=times, rho=0.7, noise_sd=2, white_sd=1)
    expected = 4 * 0.7 ** (abs(times - times[:, None]) / 2) + np.eye(6)
    np.testing.assert_allclose(np.cov(values.T), expected, atol=0.13)  # 4 standard errors


def test_unequal_noise_keeps_the_mean_variance():
    ds = simulate(
        n_subjects=5000, n_samples=200, amplitude=0, noise_sd=2, noise_sd_spread=0.4, rng=0
    )
    assert np.log(ds.true_subject_noise_sd).std() == pytest.approx(0.4, rel=0.04)
    assert ds.value.var() == pytest.approx(4, rel=0.05)
    assert (ds.value / ds.true_subject_noise_sd).std() == pytest.approx(1, abs=0.005)


def test_gaps_remove_values_and_change_no_others():
    whole, gappy = noise(n_subjects=2000), noise(n_subjects=2000, missing=0.2)
    lost = np.isnan(gappy)
    assert lost.mean() == pytest.approx(0.2, abs=0.011)
    assert (whole[~lost] == gappy[~lost]).all()


def test_given_times():
    repeated = simulate(times=[6, 0, 6, 30], rng=0)
    assert repeated.value.dims == ("subject", "sample")
    assert repeated.time.values[0].tolist() == [0, 6, 6, 30]
    assert (repeated.value[:, 1] != repeated.value[:, 2]).all()
    own = simulate(times=[[1, 2, 3], [4, 2]], rho=0.5)
    np.testing.assert_array_equal(own.time, [[1, 2, 3], [2, 4, np.nan]])
    assert own.value.count("sample").values.tolist() == [3, 2]


def test_jitter_stays_within_its_bound():
    shift = simulate(n_subjects=200, jitter=0.5, rng=0).time.values - np.arange(0, 24, 2)
    assert 0.49 < abs(shift).max() <= 0.5


def test_grids_of_different_sizes_share_their_times():
    assert simulate(n_samples={"a": 7, "b": 49}, period=23.7).sizes["time"] == 49


def test_a_crossover_shares_subjects_but_not_noise():
    options = {"kappa": 2, "amplitude_sd": 0.3, "midline_sd": 1, "rng": 0}
    ds = simulate(midline={"a": 0, "b": 2}, paired=True, **options)
    a, b = ds.sel(cohort="a"), ds.sel(cohort="b")
    assert ds.value.notnull().all()
    np.testing.assert_allclose(b.true_subject_midline - a.true_subject_midline, 2)
    np.testing.assert_array_equal(a.true_subject_phase, b.true_subject_phase)
    np.testing.assert_array_equal(a.true_subject_amplitude, b.true_subject_amplitude)
    assert (b.value - a.value).std() == pytest.approx(np.sqrt(2), rel=0.25)
    apart = simulate(cohorts=["a", "b"], **options)
    assert (apart.value.notnull().any("time").sum("cohort") == 1).all()
    assert np.unique(apart.true_subject_midline.sum("cohort")).size == 20


def test_trials_are_lazy():
    def refuse(*_, **__):
        raise AssertionError("computed")

    with dask.config.set(scheduler=refuse):
        ds = simulate(n_trials=100_000, cohorts=["a", "b"], kappa=2)
    assert ds.value.chunks is not None
    assert ds.true_subject_peak_time.chunks is not None


def test_trials_do_not_depend_on_chunks_scheduler_or_count():
    options = {"kappa": 2, "amplitude_sd": 0.2, "missing": 0.1, "rho": 0.3, "jitter": 1, "rng": 3}
    lazy = simulate(n_trials=600, **options)
    ds = lazy.compute(scheduler="synchronous")
    xr.testing.assert_identical(lazy.chunk(trial=7, subject=3).compute(scheduler="threads"), ds)
    xr.testing.assert_allclose(simulate(n_trials=260, **options).compute(), ds.head(trial=260))
    xr.testing.assert_allclose(simulate(**options), ds.isel(trial=0, drop=True))
    assert np.unique(ds.value.sum(["subject", "sample"])).size == 600


def test_seeds():
    assert simulate(rng=1).equals(simulate(rng=1))
    assert not simulate(rng=1).equals(simulate(rng=2))
    lazy = simulate(n_trials=3, rng=np.random.default_rng(0))
    assert lazy.compute().equals(lazy.compute())
    first, second = dask.compute(*(simulate(n_trials=3, rng=rng).value.data for rng in (1, 2)))
    assert (first != second).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_subjects": 0}, "n_subjects must be a whole number"),
        ({"n_samples": 2.5}, "n_samples must be a whole number"),
        ({"n_trials": 0}, "n_trials must be"),
        ({"period": -1}, "period must be a positive"),
        ({"amplitude": -1}, "amplitude must be at least 0"),
        ({"amplitude": "big"}, "amplitude must be numeric"),
        ({"midline": [1, 2]}, "or a dict"),
        ({"noise_sd": np.nan}, "noise_sd must be finite"),
        ({"amplitude": [1, 1], "phase": [0, 0, 0]}, "amplitude has 2"),
        ({"amplitude": {"a": 1, "b": [1, 1]}}, "same number of harmonics"),
        ({"phase": 1, "peak_time": 3}, "not both"),
        ({"times": [1, 2], "n_samples": 2}, "not both"),
        ({"times": 4}, "times must be a sequence"),
        ({"times": ["08:00"]}, "times must be numeric"),
        ({"times": [[1], [2]], "n_subjects": 3}, "lists 2 subjects"),
        ({"rho": 1}, "below 1"),
        ({"missing": {"a": 0, "b": 20}}, "In cohort 'b': missing"),
        ({"noise_distribution": "cauchy"}, "must be one of"),
        ({"cohorts": "ab"}, "text labels"),
        ({"cohorts": 2}, "text labels"),
        ({"cohorts": ["a", "a"]}, "must all differ"),
        ({"cohorts": ["a", "b"], "kappa": {"a": 1}}, r"kappa has \['a'\]"),
        ({"paired": True}, "two or more cohorts"),
        ({"paired": True, "n_subjects": {"a": 3, "b": 4}}, "same size"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        simulate(**options)


@pytest.mark.parametrize("shape", ["sawtooth", "pulse", "plateau", "two_peaks", [0, 1, 5, 2]])
def test_a_shape_has_the_stated_midline_range_and_peak(shape):
    design = {"n_subjects": 1, "n_samples": 1440, "noise_sd": 0}
    curve = simulate(shape=shape, midline=5, amplitude=2, peak_time=7, **design).value[0]
    assert [curve.mean(), np.ptp(curve.values), curve.idxmax()] == pytest.approx([5, 4, 7])


def test_multiplicative_noise_is_a_share_of_the_level():
    design = {"n_subjects": 20_000, "n_samples": 2, "midline": 10, "amplitude": 8, "rng": 0}
    values = simulate(noise_sd=0, noise_cv=0.3, **design).value
    np.testing.assert_allclose(values.mean("subject"), [18, 2], rtol=0.01)
    np.testing.assert_allclose(values.std("subject"), [5.4, 0.6], rtol=0.03)


def test_power_plans_for_a_shape():
    design = {"n_subjects": 6, "amplitude": 0.6, "midline": 3, "noise_cv": 0.1, "rng": 0}
    cosine, two_peaks = (
        power(shape=shape, n_trials=250, null_check=False, **design).power[0]
        for shape in ("cosine", "two_peaks")
    )
    assert two_peaks < cosine - 0.2  # two peaks leave little in the first harmonic
