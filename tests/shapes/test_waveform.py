"""The waveform against shapes whose landmarks are known in closed form."""

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import circxr
from circxr.core.shapes.spread import net_spread

HOUR = 2 * np.pi / 24
# Half the width of the pulse exp(3 (cos θ − 1)), at half of its range.
HALF = np.arccos(1 + np.log((1 + np.exp(-6)) / 2) / 3) / HOUR
TIMES = np.arange(24.0)


def pulses(peaks, times=TIMES, noise=0.0, sharpness=3):
    values = 2 + 50 * np.exp(sharpness * (np.cos((times - np.c_[peaks]) * HOUR) - 1))
    values += np.random.default_rng(0).normal(0, noise, values.shape)
    return xr.DataArray(values, {"subject": np.arange(len(peaks)), "time": times}, name="y")


def study(**changes):
    design = {"shape": "pulse", "n_subjects": 12, "n_samples": 24, "peak_time": 8, "kappa": 6}
    return circxr.simulate(**design | {"noise_sd": 0.2, "rng": 0} | changes)


def test_scattered_pulses_keep_their_shape():
    shifts = np.linspace(-4, 4, 9)
    found = pulses(3 + shifts).cosinor.waveform()
    truth = {"peak_time": 3, "onset": 3 - HALF, "offset": 3 + HALF, "duration": 2 * HALF}
    for name, value in truth.items():
        assert found[f"waveform_{name}"] == pytest.approx(value, abs=0.03)
    curve = pulses([3], found.cycle_time.values)[0]
    np.testing.assert_allclose(found.waveform, curve, atol=0.1)
    np.testing.assert_allclose(found.subject_shift, shifts, atol=0.02)
    np.testing.assert_allclose(found.subject_waveform_onset, (3 + shifts - HALF) % 24, atol=0.03)
    assert found.waveform_shift_spread == pytest.approx(shifts.std(ddof=1), rel=0.01)
    assert found.waveform_flat_trough
    assert "rises at 00:2" in found.cosinor.summary().lead[0]


def test_subjects_keep_their_own_durations():
    data = xr.concat([pulses([3, 4, 5], noise=0.5), pulses([4], sharpness=1.5)], "subject")
    own = data.assign_coords(subject=range(4)).cosinor.waveform().subject_waveform_duration
    wide = 2 * np.arccos(1 + np.log((1 + np.exp(-3)) / 2) / 1.5) / HOUR
    np.testing.assert_allclose(own, [2 * HALF] * 3 + [wide], atol=0.3)


def test_a_level_is_crossed_between_the_samples_of_one_evening():
    values = [[1, 4, 1, 2, 6, 9, 12], [1, 1, 1, 1, 2, 4, 8], [1, 1, 2, 1, 2, 2, 2]]
    data = xr.DataArray(values, {"subject": list("abc"), "time": np.arange(19.0, 26)}, name="y")
    found = data.cosinor.waveform(level=3)
    np.testing.assert_allclose(found.subject_waveform_onset, [22.25, 23.5, np.nan])
    assert found.waveform_onset == pytest.approx(22.875)
    assert found.waveform_offset.isnull()
    assert list(found.subject_waveform_crossing[1:]) == ["fall not sampled", "always below"]
    summary = found.cosinor.summary()
    assert "rises through 3 at 22:5" in summary.lead[0]
    assert "1 always below" in " ".join(summary.notes)


def test_one_series_of_part_of_a_cycle():
    times = np.arange(9, 29, 0.75)
    values = 3 + 29 / (1 + np.exp(2.5 * (21 - times))) + np.random.default_rng(0).normal(size=27)
    found = xr.DataArray(values, {"time": times}, name="y").cosinor.waveform()
    assert found.waveform_onset_ci[0] < 21 < found.waveform_onset_ci[1] < 21.5
    assert found.waveform_offset.isnull()
    assert found.waveform.sel(cycle_time=slice(5, 8.5)).isnull().all()


def test_one_sample_an_animal_gives_the_mean_curve_and_says_so():
    times = [[2 * (i % 12)] for i in range(48)]
    found = study(times=times, n_samples=None, n_subjects=48, kappa=np.inf).cosinor.waveform()
    assert found.waveform_mean_only
    assert found.subject_shift.isnull().all()
    assert found.waveform_peak_time == pytest.approx(8, abs=0.5)
    assert "to be aligned" in str(found.cosinor.summary())


def test_a_flat_top_is_wide_and_two_peaks_are_both_named():
    flat = study(shape="plateau", peak_time=12).cosinor.waveform()
    assert flat.waveform_flat_peak
    assert np.diff(flat.waveform_peak_time_ci) > 6
    two = study(shape="two_peaks").cosinor.waveform()
    assert two.waveform_second_peak_time - two.waveform_peak_time == pytest.approx(10, abs=0.4)
    assert "second peak" in two.cosinor.summary().lead[0]


def test_the_ringing_of_a_square_wave_is_no_pair_of_peaks():
    rng, times = np.random.default_rng(0), np.arange(0, 96, 0.25)
    level = np.where((times - rng.normal(0, 0.3, (20, 6, 1))) % 24 >= 12, 60, 5)
    values = rng.poisson(level * rng.gamma(2, 0.5, level.shape))
    found = xr.DataArray(values, {"time": times}, ("trial", "subject", "time")).cosinor.waveform()
    assert found.waveform_second_peak_time.isnull().all()
    assert found.waveform_flat_peak.mean() >= 0.8
    np.testing.assert_allclose(np.median(np.diff(found.waveform_peak_time_ci) % 24), 12, atol=1.5)
    assert found.waveform_range.mean() == pytest.approx(55, rel=0.05)
    assert found.waveform_duration.mean() == pytest.approx(12, abs=0.1)


def test_people_of_unlike_shapes_get_their_mean_curve(real_data):
    steps = circxr.read_table(real_data / "exports/fitabase_hourlySteps_merged.csv")["StepTotal"]
    found = steps.cosinor.waveform()
    hourly = steps.groupby(steps.time % 24).mean().mean("subject").values
    onset = np.interp((hourly.min() + hourly.max()) / 2, hourly[4:9], range(4, 9))
    assert found.waveform_mean_only
    assert onset - 2 < found.waveform_onset_ci[0] < onset < found.waveform_onset_ci[1] < onset + 2


def test_cohorts_name_the_same_one_of_two_equal_peaks():
    data = study(shape="cosine", amplitude=[0, 1], cohorts=["a", "b"], kappa=30, n_trials=40)
    assert (abs(data.compute().cosinor.waveform().waveform_peak_time_difference) < 2).all()


@pytest.mark.parametrize(("amplitude", "most"), [(0, 0.05), (1, 0.1)])
def test_noise_and_cosines_get_no_other_shape(amplitude, most):
    data = study(shape="cosine", amplitude=amplitude, n_samples=12, rho=0.5, n_trials=600)
    assert (data.compute().cosinor.waveform().waveform_K > 1).mean() <= most


@pytest.mark.parametrize(("shape", "least", "most"), [("sawtooth", 0.9, 1), ("cosine", 0, 0.05)])
def test_subjects_of_very_unequal_size_all_speak_for_the_shape(shape, least, most):
    noise = {"midline": 1.3, "noise_sd": 0.05, "noise_cv": 0.15}
    data = study(shape=shape, n_subjects=8, n_samples=12, n_trials=100, **noise).value.compute()
    data *= np.random.default_rng(0).lognormal(0, 1, (100, 8, 1))
    found = data.cosinor.waveform()
    assert least <= (found.waveform_K > 1).mean() <= most
    assert found.waveform_mean_only.mean() <= 0.05


def test_noise_is_not_aligned_into_a_rhythm():
    found = study(amplitude=0, n_trials=200).compute().cosinor.waveform()
    assert found.waveform_mean_only.mean() > 0.9
    assert found.waveform_evident.mean() < 0.15


def test_intervals_cover_and_a_crossover_is_paired():
    data = study(peak_time={"a": 8, "b": 9}, paired=True, n_trials=250).compute()
    found = data.cosinor.waveform()
    assert (found.n_paired == 12).all()
    for ci, truth in (
        (found.waveform_onset_ci.sel(cohort="a"), 8 - HALF),
        (found.waveform_onset_difference_ci, 1),
    ):
        covers = (ci.sel(bound="lower") < truth) & (truth < ci.sel(bound="upper"))
        assert 0.91 <= covers.mean() <= 0.99


def test_the_spread_solves_its_equation():
    rng = np.random.default_rng(0)
    shifts, variances = rng.normal(size=15), rng.uniform(0.01, 0.5, 15)

    def excess(sd, target):
        weights = 1 / (sd**2 + variances)
        return weights @ (shifts - np.average(shifts, weights=weights)) ** 2 - target

    targets = [14, *stats.chi2.ppf([0.975, 0.025], 14)]
    expected = [optimize.brentq(excess, 0, 9, (target,)) for target in targets]
    found = net_spread(shifts[None], variances[None], np.ones((1, 15), bool), 0.95)
    np.testing.assert_allclose(found[:, 0], expected, rtol=1e-6)


def test_shifts_that_agree_by_chance_leave_room_for_a_spread():
    found = net_spread(np.zeros((1, 3)), np.full((1, 3), 0.04), np.ones((1, 3), bool), 0.95)
    np.testing.assert_allclose(found[:, 0], [0, 0, 0.2 * np.sqrt(2 / stats.chi2.ppf(0.025, 2) - 1)])


@pytest.mark.parametrize("level", [None, 0.5])
def test_chunks_order_and_storage_change_nothing(level, tmp_path):
    data = (
        study(cohorts=["a", "b"], missing=0.1, n_trials=4).value.compute().reset_coords(drop=True)
    )
    data[1], data[2, 0, 1:], data[3, 0, 0, 3:] = np.nan, np.nan, np.nan
    found = data.cosinor.waveform(level=level)
    assert found.subject_exclusion[3, 0, 0] == "too few samples"
    shuffled = data.isel(subject=slice(None, None, -1), time=slice(None, None, -1))
    lazy = shuffled.chunk(trial=1, subject=5).cosinor.waveform(level=level)
    assert lazy.waveform.chunks
    xr.testing.assert_allclose(lazy.compute().reindex_like(found), found, rtol=1e-5, atol=1e-7)
    found.to_netcdf(tmp_path / "w.nc")
    stored = xr.load_dataset(tmp_path / "w.nc")
    assert str(stored.cosinor.summary()) == str(found.cosinor.summary())
    assert len(stored.cosinor.to_frame(level="subject")) == 4 * 24


def test_covariates_adjust_the_landmarks():
    age = np.r_[np.linspace(20, 50, 8), np.linspace(40, 70, 8)]
    data = pulses(6 + age / 20, noise=0.3).assign_coords(
        age=("subject", age), cohort=("subject", np.repeat(["a", "b"], 8))
    )
    assert data.cosinor.waveform().waveform_onset_difference == pytest.approx(1, abs=0.1)
    adjusted = data.cosinor.waveform(covariates="age")
    assert adjusted.waveform_onset_difference == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("bad", [{"K": "many"}, {"K": 0}, {"level": "3"}, {"level": np.nan}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        pulses([1, 2]).cosinor.waveform(**bad)


def test_figures_draw_the_result():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    data = study(cohorts=["a", "b"])
    found = data.cosinor.waveform()
    peak = [line for line in data.cosinor.plot.waveform()[1].lines if line.get_gid() == "peak_time"]
    assert peak[0].get_xdata()[0] % 24 == pytest.approx(found.waveform_peak_time[1].item())
    assert len(found.cosinor.plot.landmarks()) == 5
    assert len(data.cosinor.windows({"x": (0, 6), "y": (6, 0)}).cosinor.plot.windows()) == 3
    pyplot.close("all")


def test_a_rise_that_sampling_cuts_off_has_no_peak_and_no_half():
    data = pulses([27], np.arange(18, 25.1, 0.5), noise=0.5)
    found = data.cosinor.waveform()
    assert found.waveform_peak_time.isnull()
    assert found.waveform_onset.isnull()
    assert found.waveform_range == pytest.approx(np.ptp(data.values), rel=0.1)


def test_technical_replicates_count_once():
    times = [[4 * (i % 6)] for i in range(18)]
    once = study(shape="cosine", times=times, n_samples=None, n_subjects=18).value
    thrice = xr.concat([once - 0.01, once, once + 0.01], "sample", coords=["time"])
    xr.testing.assert_allclose(
        thrice.cosinor.waveform().waveform_ci, once.cosinor.waveform().waveform_ci
    )
