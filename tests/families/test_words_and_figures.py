"""Findings, events and figures, as a user meets them."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import circxr
from circxr._advice import AdviceError
from circxr.validation.calibration.families import Design

FILES = Path(__file__).parent / "files"
COUNTS = Design("count", 10, 24, 0.0, 1.0, trouble="exposure").data(1, 0).isel(trial=0)
YES_OR_NO = Design("binary", 10, 24, 0.0, 2.0).data(1, 0).isel(trial=0)


@pytest.fixture(autouse=True)
def _figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def melatonin():
    return circxr.read_table(FILES / "detection_limits.csv")


@pytest.fixture(scope="module")
def onsets():
    return circxr.read_table(FILES / "events.csv", events=True)


def words(found):
    return " ".join(repr(found).split())


def lines(ax, gid):
    return [line for line in ax.lines if line.get_gid() == gid]


def events(times, cohorts=None):
    times = np.array(times, float)
    coords = {"time": (("subject", "sample"), times)}
    coords |= {} if cohorts is None else {"cohort": ("subject", cohorts)}
    ones = np.where(np.isnan(times), np.nan, 1.0)
    return xr.DataArray(ones, coords, ("subject", "sample"), "seizures", {"events": 1})


def repeats_its_numbers(found, data):
    names = {"ds": data, "np": np}
    exec(found.attrs["calls"], names)
    return np.allclose(names["fit"].amplitude, found.amplitude)


def test_findings_use_limits_on_either_scale(melatonin):
    found = melatonin.cosinor.findings(transform="log")
    assert_allclose([found.amplitude.item(), found.peak_time.item()], [2.2, 3.0], atol=0.1)
    assert "allows for 35 values past a detection limit" in words(found)
    assert repeats_its_numbers(found, melatonin)
    assert melatonin.cosinor.findings().n_censored == 35
    ignored = melatonin.cosinor.findings(transform="log", censored=False)
    assert ignored.amplitude < 1.8
    assert "taken to equal it" in words(ignored)


def test_counts_are_worded_as_rates():
    found = COUNTS.cosinor.findings(family="count", exposure="watched")
    ratio = np.exp(2 * found.amplitude.item())
    assert_allclose(found.peak_trough_ratio, ratio)
    told = re.search(r"([\d.]+) times as frequent at \d\d:\d\d as at", words(found))
    assert_allclose(float(told[1]), ratio, rtol=0.05)
    assert "per unit of watched" in words(found)
    assert repeats_its_numbers(found, COUNTS)


def test_yes_or_no_is_worded_as_probabilities():
    found = YES_OR_NO.cosinor.findings(family="binary")
    low, high = stats.logistic.cdf([found.curve_trough, found.curve_peak])
    assert f"probability runs from {low:.0%} at" in words(found)
    assert f"to {high:.0%} at" in words(found)


def test_findings_name_the_family_and_do_not_switch():
    for data, family in ((COUNTS, "count"), (YES_OR_NO, "binary")):
        found = data.cosinor.findings()
        assert found.attrs["family"] == "normal"
        assert f"family='{family}'" in words(found)
    ratings = COUNTS.copy(data=np.random.default_rng(0).binomial(4, 0.5, COUNTS.shape))
    assert "family=" not in words(ratings.cosinor.findings())


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("store", ["netcdf", "zarr"])
def test_results_and_limits_survive_storage(melatonin, onsets, tmp_path, store):
    def again(data, name):
        getattr(data, f"to_{store}")(tmp_path / name)
        return xr.load_dataset(tmp_path / name, engine="zarr" if store == "zarr" else None)

    found = again(melatonin, "data").cosinor.findings(transform="log")
    assert found.n_censored == 35
    assert words(again(found, "found").cosinor.summary()) == words(found.cosinor.summary())
    mean = onsets.cosinor.events()
    assert words(again(mean, "events").cosinor.summary()) == words(mean.cosinor.summary())


def test_one_event_a_person(onsets):
    mean = onsets.cosinor.events()
    assert_allclose(mean.mean_time, 9 + 2 / 60, atol=1 / 60)
    assert_allclose(mean.resultant_length, 0.525, atol=1e-3)
    assert mean.cosinor.to_frame().n_events.tolist() == [300]
    found = onsets.cosinor.findings()
    assert "mean time is 09:02" in words(found)
    assert found.rhythm_pvalue == mean.rayleigh_pvalue
    with pytest.raises(AdviceError, match="times of events"):
        onsets.cosinor.fit_rts()


def test_the_rayleigh_test_and_the_interval():
    rng = np.random.default_rng(0)
    angles = rng.vonmises(0, 0.8, 20)
    mean = events(angles[:, None] * 12 / np.pi).cosinor.events()
    resultant = np.exp(1j * angles).mean()
    null = np.abs(np.exp(2j * np.pi * rng.random((200_000, 20))).mean(axis=1))
    assert_allclose(mean.rayleigh_pvalue, (null >= abs(resultant)).mean(), rtol=0.1)
    # Fisher's (1993) circular standard error, with n − 1.
    second = np.cos(2 * (angles - np.angle(resultant))).mean()
    se = np.sqrt((1 - second) / (2 * abs(resultant) ** 2 * 19))
    assert_allclose(mean.mean_time_se, se * 12 / np.pi)


def test_one_busy_patient_does_not_make_a_rhythm():
    rng = np.random.default_rng(0)
    times = rng.uniform(0, 24 * 30, (15, 400))
    times[1:, 10:], times[0] = np.nan, rng.normal(3, 1, 400) + 24 * rng.integers(0, 30, 400)
    data = events(times)
    assert data.cosinor.events().rayleigh_pvalue > 0.05
    assert data.cosinor.findings().rhythm_pvalue > 0.05
    assert data.cosinor.event_counts().sum("time").values.tolist() == [400] + [10] * 14


@pytest.mark.parametrize("each", [1, 20])
def test_cohorts_of_events_are_compared(each):
    rng, n = np.random.default_rng(0), 200 if each == 1 else 20
    later = np.arange(n) % 2
    times = rng.vonmises(0, 2, (n, each)) * 12 / np.pi + 22 + 4 * later[:, None]
    data = events(times, np.array(["a", "b"])[later])
    found = data.cosinor.findings()
    assert_allclose(
        [found.mean_time_difference.item(), found.peak_time_difference.item()], 4, atol=0.8
    )
    assert "later" in words(found)
    assert "midline" not in words(found)
    assert repeats_its_numbers(found, data)
    lazy = data.chunk(subject=7).cosinor.events()
    assert lazy.mean_time.chunks
    assert_allclose(lazy.mean_time_ci, found.mean_time_ci)


def test_one_diary_keeps_its_days_apart():
    rng = np.random.default_rng(0)
    diary = events([rng.vonmises(0, 2, 60) * 12 / np.pi + 5 + 24 * rng.integers(1, 20, 60)])
    found = diary.cosinor.findings()
    assert found.rhythm_pvalue < 0.001
    assert_allclose(found.peak_time, 5, atol=1)
    with pytest.raises(AdviceError, match="one subject's events"):
        diary.cosinor.events()
    assert len(diary.cosinor.plot.rose().patches) == 24


def test_the_rose(onsets):
    ax = onsets.cosinor.plot.rose()
    hours = np.rint(onsets.cosinor.events().subject_mean_time.values).astype(int) % 24
    areas = [wedge.get_height() ** 2 for wedge in ax.patches]
    assert_allclose(areas, np.bincount(hours, minlength=24) / 300, atol=1 / 299)
    assert_allclose(lines(ax, "mean")[0].get_xdata() * 12 / np.pi, 9.03, atol=0.01)


def test_figures_mark_the_limits(melatonin):
    ax = melatonin.cosinor.plot.curves()
    limits = {line.get_marker(): set(line.get_ydata()) for line in lines(ax, "limits")}
    assert limits == {"v": {0.5, 0.9}, "^": {20.0}}
    assert len(lines(ax, "data")[0].get_xdata()) == 96 - 35
    panels = np.ravel(melatonin.cosinor.plot.subjects())
    assert sum(len(own.get_xdata()) for ax in panels for own in lines(ax, "limits")) == 35
    quantiles = lines(np.log(melatonin).cosinor.plot.residuals()[1], "quantiles")[0]
    assert np.corrcoef(quantiles.get_data())[0, 1] > 0.98


def test_figures_are_on_the_scale_of_the_data():
    for data, options, inverse, means in (
        (COUNTS, {"family": "count", "exposure": "watched"}, np.exp, COUNTS / COUNTS.watched),
        (YES_OR_NO, {"family": "binary"}, stats.logistic.cdf, YES_OR_NO),
    ):
        fit = data.cosinor.fit_rts(pooling="partial", **options)
        ax = data.cosinor.plot.curves(fit=fit)
        times, heights = next(own for own in ax.lines if own.get_label() == "all, RTS").get_data()
        assert_allclose(heights, inverse(fit.cosinor.predict(times)))
        assert_allclose(lines(ax, "data")[0].get_ydata(), means.mean("subject"))


def test_a_weekly_rhythm_is_on_one_calendar(onsets):
    dates = pd.read_csv(FILES / "events.csv", parse_dates=["onset"]).onset
    weeks = (dates - dates.min().normalize()) / pd.Timedelta(days=7)
    found = onsets.cosinor.findings(period=168)
    assert_allclose(found.resultant_length, abs(np.exp(2j * np.pi * weeks.to_numpy()).mean()))
