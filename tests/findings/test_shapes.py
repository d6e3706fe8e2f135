"""A rhythm's shape is never noise, and another period is noticed. The files are simulated."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr
from numpy.testing import assert_allclose

import circxr
from circxr.analysis.findings.claims import Claims, Landmark
from circxr.analysis.findings.parts import part
from circxr.text.cautions import cautions
from tests.conftest import ROOT
from tests.findings.test_claims import text, twelve_hours
from tests.findings.test_findings import simulated


def read(name, **options):
    return circxr.read_table(next((ROOT / "tests").rglob(f"{name}.csv")), **options)


def hormone(**changes):
    """A quick rise to a peak at 07:30, and a slow fall."""
    shape = {"shape": "sawtooth", "peak_time": 7.5, "n_samples": 24, "amplitude": 4.0}
    return simulated(**shape | {"noise_sd": 0.6, "kappa": 12.0} | changes)


def test_the_words_lead_with_the_shapes_own_peak():
    found = hormone().cosinor.findings()
    assert (found.attrs["noise"], found.attrs["K"], found.sizes["harmonic"]) == (
        "independent",
        1,
        1,
    )
    assert_allclose(found.waveform_peak_time, 7.5, atol=0.7)
    assert (found.peak_time > 9).all()
    assert text(found).index("rises at") < text(found).index("As a cosine")
    xr.testing.assert_allclose(
        part(found, "waveform").waveform, hormone().cosinor.waveform().waveform
    )


def test_the_reported_curve_is_that_of_the_reported_harmonics():
    found = hormone().cosinor.findings()
    assert found.attrs["fitted_K"] > 1
    curve = found.cosinor.predict(np.arange(0, 24, 0.01))
    assert_allclose(found.curve_peak, curve.max("time"), rtol=1e-5)
    assert_allclose(found.curve_trough_time, curve.idxmin("time"), atol=0.01)
    ran = {"ds": hormone()}
    exec(found.attrs["calls"], ran)
    assert_allclose(found.amplitude_ci, ran["fit"].amplitude_ci)
    assert_allclose(found.difference_pvalue, ran["overall"].pvalue)


def test_the_shape_can_be_refused_or_demanded():
    assert "waveform" not in hormone().cosinor.findings(shape=False)
    assert "waveform" not in simulated().cosinor.findings()
    assert "waveform" in simulated().cosinor.findings(shape=True)


def test_landmarks_differ_in_the_right_direction():
    found = hormone(peak_time={"a": 7.5, "b": 4.5}).cosinor.findings()
    (pair,) = Claims.of(found).comparisons
    onset = next(one.estimate for one in pair.landmarks if one.aspect is Landmark.ONSET)
    assert onset.low < -3 < onset.high
    assert f"b rises {-onset.value:.1f} h earlier" in text(found)


def test_a_pulse_keeps_the_scatter_of_its_peaks():
    found = read("melatonin_crossover").cosinor.findings()
    assert found.attrs["noise"] == "independent"
    assert_allclose(found.peak_time_spread, 0.9, atol=0.25)
    assert cautions(found)[0].fixes[0].arguments == {"transform": "log"}
    assert "below 0" in cautions(found)[0].cause


def test_one_profile_gives_its_onset():
    found = read("one_melatonin_profile").cosinor.findings()
    assert found.waveform_onset.item() == pytest.approx(21, abs=0.3)
    assert "rises at 2" in text(found)


def test_skewed_values_are_advised_to_be_logged_and_others_are_not():
    genes = read("six_genes")
    first = cautions(genes.cosinor.findings("Cry1"))[0]
    assert genes.cosinor.findings("Cry1", **first.fixes[0].arguments).difference_pvalue < 1e-5
    assert not [one for one in cautions(simulated().cosinor.findings()) if "logs" in str(one)]


@pytest.mark.parametrize(("swing", "advised"), [(0.25, 0), (1.0, 1)])
def test_logs_are_not_advised_over_a_narrow_range(swing, advised):
    time, rng = np.arange(48.0), np.random.default_rng(0)
    logs = swing * (np.cos(time * np.pi / 12) + rng.normal(0, 0.3, (20, 48)))
    data = xr.DataArray(70 * np.exp(logs), {"time": time}, ("subject", "time"))
    assert data.cosinor.findings(shape=False).attrs["skewed"] == advised


@pytest.mark.parametrize("name", ["melatonin", "melatonin (pg/mL)"])
def test_a_logarithm_names_its_unit_once(name):
    data = np.exp(simulated().value).assign_attrs(long_name=name, units="pg/mL")
    label = data.cosinor.findings(transform="log").attrs["variable_long_name"]
    assert label.count("pg/mL") == 1


def test_rows_without_a_subject_that_share_a_time_are_replicates():
    data = read("animals_without_labels", subject=False)
    found = data.cosinor.findings(shape=False)
    angle = np.broadcast_to(data.time, data.Dbp.shape).ravel() * np.pi / 12
    ols = sm.OLS(data.Dbp.values.ravel(), np.c_[np.ones(36), np.cos(angle), np.sin(angle)]).fit()
    assert found.rhythm_pvalue.item() == pytest.approx(ols.f_pvalue)
    assert data.cosinor.findings().rhythm_pvalue < 1e-7
    with pytest.warns(UserWarning, match="round the clock more than once"):
        weeks = read("three_weeks_hour_only", subject=False).cosinor.findings()
    assert 38.5 < weeks.amplitude_ci.min() < weeks.amplitude_ci.max() < 41.5


@pytest.mark.parametrize("k", [2, 3])
def test_a_faster_rhythm_alone_is_found_and_named(k):
    amplitude = np.eye(k)[-1] * 2
    data = simulated(amplitude=amplitude.tolist(), amplitude_sd=0.0, kappa=20.0, n_samples=24)
    found = data.cosinor.findings()
    assert_allclose(found.ultradian_period, 24 / k)
    assert_allclose(found.ultradian_amplitude, 2, rtol=0.1)
    assert f"{24 // k} h rhythm" in text(found)[:40]
    assert {"period": 24 / k} in [fix.arguments for one in cautions(found) for fix in one.fixes]


def test_twelve_hours_are_not_compared_in_the_first_harmonic():
    (pair,) = Claims.of(twelve_hours().cosinor.findings()).comparisons
    assert [one.aspect.value for one in pair.differences] == ["midline"]


def test_slow_noise_does_not_swallow_the_subjects(real_data):
    data = circxr.datasets.load_heart_rate(bin_minutes=10)
    found, own = data.cosinor.findings(), data.cosinor.fit_rts()
    assert (found.peak_time_spread > 1).all()
    assert_allclose(found.subject_midline, own.subject_midline, atol=3)
    assert "cannot tell how much of that is slow noise" in text(found)


def test_another_period_is_answered_with_the_free_run():
    data = read("short_period_mutant")
    found = data.cosinor.findings()
    assert_allclose(found.free_period.sel(cohort=["wt", "mut"]), [23.7, 22], atol=0.1)
    assert "shorter than wt" in text(found)
    assert "lost" not in text(found)
    assert found.peak_time_ci.sel(cohort="mut").values.ravel().tolist() == [0, 24]
    explicit = data.cosinor.free_run()
    assert_allclose(found.free_amplitude, explicit.amplitude)
    xr.testing.assert_allclose(part(found, "free_run").amplitude_ci, explicit.amplitude_ci)


def test_a_given_period_is_kept_and_its_contradiction_leads_the_cautions():
    found = read("short_period_mutant").cosinor.findings(period=24)
    assert "free_period" not in found
    assert "22 h in mut" in cautions(found)[0].cause
    assert cautions(found)[0].fixes[0].arguments == {"period": "free"}
    assert "lost" not in text(found)


def test_a_free_period_can_be_asked_for():
    data = simulated(times=range(144), n_subjects=5)
    assert "free_period" not in data.cosinor.findings()
    assert_allclose(data.cosinor.findings(period="free").free_period, 24, atol=0.3)
    with pytest.raises(ValueError, match="two cycles"):
        simulated().cosinor.findings(period="free")


def test_a_peak_that_moves_gets_no_narrow_interval():
    found = read("phase_shift").cosinor.findings()
    (rhythm,) = Claims.of(found).rhythms
    assert rhythm.step.day == 3
    assert rhythm.step.peak_times == pytest.approx((6, 12), abs=0.5)
    assert rhythm.step.amplitudes == pytest.approx((3, 3), abs=0.1)
    assert_allclose(found.peak_time_ci.squeeze(), [6, 12], atol=0.5)
    assert "Day by day" in text(found)


def test_a_fading_amplitude_is_named():
    data = simulated(times=range(168), midline=0.0, midline_sd=0.0, amplitude=6.0, noise_sd=0.01)
    noise = np.random.default_rng(0).normal(0, 0.3, data.value.shape)
    found = (data.value * 0.5 ** (data.time / 48) + noise).cosinor.findings()
    assert_allclose(found.noticed_half_life, 48, rtol=0.15)
    assert "fades" in cautions(found)[0].cause


@pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated metadata")
@pytest.mark.parametrize("name", ["melatonin_crossover", "short_period_mutant", "phase_shift"])
def test_they_are_the_same_chunked_and_after_storage(name, tmp_path):
    data = read(name)
    found, lazy = data.cosinor.findings(), data.chunk(subject=3).cosinor.findings()
    assert text(lazy.compute()) == text(found)
    found.to_netcdf(tmp_path / "found.nc", engine="h5netcdf")
    found.to_zarr(tmp_path / "found.zarr")
    for path, engine in (("found.nc", "h5netcdf"), ("found.zarr", "zarr")):
        back = xr.load_dataset(tmp_path / path, engine=engine)
        assert repr(back.cosinor.summary()) == repr(found.cosinor.summary())
        assert len(back.cosinor.to_frame()) == len(found.cosinor.to_frame())


def free_running(periods, n_subjects=6, step_by=0.0):
    """A week of hourly samples. ``periods`` are by cohort, and the last cohort's peak may step."""
    times, rng = np.arange(168.0), np.random.default_rng(0)
    period = np.repeat(periods, n_subjects)[:, None]
    peak = (
        6 + step_by * (times >= 96) * (np.arange(len(period)) >= len(period) - n_subjects)[:, None]
    )
    values = 10 + 3 * np.cos(2 * np.pi * (times - peak) / period)
    cohort = np.repeat(list("abcd")[: len(periods)], n_subjects)
    coords = {"time": times, "cohort": ("subject", cohort)}
    return xr.DataArray(values + rng.normal(0, 0.5, values.shape), coords, ("subject", "time"), "y")


@pytest.mark.parametrize(
    "data", [free_running([24, 22]), free_running([24, 24], step_by=12)], ids=["period", "step"]
)
def test_a_rhythm_that_is_not_steady_is_neither_lost_nor_compared(data):
    claims = Claims.of(data.cosinor.findings(period=24))
    assert [(own.detected, own.steady) for own in claims.rhythms] == [(True, True), (True, False)]
    assert [one.aspect.value for one in claims.comparisons[0].differences] == ["midline"]


def test_periods_take_crossed_factors():
    data = free_running([24, 24, 23, 21]).drop_vars("cohort")
    factors = {
        "genotype": np.repeat(["wt", "ko"], 12),
        "diet": np.tile(np.repeat(["a", "b"], 6), 2),
    }
    data = data.assign_coords({name: ("subject", own) for name, own in factors.items()})
    found = data.cosinor.findings(cohort=list(factors))
    interaction = found.free_period_contrast.sel(contrast=found.contrast_term == "genotype:diet")
    assert abs(interaction.item()) == pytest.approx(2, abs=0.3)
    assert "The effect of genotype on the period depends on diet" in text(found)


def test_another_period_is_noticed_in_single_samples_and_under_masking():
    series = free_running([24, 20], n_subjects=1)
    animals = series.stack(animal=["subject", "time"]).reset_index("animal").drop_vars("subject")
    found = animals.rename(animal="subject").cosinor.findings()
    assert found.noticed_period.sel(cohort="b") == pytest.approx(20, abs=0.3)

    data = free_running([22])
    activity = (
        data * 0
        + 3 * np.cos(np.pi * data.time / 12)
        + np.random.default_rng(1).normal(size=data.shape)
    )
    masked = (data + 2 * activity).assign_coords(activity=activity.transpose(*data.dims).variable)
    assert masked.cosinor.findings(covariates="activity").noticed_period == pytest.approx(
        22, abs=0.4
    )


def test_features_with_another_period_are_not_called_shifted():
    data = xr.concat([free_running([24, 22]), free_running([24, 22]) * 2], "gene")
    found = data.cosinor.findings()
    assert text(found).startswith("The period differs between the cohorts in 2 features")
    assert set(found.change.values.ravel()) == {"changed"}
    assert "shifted" not in text(found)
    (table,) = found.cosinor.summary().tables.values()
    assert_allclose(table["b period"].astype(float), 22, atol=0.2)
