"""Every number and direction in the words is that of the variables, and follows the truth."""

import re

import numpy as np
import pytest
import xarray as xr

import circxr
from circxr.analysis.findings.claims import Aspect, Claims
from circxr.text.phrases import interval_numbers
from tests.findings.test_findings import simulated

TIMES = np.arange(0, 24, 2.0)
NUMBER = r"(-?\d+\.?\d*)"
INTERVAL = rf"\(95% CI {NUMBER} to {NUMBER}\)"


def text(found):
    return " ".join(str(found).split())


def shows(pattern, words, *expected):
    """Whether the numbers that the pattern finds are the expected ones, to their last digit."""
    shown = re.search(pattern, words).groups()
    steps = [10.0 ** -len(one.partition(".")[2]) for one in shown]
    return all(
        abs(float(s) - e) <= step / 2 for s, e, step in zip(shown, expected, steps, strict=True)
    )


def estimate(row, name):
    return [row[name].item(), *row[f"{name}_ci"].values.ravel()]


def hours(clock):
    return int(clock[:2]) + int(clock[3:]) / 60


@pytest.fixture(scope="module")
def differing():
    truth = {"amplitude": {"a": 5.0, "b": 3.0}, "midline": {"a": 20.0, "b": 14.0}}
    data = simulated(n_subjects=30, peak_time={"a": 9.0, "b": 5.0}, **truth)
    return data.cosinor.findings()


def test_each_cohorts_numbers(differing):
    for label in ("a", "b"):
        own, words = differing.sel(cohort=label, harmonic=1), text(differing)
        words = words[words.index(f"In {label} (30 subjects") :]
        assert shows(rf"amplitude is {NUMBER} {INTERVAL}", words, *estimate(own, "amplitude"))
        assert shows(rf"SD of {NUMBER} h {INTERVAL}", words, *estimate(own, "peak_time_spread"))
        clocks = re.search(r"peaks at (\S+) \(95% CI (\S+) to (\S+)\)", words).groups()
        assert list(map(hours, clocks)) == pytest.approx(estimate(own, "peak_time"), abs=1 / 119)


@pytest.mark.parametrize(
    ("name", "phrase"),
    [
        ("peak_time", f"b peaks {NUMBER} h earlier"),
        ("amplitude", f"amplitude smaller by {NUMBER}"),
        ("midline", f"midline lower by {NUMBER}"),
    ],
)
def test_each_differences_numbers(differing, name, phrase):
    value, low, high = estimate(differing, f"{name}_difference")
    assert shows(f"{phrase} {INTERVAL}", text(differing), -value, -high, -low)


def test_an_undetected_difference_and_the_pvalues_are_given_as_they_are():
    found = simulated(amplitude=0.8).cosinor.findings()
    pattern = rf"midline \(difference {NUMBER}, 95% CI {NUMBER} to {NUMBER}\)"
    assert shows(pattern, text(found), *estimate(found, "midline_difference"))
    assert shows(rf"between the cohorts \(p = {NUMBER}\)", text(found), found.difference_pvalue)


def test_without_a_rhythm_the_bound_is_the_upper_one():
    found = simulated(amplitude={"a": 2.0, "b": 0.0}).cosinor.findings()
    upper = found.amplitude_ci.sel(cohort="b", bound="upper").item()
    assert upper > 0.1
    assert shows(rf"an amplitude of up to {NUMBER}", text(found), upper)


def test_the_whole_curves_peak_is_not_the_first_harmonics():
    data = simulated(amplitude=[2.0, 1.5], peak_time=[6.0, 9.0], kappa=np.inf, noise_sd=0.1)
    grid = np.arange(0, 24, 0.01)
    curve = 2 * np.cos(np.pi * (grid - 6) / 12) + 1.5 * np.cos(np.pi * (grid - 9) / 6)
    first, whole = re.search(
        r"It peaks at (\S+) \(.*?\), and the whole curve at (\d\d:\d\d)",
        text(data.cosinor.findings(K=2, shape=False)),
    ).groups()
    assert hours(first) == pytest.approx(6, abs=0.2)
    assert hours(whole) == pytest.approx(grid[curve.argmax()], abs=0.2)


def twelve_hours():
    rhythm = {"amplitude": [0, 2], "peak_time": [0, 3], "midline": 10, "noise_sd": 0.5}
    return circxr.simulate(n_subjects=16, times=TIMES, cohorts=["a", "b"], rng=1, **rhythm)


def test_a_twelve_hour_rhythm_is_not_called_a_daily_one():
    found = twelve_hours().cosinor.findings(K=2)
    assert text(found).startswith("Both cohorts have a 12 h rhythm")
    assert "24 h" not in text(found)
    for rhythm in Claims.of(found).rhythms:
        assert (rhythm.period, rhythm.harmonic) == (12, 2)
        assert rhythm.amplitude.low < 2 < rhythm.amplitude.high
        assert rhythm.peak_time.value == pytest.approx(3, abs=0.2)


def test_the_ratio_of_several_harmonics_is_the_whole_curves():
    words = text(twelve_hours().cosinor.findings(K=2, transform="log"))
    ratio = re.search(rf"whole curve's peak is {NUMBER}", words).group(1)
    assert float(ratio) == pytest.approx(12 / 8, rel=0.05)


def test_synchrony_is_that_of_the_subjects_who_are_compared():
    """Those who drop out are the scattered ones, so the first cohort as a whole looks looser."""
    rng = np.random.default_rng(0)
    phase = np.stack([rng.normal(0, 0.1, 40), rng.normal(0, 0.5, 40)])
    phase[0, 24:] = rng.normal(0, 1.6, 16)
    values = (
        10 + 2 * np.cos(np.pi * TIMES / 12 - phase[..., None]) + rng.normal(0, 0.3, (2, 40, 12))
    )
    values[1, 24:] = np.nan
    coords = {"cohort": ["pre", "post"], "subject": np.arange(40), "time": TIMES}
    found = xr.DataArray(values, coords, name="y").cosinor.findings()
    assert found.phase_coherence.diff("cohort") > 0
    assert found.coherence_difference < 0
    assert "less synchronous" in text(found)
    stored_by_0_2 = found.drop_vars("coherence_difference")
    assert "differs in synchrony" in text(stored_by_0_2)


def test_a_feature_selected_from_many_is_judged_by_its_qvalue():
    noise = np.random.default_rng(0).normal(size=(200, 8, 12))
    found = xr.DataArray(noise, {"time": TIMES}, ("gene", "subject", "time")).cosinor.findings()
    best = found.isel(gene=int(found.rhythm_pvalue.argmin("gene")))
    assert best.rhythm_pvalue < 0.05 < best.rhythm_qvalue
    assert text(best).startswith("There is no clear evidence")
    assert shows(rf"q = {NUMBER}", text(best), best.rhythm_qvalue)


def test_a_slice_of_pairs_keeps_the_number_that_was_adjusted_for():
    found = simulated(cohorts=list("abc")).cosinor.findings()
    for pairs in ([0, 1], [2]):
        assert "adjusted for the 3 comparisons" in text(found.isel(pair=pairs))


@pytest.mark.parametrize(
    ("amplitude", "headline"),
    [
        ({"KO": 0.0, "WT": 4.0}, "KO has lost the 24 h rhythm of"),
        ({"drug": 4.0, "vehicle": 0.0}, "drug has gained a 24 h rhythm of"),
    ],
)
def test_the_headline_is_the_comparison(amplitude, headline):
    data = simulated(cohorts=list(amplitude), amplitude=amplitude, amplitude_sd=0.0)
    assert text(data.cosinor.findings()).startswith(headline)


def test_a_rhythm_in_one_cohort_alone_is_no_loss():
    found = simulated(amplitude={"a": 2.0, "b": 0.0}).cosinor.findings()
    found["amplitude_difference_pvalue"][:] = 0.2
    (pair,) = Claims.of(found).comparisons
    assert pair.loss is None
    assert Aspect.PEAK_TIME not in [one.aspect for one in pair.differences]
    found["difference_pvalue"] = found["difference_pvalue"].copy(data=0.2)
    assert "by itself does not show a difference" in text(found)


@pytest.mark.parametrize(
    ("numbers", "shown"),
    [
        ((1.5, 0.004, 3.0), ["1.5", "0.004", "3.0"]),
        ((1.5, -0.004, 3.0), ["1.5", "0.0", "3.0"]),
        ((2.0, 1.02, 4.0), ["2.0", "1.02", "4.0"]),
    ],
)
def test_rounding_never_makes_a_significant_interval_touch_no_effect(numbers, shown):
    assert interval_numbers(numbers, 9.0) == shown


@pytest.mark.parametrize(
    ("n_subjects", "structure"),
    [(4, "were taken to be independent of one another"), (16, "random effects was unstructured")],
)
def test_the_methods_name_the_covariance_that_was_fitted(n_subjects, structure, monkeypatch):
    monkeypatch.setattr("circxr.report.figures.draw", lambda *_: ([], []))
    html = simulated(n_subjects=n_subjects).cosinor.report().html
    assert structure in " ".join(html.split())
