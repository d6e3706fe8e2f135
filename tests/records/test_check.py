"""check() names what was planted, in any layout, and is quiet otherwise."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import circxr
from circxr.analysis.study import blocks
from circxr.validation.calibration import false_alarms, measures
from tests.studies import ragged


def clean(n=12, time=None, features=0, seed=0):
    rng = np.random.default_rng(seed)
    time = np.arange(0, 24, 2.0) if time is None else np.asarray(time, float)
    shape = (max(features, 1), n, 1)
    values = rng.normal(60, 2, shape) + 5 * np.cos(np.pi * (time - rng.normal(15, 1, shape)) / 12)
    values = (values + rng.normal(0, 1, values.shape)).round(2)
    coords = {"gene": [f"g{i}" for i in range(shape[0])], "subject": [f"s{i}" for i in range(n)]}
    data = xr.DataArray(values, coords | {"time": time}, name="y")
    return data if features else data.isel(gene=0, drop=True)


def found(data, **options):
    return [(problem.kind, problem.subjects) for problem in data.cosinor.check(**options)]


FAULTS = {
    "999": ("code", np.s_[3, 4], lambda v: 999, "999 at 8 h"),
    "-9": ("code", np.s_[3, 4:6], lambda v: -9, "-9 in 2 samples"),
    "zeros": ("zeros", np.s_[3, 1:3], lambda v: 0, "0 in 2 samples, the first at 2 h"),
    "infinite": ("infinite", np.s_[3, 1], lambda v: -np.inf, "has 1"),
    "stuck": ("flat_run", np.s_[3, 2:10], lambda v: 61.5, "61.5 for 14 h from 4 h"),
    "copy": ("repeated_subject", 3, lambda v: v[1], "of subject s1"),
    "mean": ("summary_subject", 3, lambda v: np.delete(v, 3, 0).mean(0).round(2), "mean"),
    "sd": ("summary_subject", 3, lambda v: np.delete(v, 3, 0).std(0, ddof=1), "deviation"),
    "short": ("coverage", np.s_[3, 2:10], lambda v: np.nan, "within 6 h of the cycle, from 20 h"),
    "typo": ("influence", np.s_[3, 4], lambda v: 5812.0, "standard errors"),
    "12 h off": ("influence", 3, lambda v: np.roll(v[3], 6), "peak time"),
}
LAYOUTS = {
    "plain": lambda d: d,
    "ragged": ragged,
    "float32": lambda d: d.astype("f4").T.to_dataset(),
    "chunked": lambda d: d.chunk(subject=5, time=5),
    "cube": lambda d: xr.concat(
        [d[:10], d[10:]], pd.Index(["a", "b"], name="cohort"), join="outer"
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_planted_fault_is_named_once(fault, layout):
    kind, where, make, words = FAULTS[fault]
    data = clean()
    data.values[where] = make(data.values)
    before = data.copy()
    (problem,) = LAYOUTS[layout](data).cosinor.check()
    assert (problem.kind, problem.subjects) == (kind, ("s3",))
    assert words in problem.message
    assert "=" not in problem.advice
    xr.testing.assert_identical(data, before)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_clean_data_are_quiet(layout):
    problems = LAYOUTS[layout](clean()).cosinor.check()
    assert not problems
    assert "nothing wrong" in repr(problems)


def test_a_code_inside_the_range_is_known_by_its_heap():
    data = clean(time=np.arange(240))
    data.values = np.random.default_rng(0).lognormal(6, 1, data.shape).round()
    assert not data.cosinor.check()
    data[2, ::7] = 999
    assert "s2" in dict(found(data))["code"]


def test_repeated_rows_but_not_replicates():
    assert not clean(time=np.repeat(np.arange(0, 24, 4), 3)).round().cosinor.check()
    twice = clean(3).isel(time=xr.Variable("sample", [*range(12), *range(12)]))
    assert found(twice) == [("repeated_rows", ("s0", "s1", "s2"))]


def test_summary_rows_together_and_by_label():
    data = clean(5)
    rows = [data.mean("subject"), data.std("subject", ddof=1), data.std("subject", ddof=1) / 5**0.5]
    table = data.reindex(subject=[*data.subject.values, *"xyz"])
    table[5:] = np.array(rows)
    assert found(table.round(2)) == [("summary_subject", ("x", "y", "z"))]
    named = data.assign_coords(subject=["a", "b", "c", "Écart-type", "Group mean"])
    assert found(named) == [("summary_subject", ("Écart-type", "Group mean"))]
    assert not data.assign_coords(subject=["SD", "Max", "N", "SE", "Sam"]).cosinor.check()


def test_sessions_but_not_scattered_visits():
    assert found(clean(2, [*range(0, 24, 4), *range(720, 744, 4)])) == [("sessions", ("s0", "s1"))]
    visits = clean(time=np.arange(12) * 722)
    visits.time.attrs["units"] = "h"
    assert not visits.cosinor.check()


@pytest.mark.parametrize(
    ("time", "options", "words"),
    [
        (np.arange(8) * 12, {}, "cannot show a rhythm"),
        (np.arange(12) * 2, {"period": 1440}, "cannot show a rhythm"),
        (np.arange(12) * 6, {"K": 2}, "cannot show 2 harmonics"),
        (np.arange(12) / 12, {}, "does not look like hours"),
        (np.arange(12) * 4 % 24, {"period": 20}, "without their dates"),
    ],
)
def test_times_that_cannot_serve_are_reported(time, options, words):
    (problem,) = clean(time=time).cosinor.check(**options)
    assert problem.kind == "times"
    assert words in problem.message


def test_untimed_and_absent_measurements():
    data = ragged(clean()).copy()
    data.time.values[2, 0] = np.nan
    assert found(data) == [("times", ("s2",))]
    assert found(clean() * np.nan) == [("times", ())]


def test_one_series_and_one_sample_a_subject():
    series = clean(1).isel(subject=0, drop=True)
    animals = xr.DataArray(series.values, {"time": ("subject", series.time.values)}, "subject")
    assert not series.cosinor.check()
    assert not animals.cosinor.check()
    series[5] = animals[5] = -999
    assert "the series has -999" in series.cosinor.check()[0].message
    assert found(animals) == [("code", (5,))]


def test_every_variable_is_checked_and_what_they_share_is_told_once():
    ds = clean(features=30).to_dataset("gene").where(lambda d: (d.subject != "s1") | (d.time < 8))
    for name in list(ds)[4:]:
        ds[name][0, 0] = 999
    problems = ds.cosinor.check()
    assert [problem.kind for problem in problems] == ["coverage", "code", "code", "code"]
    assert problems[1].message.startswith("In g4: ")
    assert found(ds, var="g0") == [("coverage", ("s1",))]


def test_many_features_in_blocks(monkeypatch):
    data = clean(features=400)
    assert not data.cosinor.check()
    data[100:, 5] *= 10
    data[123, 7, 2] = -999
    whole = data.cosinor.check()
    assert [(p.kind, p.subjects) for p in whole] == [("code", ("s7",)), ("influence", ("s5",))]
    assert "gene g123; 1 of 400 features" in whole[0].message
    computes = []

    def counting(*arguments, **options):
        computes.append(1)
        return dask.get(*arguments, **options)

    with dask.config.set(scheduler=counting):
        assert data.chunk(gene=150, subject=5).cosinor.check() == whole
    assert len(computes) == 3  # for counts, for the survey, and for distances between samples
    monkeypatch.setattr(blocks, "BLOCK", 10_000)
    assert data.cosinor.check() == whole


def test_labels_are_escaped():
    data = clean(3).assign_coords(subject=["<b>", "x", "y"])
    data[0, 0] = 999
    assert "&lt;b&gt;" in data.cosinor.check()._repr_html_()


def test_few_false_alarms(monkeypatch):
    monkeypatch.setattr(measures, "BLOCK", 10)
    rates = [case.run(10)[0] for case in false_alarms.clean_studies()]
    assert np.mean(rates) < 0.02


@pytest.mark.filterwarnings("ignore::UserWarning")  # the reader's own
def test_real_studies(real_data):
    assert not circxr.datasets.load_cortisol().cosinor.check()
    for name in ("cosinor2_positive_affect", "blood_gse39445"):
        assert not circxr.read_table(real_data / f"studies/{name}.csv").cosinor.check()
    path = real_data / "studies/card_triplets.csv"
    kinds = dict(found(circxr.read_table(path, subject="patid", cohort="sad_bin")))
    assert "3089" in map(str, kinds["coverage"])
    rows = pd.read_csv(path).set_index("patid")
    assert list(map(str, kinds["repeated_subject"])) == ["3159"]
    assert np.array_equal(rows.loc[3159], rows.loc[3161])


def test_dates_are_named_and_one_fault_does_not_hide_another():
    data = clean().assign_coords(time=pd.date_range("2024-05-06", periods=12, freq="2h"))
    data[2, 1], data[4, 4] = 0, -1
    assert dict(found(data)) == {"zeros": ("s2",), "code": ("s4",)}
    assert "-1 at 2024-05-06 08:00" in data.cosinor.check()[1].message


def test_people_called_max_and_min_may_be_the_highest_and_the_lowest():
    data = clean(4).assign_coords(subject=["Lea", "Max", "Min", "Tom"])
    data.values += np.array([[0], [30], [-30], [0]])
    assert "summary_subject" not in dict(found(data))


def test_flags_do_not_sum_each_other_up():
    data = clean(3, np.arange(24)) * 0
    data[0, 2:7] = data[1, 12:17] = 1
    data[2] = data[0] + data[1]
    assert "summary_subject" not in dict(found(data))
    assert "zeros" not in dict(found(5 - 5 * data))


@pytest.mark.parametrize("n", [3, 4, 5, 9])
@pytest.mark.parametrize("step", [(1, 0, 0), (0, 1, 0), (10, 1, 0), (0, 0, 0.2), (1, 0.5, 0.1)])
def test_evenly_spaced_subjects_are_no_summaries_but_their_mean_is(n, step):
    data = clean(n + 1)
    level, amplitude, phase = (np.arange(n)[:, None] * size for size in step)
    data[:n] = 10 + level + (1 + amplitude) * np.cos(np.pi * data.time.values / 12 - phase)
    assert "summary_subject" not in dict(found(data[:n]))
    if n == 4 and step[1]:  # of an odd number, the mean is the middle one
        data[n] = data[:n].mean("subject")
        assert f"s{n}" in dict(found(data))["summary_subject"]


def test_a_recorder_that_was_put_away_is_found_though_it_was_knocked():
    data = clean(1, np.arange(7 * 1440) / 60)
    awake = data.time.values % 24 > 9
    data[0] = awake * np.random.default_rng(0).integers(100, 700, awake.size)
    data[0, ::200] = 150
    assert not data.cosinor.check()
    data[0, -1800:] = 0
    data[0, ::200] = 150
    (problem,) = data.cosinor.check()
    assert "stays at 0, but for brief breaks, for" in problem.message
