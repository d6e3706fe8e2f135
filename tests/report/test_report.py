"""The HTML report, read as its reader sees it, against direct fits and plain NumPy."""

import base64
import inspect
import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib import pyplot

import circxr
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.report import make_report, methods
from tests.report.reading import Page, assert_shown, page_of

HOSTILE = '<script>alert("x")</script> & {{ 7 * 7 }} $a$ 夜'


def with_interval(result, name, **place):
    place |= {"harmonic": 0}
    part = result.isel(place)
    return part[name].item(), *part[f"{name}_ci"].values


@pytest.fixture(scope="module")
def study():
    return circxr.datasets.load_example()


@pytest.fixture(scope="module")
def example(study):
    return study.cosinor.report()


def recording(days=5, step=0.5, n_subjects=4):
    hours = np.arange(0, 24 * days, step)
    noise = np.random.default_rng(0).normal(size=(n_subjects, len(hours)))
    coords = {"subject": list("abcdef")[:n_subjects], "time": hours}
    return xr.DataArray(5 + np.cos(hours * np.pi / 12) + noise, coords, name="steps").to_dataset()


def one_sample_each():
    hours = np.tile(np.arange(0, 24, 4.0), 6)
    genotype = np.repeat(["WT", "KO"], 18)
    logs = (genotype == "WT") * np.cos(hours * np.pi / 12)
    values = np.exp(logs + np.random.default_rng(0).normal(0, 0.2, 36))
    columns = {"mouse": [f"m{i}" for i in range(36)], "genotype": genotype, "ZT": hours}
    return circxr.from_dataframe(pd.DataFrame(columns | {"Per2": values}))


def test_it_has_the_words_of_findings_and_captioned_figures(study, example):
    page = Page(example.html)
    assert all(text in page.text for text in study.cosinor.findings().cosinor.summary().lead)
    assert len(page.images) == 5
    assert next(iter(page.images)) == "Means and fitted curves"
    for number, (title, image) in zip([1, 2, "S1", "S2", "S3"], page.images.items(), strict=True):
        assert f"Figure {number}. {title}." in page.text
        assert ElementTree.fromstring(base64.b64decode(image.partition(",")[2])).tag.endswith("svg")
    assert f"circxr {circxr.__version__}" in page.text
    assert f"numpy {np.__version__}" in page.text
    assert "no random numbers" in page.text


def test_it_takes_the_arguments_of_findings(study):
    report, findings = (
        {name: parameter.default for name, parameter in inspect.signature(call).parameters.items()}
        for call in (study.cosinor.report, study.cosinor.findings)
    )
    assert report == {"path": None, "windows": None, "level": None} | findings


def test_it_loads_nothing_from_outside(example):
    tags = Page(example.html).tags
    assert not {tag for tag, _ in tags} & {"script", "link", "iframe", "object"}
    links = [attrs[name] for _, attrs in tags for name in ("src", "href") if name in attrs]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert not re.search(r"url\(|@import", example.html)


def test_sts_stands_beside_rts(study, no_figures):
    page = page_of(study, pooling="none", debias=False, n_resamples=99)
    assert page.tables[0][0] == ["Parameter", "STS", "RTS"]
    angle = study.time.values * np.pi / 12
    design = np.column_stack([angle**0, np.cos(angle), np.sin(angle)])
    for row, cohort in zip(page.rows("Amplitude"), study.melatonin, strict=True):
        values = cohort.dropna("subject").values
        _, cos, sin = np.linalg.lstsq(design, values.T, rcond=None)[0]
        assert_shown(row[1].split()[0], np.hypot(cos.mean(), sin.mean()))
        assert_shown(row[2].split()[0], np.hypot(cos, sin).mean())


def test_its_code_reads_the_file_and_repeats_the_numbers(study, tmp_path, no_figures, capsys):
    path = tmp_path / "study.csv"
    small = study.isel(subject=[*range(7), *range(20, 27)])
    small.melatonin.to_series().dropna().to_csv(path)
    loading = f"ds = circxr.read_table({str(path)!r})"
    options = {"rng": np.random.default_rng(), "n_resamples": 199, "inference": "permutation"}
    page = Page(make_report(circxr.read_table(path), None, options, loading=loading).html)

    names = {}
    exec(page.code, names)
    assert all(text in page.text for text in names["found"].cosinor.summary().lead)
    assert f"seed of the resampling is {names['found'].attrs['rng']}" in page.text
    assert "Estimates" in capsys.readouterr().out
    for column, result in enumerate([names["sts"], names["found"]], 1):
        for name in ("midline", "amplitude", "peak_time"):
            label = name.replace("_", " ").capitalize()
            for c, row in enumerate(page.rows(label)):
                assert_shown(row[column], *with_interval(result, name, cohort=c))
            (row,) = page.rows(label, table=1)
            assert_shown(row[2 * column - 1], *with_interval(result, f"{name}_difference", pair=0))
            assert_shown(row[2 * column], result[f"{name}_difference_pvalue"].item())
        assert_shown(page.rows("Rhythm as", table=1)[0][2 * column], result.difference_pvalue)

    (small.melatonin + 1).to_series().dropna().to_csv(path)
    with pytest.raises(AssertionError):
        exec(page.code, {})


def test_its_code_uses_what_the_data_record_of_their_source(study, tmp_path, no_figures):
    study.to_netcdf(tmp_path / "study.nc")
    recorded = study.assign_attrs(read_call="circxr.datasets.load_example()")
    for data in (xr.load_dataset(tmp_path / "study.nc"), recorded):
        names = {}
        exec(data.cosinor.report().code, names)
        xr.testing.assert_equal(names["ds"], study)
        names["ds"].close()


def test_its_code_states_arguments_of_any_type(study, no_figures):
    options = {"period": pd.Timedelta("24h"), "cohorts": study.cohort[::-1], "K": np.int64(2)}
    names = {"ds": study.melatonin}
    exec(study.melatonin.cosinor.report(**options).code, names)
    xr.testing.assert_equal(names["found"], study.cosinor.findings(**options))


def test_it_resamples_as_findings_does(study, no_figures):
    options = {"pooling": "none", "n_resamples": 99}
    seed = study.cosinor.findings(**options).attrs["rng"]
    assert f"permutation test (99 resamples, seed {seed}; Phipson" in page_of(study, **options).text


def test_p_values_at_the_floor_of_resampling_are_bounds(no_figures):
    peaks = {"a": 0, "b": 8, "c": 16}
    data = circxr.simulate(n_subjects=10, peak_time=peaks, amplitude=5, kappa=50, rng=0)
    page = page_of(data, inference="permutation", n_resamples=99)
    assert [row[-1] for row in page.rows("Rhythm as", table=1)] == ["≤ 0.01", *["≤ 0.03"] * 3]


def test_users_text_stays_text(study):
    data = study.assign_coords(cohort=[HOSTILE, "b"]).assign_attrs(
        title=HOSTILE, notes=HOSTILE, excluded_subjects=json.dumps({HOSTILE: HOSTILE})
    )
    data = data.rename(melatonin=HOSTILE)
    data[HOSTILE].attrs = {"units": HOSTILE}
    report = data.cosinor.report()
    page = Page(report.html)
    assert "<script" not in report.html
    assert page.text.startswith(HOSTILE)
    assert ["–", HOSTILE, f"removed by the analyst: {HOSTILE}"] in page.table("Reason")
    assert page.code == report.code
    assert len(page.images) == 5
    for image in page.images.values():
        assert b"<script" not in base64.b64decode(image.partition(",")[2])


def test_everyone_left_out_is_named(no_figures):
    data = circxr.simulate(n_subjects=40, n_samples=8, rng=0)
    values = data.value.squeeze(drop=True).copy()
    labels = [str(label) for label in values.subject.values]
    values[:25, 3:] = np.nan
    values[25] = np.nan
    values[26] = np.nan
    values.attrs["excluded_subjects"] = json.dumps({labels[26]: "withdrew"})
    rows = page_of(values, pooling="none").table("Reason")
    assert [row[1] for row in rows] == [labels[26], ", ".join(labels[:25]), labels[25]]
    assert [row[2] for row in rows[::2]] == ["removed by the analyst: withdrew", "no data"]


def test_unchosen_cohorts_and_unpaired_subjects_are_named(study, no_figures):
    rows = page_of(study, cohorts="day_work").table("Reason")
    assert rows == [["shift_work", "all", "the analyst did not choose this cohort"]]

    before = recording(days=1, step=2, n_subjects=6)
    after = (before + np.random.default_rng(1).normal(size=(6, 12))).where(before.subject != "c")
    page = page_of(xr.concat([before, after], pd.Index(["before", "after"], name="cohort")))
    ((cohort, subject, reason),) = page.table("Reason")
    assert (cohort, subject) == ("before", "c")
    assert "comparisons with after" in reason
    assert "paired within subjects" in page.text


def test_reading_wear_and_the_check_are_recorded(tmp_path, unsaved_figures):
    frame = recording().to_dataframe().reset_index().rename(columns={"time": "hour"})
    frame.loc[100, "steps"] = -999
    frame.assign(valid=1).to_csv(tmp_path / "steps.csv", index=False)
    with pytest.warns(UserWarning, match="-999"):
        data = circxr.read_table(tmp_path / "steps.csv", where={"valid": 1})
    data = data.cosinor.keep_worn(start=10)
    page = page_of(data)
    assert ["hour", "time"] in [row[:2] for row in page.table("Cells")]
    assert "valid" in page.text.partition("The role that")[2]
    assert page.table("In long runs of zeros") == [[label, "20", "0"] for label in "abcd"]
    assert page.text.count(data.cosinor.check()[0].message) == 1
    assert "Actogram" in page.images
    assert "dropped outside the time of wear: 80, from 4 series" in page.printed.text
    assert "the device was not worn was left out" in page.text
    assert "pass missing=[CELL]" in page.text


def test_one_sample_a_subject_has_one_method_and_says_why(unsaved_figures):
    page = page_of(one_sample_each(), transform="log")
    assert page.tables[0][0] == ["Parameter", "Single cosinor"]
    assert "cannot be set side by side" in page.text
    assert "each subject gave one sample" in page.text
    assert "natural logarithms" in page.text
    assert [row[1].endswith("†") for row in page.rows("Peak time")] == [False, True]
    assert "Gorczyca" not in page.text
    assert "could not be drawn" not in page.text
    assert page.rows("Peak time", table=1) == [["Peak time (h)", "– †", "–"]]
    assert "chose the test for a difference from the data" in page.text  # nothing else was open


def test_many_features(study, unsaved_figures):
    noise = np.random.default_rng(0).normal(0, 4, (30, *study.melatonin.shape))
    rhythmic = xr.DataArray(np.arange(30) >= 27, {"gene": [f"g{i}" for i in range(30)]})
    genes = rhythmic * study.melatonin + noise
    page = page_of(genes)
    assert list(page.images) == ["Features by class", "Heat map", "Peak times", "Top features"]
    assert len(page.tables[0]) == 1 + 25
    assert {row[0] for row in page.tables[0][1:4]} == {"g27", "g28", "g29"}
    assert "Benjamini Y, Hochberg Y (1995)" in page.text
    (first,), _, shift_work = page.tables[1][1:4]
    own = genes.sel(gene=first).cosinor
    for cell, fit in zip(shift_work[2:4], (own.fit_sts, own.fit_rts), strict=True):
        assert_shown(cell, *with_interval(fit(pooling="partial"), "amplitude", cohort=1))


def test_long_names_of_cohorts_get_a_key_in_tables_of_features(study, no_figures):
    names = ["nurses who work by day", "nurses who work by night"]
    page = page_of(study.assign_coords(cohort=names).expand_dims(gene=["a", "b"]))
    assert page.tables[0][0][1:5] == ["C1 q", "C1 amplitude", "C1 peak", "C2 q"]
    assert f"C1 is {names[0]}; C2 is {names[1]}." in page.text


def test_cycles_get_their_own_figure(unsaved_figures):
    assert list(page_of(recording().cosinor.by_cycle()).images) == ["Cycle by cycle"]


def test_several_variables_each_get_a_chapter(study, no_figures):
    data = study.assign(twice=2 * study.melatonin.drop_attrs(), negative=-study.melatonin)
    data.attrs = {}
    report = data.cosinor.report(transform="log")
    page, names = Page(report.html), {"ds": data}
    assert "It could not be analysed. 480 values of 'negative'" in page.text
    assert "negative could not be analysed" in page.text
    assert page.text.count("cosinor regression") == 1
    exec(report.code, names)
    np.testing.assert_allclose(names["found_2"].midline - names["found_1"].midline, np.log(2))
    with pytest.raises(ValueError, match="no logarithm"):
        data.cosinor.report(var="negative", transform="log")
    with pytest.raises(ValueError, match="absent"):
        data.cosinor.report(var=["twice", "absent"])
    with pytest.raises(ValueError, match="13 variables"):
        study.assign({f"v{i}": study.melatonin for i in range(12)}).cosinor.report()


def test_the_methods_follow_the_settings(no_figures):
    data, texts = recording(), set()
    for noise in NOISE_MODELS:
        page = page_of(data, noise=noise, K=2, trend=1, confidence_level=0.9)
        told = page.text.partition("Rhythms were analysed")[2].partition("Table")[0]
        texts.add(told)
        assert all(words in told for words in ("2 harmonics", "degree 1", "level was 0.1."))
        assert ("1/48 of the period" in told) == (noise == "binned_ar1")
        assert page.table("Samples a subject, median (range)") == [["all", "4", "960", "240"]]
        listed = re.findall(r"\((\d{4})\)\.", page.text)
        assert sorted(listed) == sorted(re.findall(r" (\d{4})[;)]", told))
    assert len(texts) == len(NOISE_MODELS)


def test_every_work_that_the_methods_can_cite_is_listed():
    sources = (path.read_text("utf-8") for path in Path(methods.__file__).parent.glob("*.py"))
    text = re.sub(r'"\s+f?"', "", " ".join(sources))  # with each sentence in one piece
    cited = re.findall(r"[A-Z][a-z]+(?: and [A-Z][A-Za-z]+| et al\.)? (?:19|20)\d\d", text)
    assert set(cited) == set(methods.WORKS)


def test_a_column_that_is_compared_is_not_said_to_be_pooled(no_figures):
    rows = pd.MultiIndex.from_product(
        [["WT", "KO"], ["a", "b"], range(0, 24, 4), range(2)], names=["genotype", "site", "ZT", "n"]
    ).to_frame(index=False)
    noise = np.random.default_rng(0).normal(size=len(rows))
    rows = rows.assign(mouse=[f"m{i}" for i in rows.index], y=noise).drop(columns="n")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = circxr.from_dataframe(rows, cohort="genotype")
    assert ["site", "covariate"] in [row[:2] for row in page_of(data).table("Cells")]
    page = page_of(data, cohort=["genotype", "site"])
    assert ["site", "factor"] in [row[:2] for row in page.table("Cells")]
    assert "are pooled" not in page.text
    assert "Bonferroni" not in page.printed.text  # the contrasts on show are not adjusted


def test_whom_only_the_waveform_leaves_out_is_named_with_the_data(no_figures):
    data = circxr.simulate(shape="pulse", midline=5, amplitude=4, n_samples=24, rng=0).value
    data = data.squeeze(drop=True).copy()
    data[0, 2:] = np.nan
    page = page_of(data)
    ((_, subject, reason),) = page.table("Reason")
    assert subject == str(data.subject.values[0])
    assert reason.endswith("for the waveform only")
    assert "No subject was left out" not in page.text


def test_chunked_data_give_the_same_page(study, no_figures):
    assert study.chunk(subject=15).cosinor.report().html == study.cosinor.report().html


def test_a_notebook_shows_it_in_a_frame_until_it_is_saved(study, tmp_path, no_figures):
    report = study.cosinor.report()
    ((tag, attrs),) = Page(report._repr_html_()).tags
    assert (tag, attrs["sandbox"]) == ("iframe", None)
    assert Page(attrs["srcdoc"]).text == Page(report.html).text
    saved = study.cosinor.report(tmp_path / "report.html")
    assert saved.path.read_text(encoding="utf-8") == report.html
    assert saved._repr_html_() is None
    assert "report.html" in repr(saved)


def test_it_leaves_the_users_figures_and_settings_alone():
    own = pyplot.figure()
    before = pyplot.get_fignums(), dict(pyplot.rcParams)
    one_sample_each().cosinor.report()
    assert (pyplot.get_fignums(), dict(pyplot.rcParams)) == before
    assert pyplot.gcf() is own
    pyplot.close(own)


def test_bad_paths(study, tmp_path):
    with pytest.raises(ValueError, match=r"must end in \.html\. For a PDF"):
        study.cosinor.report(tmp_path / "report.pdf")
    with pytest.raises(FileNotFoundError, match="does not exist"):
        study.cosinor.report(tmp_path / "absent" / "report.html")
    (tmp_path / "folder.html").mkdir()
    with pytest.raises(PermissionError, match="not a file"):
        study.cosinor.report(tmp_path / "folder.html")


def test_a_failed_write_keeps_the_old_file(example, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    path = tmp_path / "report.html"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="could not be written: No space"):
        example.save(path)
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_a_bare_install_makes_it_without_figures():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import circxr; "
        "assert 'circxr.report' not in sys.modules; "
        "page = circxr.datasets.load_example().cosinor.report().html; "
        "assert 'circxr[plot]' in page and '<img' not in page and '<table' in page"
    )
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(circxr.__file__).parents[1])
