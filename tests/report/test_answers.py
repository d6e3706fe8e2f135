"""What a report leads with, for several variables and for each kind of rhythm."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.stats import false_discovery_control

import circxr
from circxr.cli.wording import worded
from circxr.report import make_report, sharing
from circxr.report.build import analyse_each
from circxr.report.figures import wanted
from circxr.report.overview import Overview
from tests.report.reading import Page, assert_shown, page_of

pytestmark = pytest.mark.usefixtures("no_figures")


def mice(**amplitudes):
    """One sample each. A gene has an amplitude of its logarithm for WT and for KO, on each diet."""
    levels = [["WT", "KO"], ["chow", "fat"], range(0, 24, 4), range(3)]
    rows = pd.MultiIndex.from_product(levels, names=["cohort", "diet", "time", "n"]).to_frame(False)
    cell, rng = 2 * (rows.cohort == "KO") + (rows.diet == "fat"), np.random.default_rng(0)
    wave = np.cos(rows.time.to_numpy() * np.pi / 12)
    genes = {}
    for name, own in amplitudes.items():
        noise = rng.normal(0, 0.2, (len(rows) // 3, 3))
        noise -= noise.mean(axis=1, keepdims=True)  # so that chance gives no gene a rhythm
        genes[name] = "subject", np.exp(np.take(own, cell) * wave + noise.ravel())
    coords = {name: ("subject", rows[name].to_numpy()) for name in ("cohort", "diet", "time")}
    return xr.Dataset(genes, coords | {"subject": [f"m{i}" for i in range(len(rows))]})


def titles(analysed):
    """Of the figures that are not folded."""
    (analysis,) = analysed[0].values()
    return [one.title for one in wanted(analysis) if not one.folded]


@pytest.fixture(scope="module")
def genes():
    lost, kept = [1.5, 1.5, 0, 0], [1.5] * 4
    return mice(Bmal1=lost, Per2=lost, Cry1=kept, Actb=[0] * 4).drop_vars("diet")


def test_several_variables_open_with_one_table_of_q_values(genes):
    page = page_of(genes, transform="log").printed
    assert "Summary KO has lost the rhythm of Bmal1 and Per2. No difference" in page.text
    assert "a rhythm in Cry1. Only WT shows a rhythm in Bmal1 and Per2." in page.text
    each = [genes.cosinor.findings(name, transform="log") for name in genes]
    rhythm = false_discovery_control([found.rhythm_pvalue for found in each], axis=0)
    difference = false_discovery_control([found.difference_pvalue for found in each])
    rows = page.table("Difference q")
    assert [row[0].split()[0] for row in rows[::2]] == list(genes)
    shown = [row[-2] for row in rows] + [row[-1] for row in rows[::2]]
    for cell, qvalue in zip(shown, [*rhythm.flat, *difference], strict=True):
        assert_shown(cell, max(qvalue, 1e-15))
    assert len(page.tables) == 2  # and one of the samples; each variable's own are folded


def test_a_difference_that_only_one_of_many_variables_shows_is_a_lead(genes):
    noise = genes.Actb.copy(data=np.random.default_rng(1).normal(size=72))
    wave = (genes.cohort == "KO") * np.cos(genes.time * np.pi / 12)
    sizes = (
        s
        for s in np.arange(0, 3, 0.1)
        if (noise + s * wave).cosinor.findings().difference_pvalue < 0.05
    )
    data = genes[["Cry1", "Actb"]].assign(weak=noise + next(sizes) * wave)
    assert 0.05 / 3 < data.cosinor.findings("weak").difference_pvalue < 0.05
    assert "weak: The difference does not hold once" in page_of(data).text


def test_a_midline_that_differs_only_by_its_own_p_value_is_a_lead(genes):
    named, _ = analyse_each(genes[["Cry1", "Actb"]], None, {"transform": "log"})
    named["Actb"].found["midline_difference_pvalue"][:] = 0.04
    (caution,) = Overview.of(named).cautions()
    assert caution.cause.startswith("Actb: The difference in midline between")
    assert "(p = 0.040, q = 0.080)" in caution.cause


def test_shared_cautions_stand_once_in_the_terms_of_the_front_end(genes):
    page = Page(make_report(genes, word=worded).html)
    assert page.text.count("Take logs") == page.text.count("--transform log") == 1
    assert re.search(r"Bmal1, Per2 and Cry1: The (values|fitted)", page.text)
    assert page.text.count("Each subject has one sample, so this") == 1


def test_sentences_of_only_some_variables_name_them():
    told = {"a": ["One.", "Two.", "RTS too.", "End."], "b": ["One.", "End."]}
    assert sharing.paragraph(told) == "One. For a, two. RTS too. For all variables, end."
    told = dict.fromkeys("abcde", ("Usual.",)) | {"f": ("Odd.",)}
    assert sharing.paragraph(told) == "For all but f, usual. For f, odd."


def test_crossed_factors_lead_with_their_terms():
    data = mice(Per2=[1, 1, 1, 0], Dbp=[1, 1, 0, 0])
    page = page_of(data, cohort=["cohort", "diet"], transform="log").printed
    lead = "Summary The effect of cohort on the rhythm of Per2 depends on diet. The rhythm of Dbp"
    assert f"{lead} differs with cohort." in page.text
    assert page.tables[0][0] == ["Variable", "cohort q", "diet q", "cohort:diet q"]
    assert "Johansen S (1980)" in page.text


def test_activity_has_its_actogram_and_rest_activity_measures():
    data = circxr.simulate(cohorts=["a", "b"], n_subjects=4, times=range(96), amplitude=9, rng=0)
    data = data.clip(min=0)
    analysed = analyse_each(data, None, {})
    assert "Actogram" in titles(analysed)
    report = make_report(data, analysed=analysed)
    page, names = Page(report.html).printed, {"ds": data}
    exec(report.code, names)
    (row,) = [row for table in page.tables for row in table if row[0] == "IS"]
    measures = names["rest_activity"].isel(pair=0)
    assert_shown(row[1], measures.IS_difference, *measures.IS_difference_ci)
    assert "Witting W" in page.text
    assert "Rest-activity" not in page_of(data + 100).printed.text  # as with a temperature


def test_a_free_run_has_no_table_of_a_fixed_period_unless_one_is_given():
    data = circxr.simulate(n_subjects=5, times=range(168), period=21, amplitude=5, rng=0)
    analysed = analyse_each(data, None, {})
    page = Page(make_report(data, analysed=analysed).html)
    assert "Findings The rhythm of simulated value has a period of 21.0 h." in page.text
    assert float(page.tables[0][1][2].split()[0]) == pytest.approx(21, abs=0.1)
    assert "STS" not in page.text
    assert "because the data contradicted a period of one day" in page.text
    assert titles(analysed) == ["Periods", "Records and fitted curves", "Periodograms"]
    report, names = data.cosinor.report(period=24), {"ds": data}
    exec(report.code, names)
    assert "free_period" not in names["found"]
    assert "The data show another period" in report.html


def test_a_peak_that_moves_is_shown_day_by_day():
    data = circxr.simulate(n_subjects=4, times=range(192), amplitude=0, noise_sd=0.3, rng=0)
    data = data + 3 * np.cos((data.time - 6 - 6 * (data.time >= 96)) * np.pi / 12)
    analysed = analyse_each(data, None, {})
    days = Page(make_report(data, analysed=analysed).html).printed.table("peak")
    hours = [int(row[-1][:2]) + int(row[-1][3:]) / 60 for row in days]
    np.testing.assert_allclose(hours, [6] * 4 + [12] * 4, atol=0.3)
    assert titles(analysed) == ["Actogram", "Day by day"]


def test_a_level_and_windows_reach_the_words_the_tables_and_the_code():
    data = circxr.simulate(shape="pulse", midline=5, amplitude=4, n_samples=24, rng=0)
    options = {"level": 6.5, "windows": {"light": (0, 12), "dark": (12, 24)}}
    analysed = analyse_each(data, None, options)
    report, names = make_report(data, analysed=analysed), {"ds": data}
    exec(report.code, names)
    page = Page(report.html).printed
    assert "rises through 6.5 at" in page.text
    assert_shown(page.rows("onset")[0][1].split()[0], names["waveform"].waveform_onset.item())
    assert_shown(
        page.rows("dark: mean", 1)[0][1].split()[0], names["windows"].window_mean.values.flat[1]
    )
    assert {"Waveform", "Landmarks", "Windows"} <= set(titles(analysed))


def test_counts_are_tabled_as_rates_and_events_by_their_mean_time():
    rng, data = np.random.default_rng(0), circxr.simulate(amplitude=1, noise_sd=0.01, rng=0)
    counts = data["value"].copy(data=rng.poisson(np.exp(data["value"] - data["value"].mean())))
    page = page_of(counts, family="count")
    assert page.rows("Amplitude (log rate)")
    assert page.rows("Peak-to-trough rate ratio")
    assert "negative binomial" in page.text

    times = rng.vonmises(0, 2, 80) * 12 / np.pi + 9
    events = xr.DataArray(np.ones(80), {"time": ("subject", times % 24)}, "subject")
    page = page_of(events.assign_attrs(events=1))
    mean = np.angle(np.exp(1j * times * np.pi / 12).sum()) * 12 / np.pi
    assert_shown(page.rows("mean time")[0][1].split()[0], mean)
    assert "cosinor regression" not in page.text


def test_the_methods_cite_each_test_and_say_what_was_taken_from_the_data():
    data = circxr.simulate(cohorts=["a", "b", "c"], times=range(0, 72, 3), amplitude=3, rng=0)
    order, scan = data.cosinor.select_order(n_resamples=99, rng=0), data.cosinor.scan_period(rng=0)
    options = {"K": 2, "noise": "independent"}
    text = Page(make_report(data, None, options, searches=[order, scan]).html).printed.text
    methods = text.partition("Rhythms were analysed")[2].partition("References")[0]
    for sentence in re.split(r"(?<=[a-z)])\. (?=[A-Z])", methods):
        if re.search(r"(was|were)( also)? (tested|compared)|Bonferroni", sentence):
            assert re.search(r" \d{4}[;)]", sentence), sentence
    assert "The analyst set the noise model." in methods
    assert "The number of harmonics was chosen from the data, by adding each" in methods
    assert "The period was chosen from the data, after a scan of periods from 20 to 28" in methods
