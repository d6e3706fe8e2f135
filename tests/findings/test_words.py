"""The sentences say what the numbers say, and no more."""

import re

import numpy as np
import pytest

import circxr
from tests.findings.test_findings import minutes, simulated


def said(data, **options):
    return " ".join(str(data.cosinor.findings(**options)).split())


@pytest.mark.parametrize(("peak", "word"), [(3.0, "later"), (19.0, "earlier")])
def test_a_shift_goes_the_short_way_round(peak, word):
    text = said(simulated(peak_time={"a": 23.0, "b": peak}, kappa=50.0, noise_sd=0.3))
    size, low, high = re.search(rf"b peaks (\S+) h {word} \(95% CI (\S+) to (\S+)\)", text).groups()
    assert float(low) < 4 < float(high)
    assert float(size) == pytest.approx(4, abs=0.5)


def test_directions_of_size_level_and_synchrony():
    changes = {"amplitude": {"a": 4.0, "b": 2.0}, "midline": {"a": 10.0, "b": 15.0}}
    text = said(simulated(n_subjects=40, kappa={"a": 1.5, "b": 30.0}, **changes))
    assert re.search(r"b has an amplitude smaller by.*midline higher by.*more synchronous", text)


def test_no_difference_is_never_called_sameness():
    text = said(simulated())
    assert text.startswith("Both cohorts have a 24 h rhythm")
    assert "not detectably different" in text
    assert not re.search(r"\b(same|equal|identical)\b", text)


def test_without_a_rhythm_no_amplitude_or_peak_is_given():
    text = said(simulated(amplitude={"a": 2.0, "b": 0.0}))
    about_b = text[text.index("In b (") : text.index("Compared with")]
    assert "cannot be told from noise" in about_b
    assert "peaks at" not in about_b
    assert "Peak times cannot be compared" in text


def test_one_sample_each_is_a_mean_curve():
    text = said(simulated(n_subjects=24, times=[[4 * (i % 6)] for i in range(24)]))
    assert "the mean curve's amplitude" in text
    assert "Each subject has one sample" in text


def test_one_dense_day_cannot_show_scattered_rhythms():
    assert "rhythms that peak at scattered times" in said(minutes(1, kappa=0.0, amplitude=0.3))


def test_the_resampling_floor_is_a_bound():
    assert "(p ≤ 0.001" in said(simulated(n_subjects=12, amplitude={"a": 4.0, "b": 1.0}))


def test_six_cohorts_name_only_the_pairs_that_differ():
    levels = dict.fromkeys("abcde", 10.0) | {"f": 20.0}
    text = said(simulated(cohorts=list(levels), midline=levels))
    assert text.count("Compared with") == 5
    assert "other 10 pairs" in text


def test_times_follow_their_scale_and_labels_stay_text():
    data = simulated(cohorts=["<b>", "c"], peak_time=8.0, kappa=np.inf, noise_sd=0.01)
    data.time.attrs["time_scale"] = "ZT"
    found = data.cosinor.findings()
    assert "peaks at ZT8.0" in " ".join(str(found).split())
    assert "In &lt;b&gt; (" in found._repr_html_()


def test_a_part_of_the_findings_shows_as_a_dataset():
    found = circxr.datasets.load_example().cosinor.findings()
    for part in (found.isel(cohort=0), found[["amplitude"]], found.isel(bound=0)):
        assert "Data variables" in repr(part)


def test_minutes_are_told_as_hours():
    data = simulated(peak_time={"a": 8.0, "b": 11.0})
    in_minutes = data.assign_coords(time=("time", data.time.values * 60, {"units": "min"}))
    assert said(in_minutes, period=1440) == said(data)
