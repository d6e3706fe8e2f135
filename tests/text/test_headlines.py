"""The first paragraph is the answer, and the rest does not contradict it."""

import re

import numpy as np
import pytest
import xarray as xr

import circxr
from circxr.analysis.findings.rows import Estimate
from circxr.text.cautions import cautions
from circxr.text.findings import in_words
from circxr.text.phrases import interval_cell

TIMES = np.arange(0, 24, 2.0)


def cohorts(**curves):
    """Sixteen subjects each. A curve is a midline, an amplitude and a peak time."""
    rng = np.random.default_rng(0)
    noise = rng.normal(0, 0.3, (16, 12))  # the same in all, so that chance makes no difference
    values = [m + a * np.cos((TIMES - peak) * np.pi / 12) + noise for m, a, peak in curves.values()]
    coords = {"cohort": ("subject", np.repeat(list(curves), 16)), "time": TIMES}
    return xr.DataArray(np.concatenate(values), coords, ("subject", "time"), name="y")


@pytest.fixture(scope="module")
def shifted():
    return cohorts(KO=(12, 2, 9), WT=(10, 3, 6)).cosinor.findings()


def with_pvalues(found, **pvalues):
    return found.assign({name: xr.full_like(found[name], p) for name, p in pvalues.items()})


def test_it_says_what_differs_from_the_control_though_that_is_sorted_last(shifted):
    assert shifted.compared.item() == "WT"
    headline = in_words(shifted)[0]
    assert headline.startswith("The rhythm of y differs between the cohorts (p")
    assert "KO has a later peak, a smaller amplitude and a higher midline than WT." in headline


def test_cohorts_that_one_differs_from_share_a_clause():
    found = cohorts(a=(10, 3, 6), b=(10, 3, 6), c=(10, 2, 6)).cosinor.findings()
    assert ": c has a smaller amplitude than a and b." in in_words(found)[0]


def test_a_difference_of_midlines_alone_is_in_the_headline():
    headline = in_words(cohorts(a=(10, 3, 6), b=(12, 3, 6)).cosinor.findings())[0]
    assert headline.startswith("Both cohorts have")
    assert headline.endswith("But b has a higher midline than a.")


def test_without_the_overall_test_only_what_stands_out_is_claimed(shifted):
    weak = {"difference_pvalue": 0.2, "amplitude_difference_pvalue": 0.03}
    headline, *rest = in_words(with_pvalues(shifted, **weak))
    assert "KO has a later peak and a higher midline than WT. The overall test" in headline
    assert " ".join(rest).count("a lead only") == 1
    weak |= {"peak_time_difference_pvalue": 0.03, "mean_curve_difference_pvalue": 0.2}
    headline = in_words(with_pvalues(shifted, **weak))[0]
    assert "No difference in amplitude or timing is detected" in headline


def test_where_there_is_no_overall_test_the_aspects_answer(shifted):
    found = with_pvalues(shifted, difference_pvalue=np.nan, amplitude_difference_pvalue=0.03)
    assert (
        "a smaller amplitude and a higher midline than WT. The rhythms cannot" in in_words(found)[0]
    )


def test_antiphase_is_neither_earlier_nor_later():
    headline, *rest = in_words(cohorts(a=(10, 3, 6), b=(10, 3, 18)).cosinor.findings())
    assert "b has a peak about half a cycle later or earlier than a" in headline
    assert "b peaks in antiphase" in rest[-1]


def test_the_peak_of_a_trace_of_a_rhythm_is_not_compared():
    found = cohorts(WT=(10, 3, 6), KO=(10, 0.3, 17)).cosinor.findings()
    found["rhythm_pvalue"].loc["KO"] = 0.04
    headline, *rest = in_words(found)
    share = re.match(r"KO has at most a trace of the 24 h rhythm .* with (\d+)% of", headline)
    assert int(share[1]) == pytest.approx(10, abs=2)
    assert " peaks " not in rest[-1]
    assert "KO is too faint to rely on its peak time" in rest[-1]


def test_a_rhythm_that_fades_is_not_said_to_be_absent():
    hours = np.arange(0, 120, 0.5)
    wave = 5 * 0.5 ** (hours / 20) * np.cos(hours * np.pi / 12)
    values = wave + np.random.default_rng(0).normal(0, 0.1, len(hours))
    found = xr.DataArray(values, {"time": hours}, name="y").cosinor.findings()
    headline, told = in_words(with_pvalues(found, rhythm_pvalue=0.1))
    assert headline == "There is a 24 h rhythm in y, which fades."
    assert float(re.search(r"halves in (\S+) h", told)[1]) == pytest.approx(20, rel=0.1)


def test_a_ratio_of_peak_to_trough_is_the_waveforms_where_the_shape_is_no_cosine():
    hours = np.arange(24.0)
    logs = np.log(10) * np.exp(2 * (np.cos(hours * np.pi / 12) - 1))
    logs = logs + np.random.default_rng(0).normal(0, 0.05, (8, 24))
    data = xr.DataArray(np.exp(logs), {"time": hours}, ("subject", "time"), name="y")
    found = data.cosinor.findings(transform="log")
    ratio = re.search(r"peak is (\S+) times the trough", in_words(found)[1])[1]
    assert float(ratio) == pytest.approx(np.exp(found.waveform_range.item()), abs=0.05)
    truth = 10 ** (1 - np.exp(-4))
    assert abs(float(ratio) - truth) < abs(found.peak_trough_ratio.item() - truth) / 3
    assert any("logarithms cross half" in caution.cause for caution in cautions(found))


def test_a_still_end_that_a_free_run_cuts_is_told_once():
    data = circxr.simulate(n_subjects=4, times=range(168), period=21, amplitude=5, rng=0).value
    data = data.squeeze(drop=True).clip(min=0)
    data[0, 120:] = 0
    found = data.cosinor.findings()
    assert "flat_run" in found.attrs["checks"]
    told = " ".join(map(str, cautions(found)))
    assert "falls still" in told
    assert "Long runs" not in told


def test_a_cohort_with_no_rhythm_is_in_the_headline_of_a_free_run():
    truth = {"amplitude": {"WT": 5, "KO": 0}, "amplitude_sd": 0, "period": 21}
    data = circxr.simulate(n_subjects=3, times=range(120), rng=0, **truth)
    headline, *rest = in_words(data.cosinor.findings(period="free"))
    assert re.match(r"The rhythm of .* has a period of 21.0 h in WT. No clear .* in KO.$", headline)
    assert "KO" not in " ".join(rest)


def test_the_comparison_of_events_leads():
    hours = np.random.default_rng(0).vonmises(0, 2, 80) * 12 / np.pi + np.repeat([9, 13], 40)
    coords = {"time": ("subject", hours % 24), "cohort": ("subject", np.repeat([1, 2], 40))}
    found = xr.DataArray(np.ones(80), coords, "subject", attrs={"events": 1}).cosinor.findings()
    assert re.match(
        r"Compared with cohort 1, the events of cohort 2 come .* later", in_words(found)[0]
    )


def test_a_rest_activity_measure_that_stands_out_is_put_in_words():
    data = circxr.simulate(n_subjects=6, times=range(72), amplitude={"a": 9, "b": 4}, rng=0)
    (told,) = data.clip(min=0).cosinor.rest_activity().cosinor.summary().lead
    assert re.search(r"b has .*a lower M10 \(p .* than a", told)


@pytest.mark.parametrize(
    ("numbers", "cell"),
    [
        ((2.0, 2.0, 2.0), "2.00"),
        ((3.8, 0.9, np.inf), "3.8 [0.9 upwards]"),
        ((-11.4, -23.4, 0.6), "-11 [-23, 1]"),
        ((27.837, 27.596, 28.078), "27.84 [27.60, 28.08]"),
    ],
)
def test_intervals_have_the_digits_that_they_earn(numbers, cell):
    assert interval_cell(Estimate(*numbers)) == cell
