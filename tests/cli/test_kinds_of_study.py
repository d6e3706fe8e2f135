"""The command line on each kind of study, against the library."""

import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import circxr
from circxr.text.findings import in_words

QUICK = ("--n-resamples", 99)


def flat(text):
    return " ".join(text.split())


@pytest.fixture
def saved(tmp_path):
    def save(values, **by_subject):
        frame = values.to_dataframe("level").reset_index().dropna(subset="level")
        frame = frame[[name for name in ("subject", "cohort", "time", "level") if name in frame]]
        for name, cells in by_subject.items():
            frame[name] = frame["subject"].map(dict(zip(values.subject.values, cells, strict=True)))
        frame.rename(columns={"time": "hour"}).to_csv(tmp_path / "study.csv", index=False)
        return tmp_path / "study.csv"

    return save


def simulated(**design):
    return circxr.simulate(**{"amplitude": 2, "midline": 10, "rng": 0} | design).value


STUDIES = {
    "laboratory": {"cohorts": ["a", "b"]},
    "one series": {"n_subjects": 1, "n_samples": 24},
    "one sample each": {"times": np.arange(24)[:, None]},
    "sparse": {"times": np.random.default_rng(0).uniform(0, 24, (40, 3)).round(1), "kappa": 2},
}


@pytest.mark.parametrize("kind", STUDIES)
def test_the_findings_lead_and_tables_follow(run, saved, kind):
    path = saved(simulated(**STUDIES[kind]))
    status, text, errors = run(path, *QUICK)
    assert (status, errors) == (0, "")
    findings, _, tables = flat(text).partition("Rhythm parameters")
    for sentence in in_words(circxr.read_table(path).cosinor.findings(n_resamples=99)):
        assert sentence in findings
    assert bool(re.search("Parameter STS RTS", tables)) == (kind in ("laboratory", "sparse"))
    assert not re.search(r"\w=\S", text)


def test_a_wearable_gets_no_invalid_p_value(run, saved, tmp_path):
    path = saved(simulated(amplitude=0, rho=0.95, times=np.arange(0, 96, 0.25), n_subjects=6))
    text = run(path, *QUICK, "--paper", "--table", "tests", "-o", tmp_path / "tests.csv")[1]
    valid = circxr.read_table(path).cosinor.test("rhythmic", noise="spectral").pvalue.item()
    assert f"no subject has a rhythm (spectral noise) all {valid:.3f}" in flat(text)
    assert "pass --noise spectral" in flat(text)
    written = pd.read_csv(tmp_path / "tests.csv").query("hypothesis == 'rhythmic'")
    assert written["noise_misfit"].tolist() == [True, False]
    assert written["pvalue"].iloc[1] == pytest.approx(valid)


def test_what_the_check_finds_is_shown_once(run, saved):
    values = simulated().copy()
    values[2] = values[5].values
    path = saved(values)
    message = circxr.read_table(path).cosinor.check()[0].message
    assert flat(run(path, *QUICK)[1]).count(message) == 1


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("", {}),
        ("--debias", {"pooling": "none", "debias": True}),
        ("--inference chi2", {"pooling": "none", "inference": "chi2"}),
        ("--pooling complete", {"pooling": "complete"}),
        ("--noise spectral --trend 1", {"noise": "spectral", "trend": 1}),
        ("--transform log --origin wake", {"transform": "log", "origin": "wake"}),
    ],
)
def test_flags_override_the_choices_of_the_findings(run, saved, tmp_path, flags, keywords):
    values = simulated(times=np.arange(0, 96, 2), cohorts=["a", "b"], n_subjects=5)
    path, out = saved(values, wake=np.linspace(6, 9, 10)), tmp_path / "out.xlsx"
    assert run(path, *QUICK, *flags.split(), "-o", out)[0] == 0
    book = pd.read_excel(out, sheet_name=None, engine="openpyxl")
    expected = circxr.read_table(path).cosinor.findings(**keywords)
    for name in ("amplitude", "peak_time", "rhythm_pvalue"):
        np.testing.assert_allclose(book["findings"][name].dropna(), expected[name].values.ravel())
    assert set(book["estimates"]["pooling"]) == {expected.pooling}
    assert book["estimates"]["midline"][0] == pytest.approx(expected.midline[0].item(), rel=0.05)


def test_many_features_are_ranked(run, tmp_path):
    times = np.arange(0, 24, 3)
    values = np.random.default_rng(0).normal(size=(30, 6, len(times)))
    values[25] += 5 * np.cos(times / 24 * 2 * np.pi)
    genes = pd.Index([f"g{i}" for i in range(30)], name="gene")
    columns = [f"s{subject}_{time}" for subject in range(6) for time in times]
    pd.DataFrame(values.reshape(30, -1), genes, columns).to_csv(tmp_path / "genes.csv")
    text = run(tmp_path / "genes.csv", "--pattern", "{subject}_{time}", "--paper", *QUICK)[1]
    ranked, _, tables = text.partition("Findings for")[2].partition("Cosinor analysis")
    assert re.findall(r"\bg\d+", ranked)[0] == re.findall(r"\bg\d+", tables)[0] == "g25"


def test_the_report_repeats_reading_and_wear_time(run, saved, tmp_path):
    path, out = saved(simulated(times=np.arange(0, 72, 2), n_subjects=4)), tmp_path / "report.html"
    status, text, _ = run(path, *QUICK, "--wear-end", 47, "-o", out)
    assert status == 0
    assert "outside the time of wear: 48, from 4 series" in flat(text)
    code = re.search(r"(?s)import numpy.*?(?=</)", html.unescape(out.read_text("utf-8")))[0]
    names = {}
    exec(code, names)
    assert names["found"].subject_n_samples.values.tolist() == [24] * 4


def book_of(run, tmp_path, *arguments):
    status, text, errors = run(*arguments, "-o", tmp_path / "out.xlsx")
    assert status == 0, errors
    return pd.read_excel(tmp_path / "out.xlsx", sheet_name=None, engine="openpyxl"), flat(text)


def test_a_crossover_has_one_paired_answer_everywhere(run, saved, tmp_path):
    path = saved(simulated(cohorts=["a", "b"], paired=True, shape="pulse", n_samples=12))
    book, text = book_of(run, tmp_path, path)
    cosinor = circxr.read_table(path).cosinor
    found, sts = cosinor.findings(), cosinor.findings(method="sts")
    tests = book["tests"].set_index(["hypothesis", "method"]).sort_index()
    assert tests["statistic"].notna().all()
    np.testing.assert_allclose(tests.loc["rhythmic"]["pvalue"], found.rhythm_pvalue)
    np.testing.assert_allclose(tests.loc["equal_rhythms"]["pvalue"], found.difference_pvalue)
    np.testing.assert_allclose(tests.loc["equal_mean_curves"]["pvalue"], sts.difference_pvalue)
    amplitudes = np.concatenate([sts.amplitude, found.amplitude]).ravel()
    np.testing.assert_allclose(book["estimates"]["amplitude"], amplitudes)
    assert book["differences"]["paired"].all()
    assert "pass --no-paired" in text

    text = flat(run(path, "--paper", *QUICK)[1])
    assert "not compared" not in text
    assert re.search("Findings for.*defaults of Gorczyca.*Comparisons are paired", text)


def test_the_default_workbook_has_all_the_columns_of_the_papers(run, samples, tmp_path):
    options = [samples / "long.csv", "--covariates", "age", *QUICK]
    ours, papers = (book_of(run, tmp_path, *options, *more)[0] for more in ([], ["--paper"]))
    assert list(ours) == ["estimates", "summary", *list(papers)[1:]]
    assert not any(set(papers[name]) - set(ours[name]) - {"caveat"} for name in papers)


def test_several_variables_open_with_q_values_and_share_their_cautions(run, tmp_path):
    path = Path(__file__).parents[1] / "findings" / "files" / "six_genes.csv"
    book, text = book_of(run, tmp_path, path)
    assert text.index("Rhythm q Difference q") < text.index("Findings for")
    assert text.count("pass --transform log") == text.count("so this is the cohort's mean") == 1
    tests = book["tests"].query("hypothesis == 'equal_mean_curves'")
    np.testing.assert_allclose(tests["qvalue"], stats.false_discovery_control(tests["pvalue"]))


def test_landmarks_windows_and_terms_have_sheets(run, saved, tmp_path):
    values = simulated(n_subjects=16, n_samples=12)
    path = saved(values, sex=list("FM") * 8, diet=list("aabb") * 4)
    flags = "--cohort sex diet --level 11 --window light 0 12 --window dark 12:00 24"
    book, _ = book_of(run, tmp_path, path, *flags.split())
    cosinor = circxr.read_table(path, cohort=["sex", "diet"]).cosinor
    windows, onsets = (
        cosinor.windows({"light": (0, 12), "dark": (12, 24)}),
        cosinor.waveform(level=11),
    )
    for sheet, name, result in (
        ("windows", "window_mean", windows),
        ("landmarks", "waveform_onset", onsets),
        ("terms", "term_pvalue", cosinor.findings()),
        ("contrasts", "midline_contrast", cosinor.findings()),
    ):
        written = book[sheet][name].dropna()[-result[name].size :]  # RTS is last
        np.testing.assert_allclose(np.sort(written), np.sort(result[name].values, None))
    assert list(book)[2:4] == ["terms", "contrasts"]
    assert "terms and contrasts" in book["summary"]["words"].iloc[-1]
    assert set(book["differences"]["adjusted_for_pairs"]) == {6}
    assert book["subject_landmarks"]["waveform_onset"].count() == 16


def test_a_free_run_leads_the_workbook(run, saved, tmp_path):
    path = saved(simulated(times=range(0, 144, 2), period=22, amplitude=5, n_subjects=4))
    book, _ = book_of(run, tmp_path, path, "--period", "free", "--figures", tmp_path)
    assert all("does not hold" in book[name]["caveat"][0] for name in ("estimates", "tests"))
    periods = pd.read_csv(tmp_path / "level-periods.csv")["subject_free_period"]
    np.testing.assert_allclose(periods, book["subject_free_runs"]["free_period"])
    assert len(pd.read_csv(tmp_path / "level-means.csv")) == 72
    assert next(iter(book.values()))["free_period"].item() == pytest.approx(22, abs=0.2)


def test_columns_that_vary_by_sample_serve_as_covariate_and_exposure(run, tmp_path):
    rng = np.random.default_rng(0)
    frame = pd.MultiIndex.from_product([range(12), range(0, 24, 2)], names=["subject", "hour"])
    frame = frame.to_frame(index=False).assign(watched=rng.uniform(1, 3, len(frame)))
    frame["calls"] = rng.poisson(5 * frame["watched"] * np.exp(np.cos(frame["hour"] / 12 * np.pi)))
    frame.to_csv(path := tmp_path / "calls.csv", index=False)
    book, _ = book_of(run, tmp_path, path, "--family", "count", "--exposure", "watched")
    assert book["estimates"]["midline"].tolist() == pytest.approx([np.log(5)] * 2, abs=0.1)
    assert book["tests"]["statistic"].notna().all()
    book, _ = book_of(run, tmp_path, path, "--covariates", "watched")
    assert set(book["estimates"]["variable"]) == {"calls"}
    assert book["covariates"]["sample_effect"][0] == pytest.approx(5 * special.i0(1), abs=1.5)


def test_genes_get_a_report_with_the_full_table_and_flags_in_its_cautions(run, tmp_path):
    counts = Path(__file__).parent / "files" / "raw_counts.csv"
    assert "report_features.csv" in run(counts, "-o", tmp_path / "report.html")[1]
    assert len(pd.read_csv(tmp_path / "report_features.csv")) == 200
    assert "pass --no-normalize" in (tmp_path / "report.html").read_text("utf-8")
    assert "200 of 200" in run(counts, "--no-normalize")[1]


def test_figures_are_written_with_their_numbers(run, saved, tmp_path):
    values = simulated(times=np.repeat(np.arange(0, 24, 4), 3)[:, None])
    style = "--error sd --dark 19:30 7 --dark-as bars --width 100 --axis-start 0"
    assert run(saved(values), "--figures", tmp_path / "figures", *style.split())[0] == 0
    assert f'width="{100 / 25.4 * 72:.2f}' in (tmp_path / "figures" / "level-means.svg").read_text()
    assert (tmp_path / "figures" / "level-means.pdf").exists()
    table, each = pd.read_csv(tmp_path / "figures" / "level-means.csv"), values.values.reshape(6, 3)
    np.testing.assert_allclose(table.filter(like="mean").squeeze(), each.mean(axis=1))
    np.testing.assert_allclose(table.filter(like="SD").squeeze(), each.std(axis=1, ddof=1))
