"""The command line on each kind of study, against the library."""

import html
import re

import numpy as np
import pandas as pd
import pytest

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
    findings, _, tables = flat(text).partition("Cosinor analysis")
    for sentence in in_words(circxr.read_table(path).cosinor.findings(n_resamples=99)):
        assert sentence in findings
    assert "Estimates, with 95% intervals" in tables
    assert ("take the findings' pooling" in tables) == (kind != "laboratory")
    assert not re.search(r"\w=\S", text)


def test_a_wearable_gets_no_invalid_p_value(run, saved, tmp_path):
    path = saved(simulated(amplitude=0, rho=0.95, times=np.arange(0, 96, 0.25), n_subjects=6))
    text = run(path, *QUICK, "--table", "tests", "-o", tmp_path / "tests.csv")[1]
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
    assert set(book["estimates"]["pooling"]) == {keywords.get("pooling", "none")}
    assert book["estimates"]["midline"][0] == pytest.approx(expected.midline[0].item(), rel=0.05)


def test_many_features_are_ranked(run, tmp_path):
    times = np.arange(0, 24, 3)
    values = np.random.default_rng(0).normal(size=(30, 6, len(times)))
    values[25] += 5 * np.cos(times / 24 * 2 * np.pi)
    genes = pd.Index([f"g{i}" for i in range(30)], name="gene")
    columns = [f"s{subject}_{time}" for subject in range(6) for time in times]
    pd.DataFrame(values.reshape(30, -1), genes, columns).to_csv(tmp_path / "genes.csv")
    text = run(tmp_path / "genes.csv", "--pattern", "{subject}_{time}", *QUICK)[1]
    ranked, _, tables = text.partition("Cosinor analysis")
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


def test_a_question_about_pairing_is_asked_with_flags(run, saved):
    text = flat(run(saved(simulated(cohorts=["a", "b"], paired=True)), *QUICK)[1])
    assert re.search("not compared.*pass --paired.*pass --no-paired", text)
