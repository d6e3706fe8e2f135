"""Each subject's own period: against the truth, SciPy, and the real flies and cells."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import optimize, stats

import circxr
from circxr._advice import AdviceError, AdviceWarning
from circxr.analysis.calls.free_run import notice
from circxr.analysis.study.layout import Selection, resolve
from circxr.core.inference.proportions import shares

HOURS = np.arange(0, 168, 0.5)


def records(periods, shape=np.cos, hours=HOURS, amplitude=3, noise=1.0, seed=0, cohorts=None):
    """A subject for each period, whose first peak is at 6 h."""
    angles = 2 * np.pi * (hours - 6) / np.reshape(periods, (-1, 1))
    values = amplitude * shape(angles) + np.random.default_rng(seed).normal(0, noise, angles.shape)
    data = xr.DataArray(values, {"time": hours}, ("subject", "time"), "y")
    return data if cohorts is None else data.assign_coords(cohort=("subject", cohorts))


def noticed(data):
    return notice(resolve(data, Selection()), 24.0)


@pytest.fixture(scope="module")
def study():
    periods = np.repeat([19.0, 24.0], 5) + np.tile([-0.3, -0.1, 0, 0.1, 0.3], 2)
    data = records(periods, cohorts=["short"] * 5 + ["wt"] * 5)
    data[4] = records([24], amplitude=0, seed=1)[0]
    data[7, 250:] = 0
    return data


@pytest.fixture(scope="module")
def result(study):
    return study.cosinor.free_run()


@pytest.mark.parametrize("half_life", [40, np.inf, -100])
def test_a_curve_without_noise_is_recovered(half_life):
    fading = 0.5 ** (HOURS / half_life)
    fit = (records([17.3, 25.1, 34], amplitude=3 * fading, noise=0) + HOURS / 20).cosinor.free_run()
    assert_allclose(fit.subject_free_period, [17.3, 25.1, 34], atol=2e-3)
    assert_allclose(fit.subject_amplitude, 3, rtol=1e-3)
    assert_allclose(fit.subject_peak_time, 6, atol=0.01)
    assert_allclose(fit.subject_damping_rate, np.log(2) / half_life, atol=1e-5)
    assert (fit.subject_start_cut == "").all()


def test_white_noise_gives_the_least_squares_fit():
    data = records([25], amplitude=5 * 0.5 ** (HOURS / 60))

    def curve(t, period, amplitude, peak, half_life, level):
        return level + amplitude * 0.5 ** (t / half_life) * np.cos(2 * np.pi * (t - peak) / period)

    best, covariance = optimize.curve_fit(curve, HOURS, data[0], [25, 5, 6, 60, 0])
    fit, errors = data.cosinor.free_run(), np.sqrt(np.diag(covariance))
    for i, name in enumerate(["free_period", "amplitude", "peak_time", "half_life"]):
        assert abs(fit[name] - best[i]) < 0.3 * errors[i]
        assert_allclose(fit[f"{name}_se"], errors[i], rtol=0.2)
    assert "one series" in fit.cosinor.summary().advice[0]


@pytest.mark.parametrize("second", [0.6, 0.85])
def test_two_bouts_are_one_cycle(second):
    def bouts(angle):
        return np.exp(6 * (np.cos(angle) - 1)) + second * np.exp(-6 * (np.cos(angle) + 1))

    periods = [17, 20, 24, 28, 33, 35]
    fit = records(periods, bouts, amplitude=25).cosinor.free_run()
    assert_allclose(fit.subject_free_period, periods, atol=0.1)


def test_equal_bouts_and_periods_out_of_range_are_said():
    fit = records([12, 38.5]).cosinor.free_run()
    assert fit.subject_verdict.values.tolist() == ["rhythmic", "period out of range"]
    advice = " ".join(fit.cosinor.summary().advice)
    assert "half the period" in advice
    assert "Widen the range" in advice
    assert_allclose(
        records([12]).cosinor.free_run(min_period=8, max_period=16).free_period, 12, 0.01
    )


def test_a_transient_and_a_drift_spoil_nothing():
    data = records([26] * 4) + 80 * np.exp(-HOURS / 4) + 30 * np.exp(-(((HOURS - 90) / 35) ** 2))
    fit = data.cosinor.free_run()
    assert (fit.subject_start_cut == "transient").all()
    assert_allclose(fit.subject_free_period, 26, atol=0.25)
    assert_allclose(fit.peak_time, 6, atol=0.5)


def test_cohorts_are_means_of_the_rhythmic(result):
    short, wt = (
        result.subject_free_period.sel(cohort=c).dropna("subject") for c in ("short", "wt")
    )
    welch = stats.ttest_ind(wt, short, equal_var=False)
    assert result.n_rhythmic.values.tolist() == [4, 5]
    assert_allclose(result.free_period_sd, [short.std(ddof=1), wt.std(ddof=1)])
    assert_allclose(result.free_period_difference_pvalue, welch.pvalue)
    assert_allclose(result.free_period_difference_ci[0], welch.confidence_interval())
    assert_allclose(
        result.share_rhythmic_ci[0], stats.binomtest(4, 5).proportion_ci(method="wilson")
    )
    assert_allclose(result.peak_time, 6, atol=0.3)
    assert_allclose(result.subject_end.sel(cohort="wt", subject=7), 125, atol=1)


def test_the_summary_leads_with_words(result):
    summary = result.cosinor.summary()
    assert summary.lead[0].startswith("wt has a period of ")
    assert float(summary.lead[0].split()[5]) == pytest.approx(24, abs=0.05)
    assert "h shorter than wt (95% CI" in summary.lead[1]
    assert "Its amplitude is not detectably different." in summary.lead[1]
    assert "No clear rhythm was found in 4 (short)" in summary.advice[0]
    assert "7 (wt) at 12" in summary.advice[1]
    assert len(result.cosinor.to_frame(level="subject")) == 10
    for part in (result.sel(cohort="wt"), result.sel(cohort=["wt"])):
        assert part.cosinor.summary().lead[0].startswith("wt has")


def test_peaks_either_side_of_the_start_are_close():
    data = records([24] * 8, cohorts=["a"] * 4 + ["b"] * 4)
    data[4:] = records([24] * 4, lambda angle: np.cos(angle - np.pi / 6), seed=1)
    fit = data.cosinor.free_run(at=7)
    assert_allclose(fit.peak_time, [30, 8], atol=0.4)
    assert_allclose(fit.peak_time_difference, 2, atol=0.4)


def test_shares_match_newcombe():
    """His (1998) example of 56 of 70 against 48 of 80, and McNemar's test."""
    roster = resolve(records([24] * 150, cohorts=[0] * 80 + [1] * 70), Selection()).roster
    trait = np.r_[np.arange(80) < 48, np.arange(70) < 56][:, None]
    found = shares(trait, np.ones_like(trait), roster, np.array([False]), 0.95)
    assert_allclose(found["_difference_ci"].ravel(), [0.0524, 0.3339], atol=1e-4)
    roster = resolve(
        records([24] * 20).assign_coords(subject=range(20)).expand_dims(cohort=[0, 1]), Selection()
    ).roster
    trait = np.r_[np.arange(20) < 5, (np.arange(20) > 0) & (np.arange(20) < 14)][:, None]
    found = shares(trait, np.ones_like(trait), roster, np.array([True]), 0.95)
    assert_allclose(found["_difference_pvalue"], stats.chi2.sf((9 - 1) ** 2 / 10, 1))


def test_the_share_that_is_rhythmic_counts_clusters():
    """Whole cages are rhythmic or not, so the test is the t test of the cages."""
    cages = np.array([1, 1, 1, 0, 1, 0, 0, 0])
    data = records([24] * 32, amplitude=3 * cages.repeat(4)[:, None], cohorts=np.arange(32) // 16)
    found = data.assign_coords(cage=("subject", np.arange(32) // 4)).cosinor.free_run(
        cluster="cage"
    )
    assert found.n_rhythmic.values.tolist() == [12, 4]
    assert_allclose(
        found.share_rhythmic_difference_pvalue, stats.ttest_ind(*cages.reshape(2, 4))[1]
    )


def test_shares_of_cells_without_common_subjects_are_compared_unpaired():
    data = records([24] * 8).assign_coords(sex=("subject", ["f", "m"] * 4), subject=range(8))
    found = data.expand_dims(drug=["no", "yes"]).cosinor.free_run(cohort=["drug", "sex"])
    assert_allclose(found.share_rhythmic_difference, 0)


def test_features_chunks_order_and_storage_change_nothing(study, result, tmp_path):
    genes = xr.concat([study * np.nan, study, 1e-9 * study], "gene").isel(
        time=slice(None, None, -1)
    )
    lazy = genes.chunk(gene=1, subject=3, time=100).cosinor.free_run()
    assert lazy.free_period.chunks
    lazy = lazy.compute()
    xr.testing.assert_allclose(lazy.isel(gene=1), result, rtol=1e-6)
    assert_allclose(lazy.free_period[2], result.free_period, rtol=1e-6)
    assert (lazy.failure[0] == "no subjects").all()
    assert len(lazy.cosinor.summary().tables) > 1
    result.to_netcdf(tmp_path / "free.nc")
    assert str(xr.load_dataset(tmp_path / "free.nc").cosinor.summary()) == str(
        result.cosinor.summary()
    )


def test_uneven_times_gaps_and_late_starts():
    rng = np.random.default_rng(0)
    hours = np.sort(rng.uniform(0, 200, (4, 300)))
    values = 3 * np.cos(2 * np.pi * (hours - 6) / 22) + rng.normal(size=hours.shape)
    values[1, 100:150] = np.nan
    hours[2] += 24 * 40
    data = xr.DataArray(values, {"time": (("subject", "sample"), hours)}, ("subject", "sample"))
    fit = data.cosinor.free_run()
    assert_allclose(fit.subject_free_period, 22, atol=0.15)
    assert_allclose(fit.subject_peak_time, 6, atol=0.6)


def test_samples_by_day_alone_serve():
    fit = records([24] * 3, hours=HOURS[HOURS % 24 >= 12], amplitude=5).cosinor.free_run()
    assert_allclose(fit.subject_free_period, 24, atol=0.3)


def test_the_range_follows_the_unit_of_time():
    data = records([22] * 2)
    days = data.assign_coords(time=("time", HOURS / 24, {"units": "d"}))
    assert_allclose(24 * days.cosinor.free_run().free_period, data.cosinor.free_run().free_period)
    dated = data.assign_coords(time=pd.Timestamp("2024-03-01") + pd.to_timedelta(HOURS, "h"))
    assert_allclose(dated.cosinor.free_run(at=datetime.timedelta(days=1)).peak_time, 28, atol=0.4)
    with pytest.raises(AdviceError, match="min_period=960"):
        data.assign_coords(time=60 * HOURS).cosinor.free_run()


def test_a_crossover_is_paired():
    periods = np.array([22, 23, 24, 25, 26.0])
    both = xr.concat([records(periods), records(periods + 0.5, seed=1)], "cohort")
    fit = both.assign_coords(cohort=["a", "b"], subject=list("vwxyz")).cosinor.free_run()
    own = fit.subject_free_period
    assert_allclose(fit.free_period_difference_pvalue, stats.ttest_rel(own[1], own[0]).pvalue)


def test_unusable_records_are_named():
    data = records([24] * 5)
    data[0], data[1, 3], data[2, 60:], data[3, 1:] = 1.0, np.inf, np.nan, np.nan
    fit = data.cosinor.free_run()
    reasons = ["constant series", "infinite value", "record too short", "record too short", ""]
    assert fit.subject_exclusion.values.tolist() == reasons
    assert len(fit.cosinor.summary().tables["Subjects left out"]) == 3
    with pytest.raises(AdviceError, match="two cycles"):
        data.isel(time=slice(60)).cosinor.free_run()
    with pytest.raises(ValueError, match="above min_period"):
        data.cosinor.free_run(min_period=40)
    with pytest.raises(ValueError, match="at must be"):
        data.cosinor.free_run(at="noon")


def test_slow_noise_is_seldom_called_rhythmic():
    walks = records([24] * 300, hours=np.arange(120.0), amplitude=0).cumsum("time")
    assert walks.cosinor.free_run().share_rhythmic < 0.075


def test_noticing_tells_a_period_a_step_and_fading_apart():
    step = records([24] * 5, lambda angle: np.cos(angle - np.pi / 2 * (HOURS >= 72)))
    features = [records([24] * 5), records([25] * 5), step, step * np.nan]
    features.append(records([24] * 5, amplitude=5 * 0.5 ** (HOURS / 48)))
    data = xr.concat(features, "feature")
    found = noticed(data)
    flags = np.hstack([found.contradicts, found.steps, found.fades])
    assert flags.tolist() == [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 0], [0, 0, 1]]
    assert_allclose([found.free_period[1], found.half_life[4]], [[25], [48]], rtol=0.05)
    assert found.step_day[2] == 3
    assert_allclose([found.peak_time_before[2], found.peak_time_after[2]], [[6], [12]], atol=0.2)
    assert_allclose([found.amplitude_before[2], found.amplitude_after[2]], 3, atol=0.2)
    for name, array in vars(noticed(data[::-1])).items():
        assert_allclose(array[::-1], getattr(found, name))
    assert not noticed(data.isel(time=slice(96))).contradicts.any()
    assert not noticed(step * np.nan).steps.any()
    with pytest.warns(AdviceWarning, match="steady until cycle 3"):
        step.cosinor.free_run()


def test_periods_that_scatter_about_24_are_noticed():
    assert noticed(records([22, 22.5, 23, 25, 25.5, 26])).contradicts.all()


def test_the_flies(real_data):
    flies = circxr.read_table(real_data / "studies" / "period_mutant_flies.csv.gz")
    fit = flies.cosinor.free_run().sel(cohort=["short", "wt", "long"])
    assert_allclose(fit.free_period, [19.0, 24.1, 27.7], atol=0.4)
    assert (fit.subject_end_cut == "still").sum("subject").values.tolist() == [0, 0, 1]
    assert noticed(flies).contradicts.tolist() == [True, True, False]


def test_the_knockdowns(real_data):
    table = pd.read_csv(real_data / "studies" / "u2os_knockdowns.csv", index_col="hour")
    cells = xr.DataArray(table.rename_axis(index="time", columns="cohort"))
    whole, later = (part.cosinor.free_run() for part in (cells, cells.sel(time=slice(12, None))))
    assert whole.free_period_difference_ci.sel(pair="siCry2 - neg.si")[0] > 0
    assert (
        whole.n_rhythmic.values.tolist() == later.n_rhythmic.values.tolist() == [1, 1, 1, 0, 0, 0]
    )
    assert_allclose(whole.free_period, later.free_period, atol=1)
    assert noticed(cells).contradicts.any()
