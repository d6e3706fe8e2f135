"""Every column has a role, which follows from what it does, and one question settles the rest."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from circxr import from_dataframe, read_table
from circxr._advice import AdviceError
from circxr.io.questions import outcome
from tests.io import ordinary_files
from tests.io.test_right_or_asks import attempt
from tests.io.truth import rhythms

FAULTS = Path(__file__).parent / "faults"


def roles(ds):
    return {name: role for name, role, _ in json.loads(ds.roles)}


def best_reading(name):
    """The Dataset that the first offer leads to."""
    with pytest.raises(AdviceError) as caught:
        read_table(FAULTS / name)
    return read_table(FAULTS / name, **caught.value.fixes[0].apply({}))


def amplitudes_and_peaks(data):
    waves = np.array([wave for _, wave in rhythms(data, 24)])
    return np.abs(waves), np.angle(waves) * 12 / np.pi % 24


@pytest.mark.parametrize("name", ordinary_files.FILES)
def test_an_ordinary_file_is_right_at_once_or_with_the_first_offer(name, tmp_path):
    path, truth = ordinary_files.write(name, tmp_path), ordinary_files.FILES[name][1]
    ds, said = attempt(path, {})
    if said:
        ds, said = attempt(path, said[0].fixes[0].apply({}))
    assert truth.matches(ds)
    assert not said


@pytest.mark.parametrize(
    "name",
    [
        "age_group.xlsx",
        "bedtime_as_time.csv",
        "events.csv",
        "labels_as_times.csv",
        "merged_two_factors.xlsx",
        "prism_grouped.xlsx",
        "survey_export.csv",
        "tube_numbers_as_hours.csv",
        "western_two_factors.xlsx",
    ],
)
def test_every_offer_leads_to_what_it_says_and_to_no_further_question(name):
    ds, (question,) = attempt(FAULTS / name, {})
    assert ds is None
    offers = [fix for fix in question.fixes if all(b.kind == "number" for b in fix.blanks)]
    assert offers
    for fix in offers:
        answers = [2.0 * n + 0.5 for n in range(len(fix.blanks))]
        ds, _ = attempt(FAULTS / name, fix.apply({}, *answers))
        assert fix.words.endswith(f"({outcome(ds)})")


def test_all_that_is_unclear_is_asked_at_once(read):
    rows = [
        f"{s};0{day}.03.2024 {hour}:00;{v};{'n.d.' if hour == 4 else hour / 3}"
        for s in "ab"
        for v, day in (("I", 1), ("II", 8))
        for hour in (0, 4, 12, 20)
    ]
    with pytest.raises(AdviceError) as caught:
        read("\n".join(["id;time;visit;y", *rows]))
    assert all(words in caught.value.cause for words in ("the day or the month", "'visit'", "n.d."))
    assert caught.value.fixes[0].arguments.keys() == {"dayfirst", "cohort", "limit"}
    assert "(2 subjects, 4 samples each, in 2 cohorts: 'I', 'II')" in caught.value.fixes[0].words


def test_a_pipe_can_be_asked_about():
    class Pipe:
        lines = iter([b"ZT,y\n0,1\n8,3\n16,2\n0,2\n8,5\n16,1\n", b""])

        def read(self):
            return next(self.lines)

    with pytest.raises(AdviceError, match="6 subjects, 1 sample each"):
        read_table(Pipe())


def test_the_roles_are_a_table_in_the_notes(samples):
    ds = read_table(samples / "long.csv", ignore="melatonin")
    assert roles(ds) == {
        "subject": "subject",
        "group": "factor",
        "age": "covariate",
        "hour": "time",
        "cortisol": "value",
        "melatonin": "ignored",
    }
    assert ds.notes.splitlines()[2].split() == ["group", "factor", "control,", "patient"]


@pytest.mark.parametrize(
    "given",
    [
        {"subject": "who"},
        {"cohort": ["group", "diet"]},
        {"cluster": "cage"},
        {"cluster": "cortisol"},
        {"feature": "gene"},
        {"day": "header part 1"},
        {"roles": {"height": "covariate"}},
        {"roles": {"age": "subject"}, "subject": "subject"},
        {"tables": "cohort"},
        {"where": {"site": 1}},
        {"limit": 0.5},
        {"events": True, "values": "cortisol"},
        {"time": "hour", "cohort": "hour"},
    ],
    ids=str,
)
def test_an_argument_with_no_effect_is_an_error(samples, given):
    with pytest.raises(AdviceError):
        read_table(samples / "long.csv", **given)


@pytest.mark.parametrize(
    "given",
    [{"time_unit": "d"}, {"dayfirst": True}, {"missing": -999}, {"replace": {"y": {"a": 1}}}],
    ids=str,
)
def test_a_released_argument_with_no_effect_warns(read, given):
    text = "id,time,y\na,08:00,1\na,20:00,2\n"
    with pytest.warns(UserWarning, match=f"has no effect.*leave out {next(iter(given))}="):
        xr.testing.assert_equal(read(text, **given), read(text))


def test_a_lone_grouping_of_named_subjects_stays_a_covariate(read):
    rows = "".join(
        f"S{s},{('Mercy', 'Royal')[s % 2]},{h},{s + h / 7}\n" for s in range(6) for h in (0, 8, 16)
    )
    with pytest.warns(UserWarning, match=r"'hospital' sorts the subjects.*cohort=\['hospital'\]"):
        ds = read("id,hospital,hour,y\n" + rows)
    assert (ds.y.dims, ds.hospital.dims) == (("subject", "time"), ("subject",))
    xr.testing.assert_equal(
        read("id,hospital,hour,y\n" + rows, roles={"hospital": "covariate"}), ds
    )


@pytest.mark.parametrize("form", ["ZT{h}_rep{r}", "ZT{h}_{r}", "ZT{h}"])
def test_features_by_time_stay_one_series_whose_replicates_count(read, form):
    names = [form.format(h=h, r=r) for h in range(0, 24, 4) for r in (1, 2)]
    values = np.random.default_rng(0).normal(10, 1, 12).round(2)
    text = f"gene,{','.join(names)}\nPer2,{','.join(map(str, values))}\n"
    ds, mice = read(text), read(text, subject="each")
    assert (ds.sizes, mice.sizes["subject"]) == ({"subject": 1, "sample": 12, "feature": 1}, 12)
    assert_allclose(ds.cosinor.findings().amplitude_se, mice.cosinor.findings().amplitude_se)


def test_arguments_come_before_the_layout():
    ds = read_table(FAULTS / "survey_export.csv", time="StartDate", subject="Q1")
    assert (ds.sizes["subject"], ds.Q2.attrs) == (12, {})
    assert_allclose(amplitudes_and_peaks(ds[["Q2"]])[0], 3, rtol=0.15)


def test_crossed_factors(tmp_path):
    frame = pd.read_csv(FAULTS / "genotype_by_diet.csv")
    with pytest.warns(UserWarning, match=r"'diet' sorts the subjects.*\['genotype', 'diet'\]"):
        assert from_dataframe(frame).diet.dims == ("subject",)
    listed = frame[["mouse", "diet"]]
    for ds in (
        from_dataframe(frame, cohort=["diet", "genotype"]),
        from_dataframe(frame.drop(columns="diet"), subjects=listed, cohort=["diet", "genotype"]),
        from_dataframe(frame.drop(columns="mouse"), subject="each", cohort=["diet", "genotype"]),
    ):
        assert json.loads(ds.cohort.factors) == ["diet", "genotype"]
        assert ds.cohort.values.tolist() == [
            f"{d}, {g}" for d, g in zip(ds.diet.values, ds.genotype.values, strict=True)
        ]
        cell = frame.query("diet == 'HFD' and genotype == 'KO'")
        assert ds.Per2.where(ds.cohort == "HFD, KO").sum() == pytest.approx(cell.Per2.sum())
        ds.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
        xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf"), ds)


def test_four_cells_of_eighteen_mice_under_two_rows_of_banners():
    ds = best_reading("merged_two_factors.xlsx")
    assert pd.Series(ds.cohort).value_counts().tolist() == [18] * 4
    amplitudes = amplitudes_and_peaks(ds)[0]
    assert_allclose(np.sort(amplitudes) / amplitudes.max(), [0.48, 0.6, 0.8, 1], atol=0.1)


def test_four_cells_of_eighteen_mice_with_no_labels():
    ds = best_reading("western_two_factors.xlsx")
    rows = pd.read_excel(FAULTS / "western_two_factors.xlsx", engine="openpyxl")
    assert ds.cohort.values.tolist() == (rows["Sex"] + ", " + rows["Treatment"]).tolist()
    assert_array_equal([ds.time, ds.PER2], rows[["Time (ZT)", "PER2"]].T)


def test_a_wrong_cohort_is_refused_by_name():
    frame = pd.DataFrame({"id": np.arange(24_000) // 12, "hour": np.arange(24_000) % 12 * 2})
    frame["y"] = frame["tube"] = np.arange(24_000) + 0.5
    with pytest.raises(AdviceError, match="'tube' would give 24,000 cohorts, and the limit is 100"):
        from_dataframe(frame, cohort="tube")


def test_a_grouping_is_a_factor_whatever_its_name():
    ds = read_table(FAULTS / "age_group.xlsx", replace={"n.d.": 0.5})
    assert_allclose(amplitudes_and_peaks(ds)[0], [20, 12], rtol=0.15)


def test_groups_that_stand_for_times_are_no_cohorts(read):
    rows = (
        f"m{hour}{n},G{hour // 6},{hour},{hour / 7 + n}\n"
        for hour in (0, 6, 12, 18)
        for n in (1, 2)
    )
    assert "cohort" not in read("mouse,group,ZT,y\n" + "".join(rows)).coords


def test_dishes_of_a_donor_are_a_cluster():
    ds = read_table(FAULTS / "donor_dish_group.csv")
    assert ds[ds.cluster].values.tolist() == np.repeat(range(1, 9), 2).tolist()
    amplitudes, peaks = amplitudes_and_peaks(ds)
    assert_allclose(amplitudes, 2, rtol=0.1)
    assert_allclose(peaks, [8, 13], atol=0.5)
    rows = ds.value.to_series().dropna().reset_index().rename(columns={"subject": "dish"})
    again = from_dataframe(rows.assign(donor=rows.dish.str[0]))
    assert (again.sizes["subject"], again.cluster) == (16, "donor")


def test_a_cage_is_the_cluster_unless_told_otherwise(tmp_path):
    path = ordinary_files.write("mice_in_cages", tmp_path)
    assert read_table(path).cluster == "cage"
    assert "cluster" not in read_table(path, cluster=False).attrs
    frame = pd.read_csv(path)
    sheet = frame[["mouse", "cage"]].drop_duplicates()
    assert (
        from_dataframe(frame.drop(columns="cage"), subjects=sheet, cluster="cage").cluster == "cage"
    )


def test_covariates_of_samples(read):
    rows = [
        (s, h, ("lying", "upright")[(h // 4 + i) % 2], h * i % 7, h + 0.5)
        for i, s in enumerate("abc")
        for h in range(0, 24, 4)
    ]
    frame = pd.DataFrame(rows, columns=["id", "hour", "posture", "steps", "hr"])
    ds = from_dataframe(frame, roles={"steps": "covariate"})
    assert list(ds) == ["hr"]
    assert ds.posture.values.ravel().tolist() == frame.posture.tolist()
    assert ds.steps.values.ravel().tolist() == frame.steps.tolist()


@pytest.mark.parametrize(
    ("name", "n_mice", "peaks"),
    [
        ("salmon_tpm.tsv", 16, [14, 18]),
        ("qpcr_triplicates.csv", 18, [2, 6]),
        ("qpcr_long.xlsx", 24, [14, 18]),
    ],
)
def test_genes_apart_and_one_animal_a_sample(name, n_mice, peaks):
    ds = read_table(FAULTS / name)
    per2 = ds[[list(ds)[-1]]].isel(feature=[0])
    assert [n for n, _ in rhythms(per2, 24)] == [n_mice] * 2
    assert_allclose(amplitudes_and_peaks(per2)[1], peaks, atol=0.7)


@pytest.mark.parametrize(
    ("form", "n_subjects", "n_samples"),
    [
        ("{g}_ZT{h}_{r}", 16, 1),
        ("{g}.CT{h}.rep{r}", 16, 1),
        ("ZT{h} {g} mouse{r}", 16, 1),
        ("{g}_{h}_{r}", 16, 1),
        ("P{r}_{g}_{h}h", 2, 4),
        ("{g}_ZT{h}_1_tech{r}", 8, 2),
        ("{g}_ZT{h}_tech{r}", 8, 2),
    ],
)
def test_the_parts_of_names(read, form, n_subjects, n_samples):
    names = [
        form.format(g=g, h=h, r=r) for g in ("WT", "KO") for h in (0, 6, 12, 18) for r in (1, 2)
    ]
    ds = read(f"gene,{','.join(names)}\nPer2,{','.join(str(n + 0.5) for n in range(16))}\n")
    assert outcome(ds).startswith(f"{n_subjects} subjects, {n_samples} sample")
    assert ds.value.where((ds.cohort == "KO") & (ds.time == 6)).sum() == 10.5 + 11.5


def test_replicates_that_keep_their_levels_are_one_animal_throughout(read):
    noise = np.random.default_rng(0).normal(0, 1, (6, 6))

    def table(levels):
        rows = (f"{4 * n},{','.join(map(str, row))}\n" for n, row in enumerate(noise + levels))
        return "ZT,WT,,,KO,,\n" + "".join(rows)

    assert read(table([0, 5, 10] * 2)).sizes["subject"] == 6
    with pytest.raises(AdviceError, match=r"another animal \(36 subjects"):
        read(table(0))


def test_variables_in_the_names_of_cages():
    ds = read_table(FAULTS / "variable_and_cage.csv", dayfirst=False)
    assert (ds.sizes, list(ds)) == ({"subject": 8, "time": 144}, ["VO2", "RER"])
    assert_allclose(amplitudes_and_peaks(ds[["VO2"]])[0], 0.35, rtol=0.1)


def test_labels_are_no_times_but_take_a_sample_sheet():
    sheet = pd.read_csv(FAULTS / "labels_as_times_sheet.csv")
    ds = read_table(FAULTS / "labels_as_times.csv", samples=sheet)
    assert ds.time.sel(subject=sheet.animal.tolist()).values.ravel().tolist() == sheet.ZT.tolist()


def test_rows_with_no_time_are_left_out_and_counted(read):
    with pytest.warns(UserWarning, match=r"no time are left out \(6 in all\)"):
        ds = read_table(FAULTS / "untimed_samples.csv")
    assert ds.cortisol.count() == 42
    assert read("id,time,y\na,8,1\na,,2\n", ignore="untimed rows").y.count() == 1


def test_blood_pressure_is_two_variables(read):
    ds = read_table(FAULTS / "pressure_with_slash.xlsx", values="BP (mmHg)")
    assert (list(ds), ds.diastolic.units) == (["systolic", "diastolic"], "mmHg")
    assert_allclose(amplitudes_and_peaks(ds[["systolic"]])[0], [14, 8.4], rtol=0.15)
    wide = read("id,08:00,14:00,20:00\na,128/79,,118 / 70\nb,131/80,140/91,99/60\n")
    assert_array_equal(wide.diastolic, [[79, np.nan, 70], [80, 91, 60]])


@pytest.mark.parametrize(
    "text",
    [
        "id;hour;y\na;0;<0,5\na;8;2,5\na;16;> 20\nb;0;≤1\nb;8;<LOD\n",
        "id,0,8,16\na,<0.5,2.5,>20\nb,<=1,BLQ,\n",
    ],
)
def test_values_past_a_limit(read, text, tmp_path):
    with pytest.raises(AdviceError, match="gives no limit") as caught:
        read(text)
    (fix,) = caught.value.fixes
    for ds in (read(text, **fix.apply({}, 0.3)), read(text, limit=0.3)):
        (values,) = ds.values()
        assert_array_equal(values, [[0.5, 2.5, 20], [1, 0.3, np.nan]])
        assert_array_equal(
            ds[values.censored], np.array([[-1, 0, 1], [-1, -1, 0]], np.int8), strict=True
        )
    ds.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "a.nc", engine="h5netcdf"), ds)
    with pytest.raises(AdviceError, match="cannot be averaged"):
        read(text, limit=0.3, bin_width=12)


def test_limits_in_a_matrix_and_among_features(read):
    matrix = read("gene,ZT0_1,ZT0_2,ZT8_1,ZT16_1\nIL6,<2,3,4,5\nTNF,6,7,>9,8\n", subject="each")
    assert matrix.value_censored.values.tolist() == [[-1, 0, 0, 0], [0, 0, 1, 0]]
    long = read("id,hour,analyte,y\na,0,p,<2\na,0,q,6\na,8,p,3\na,8,q,>9\n")
    assert long.y_censored.values.tolist() == [[[-1, 0], [0, 1]]]


def test_events(read):
    ds = best_reading("events.csv")
    assert (ds.events.dims, ds.events.attrs, ds.events.sum()) == (
        ("subject", "sample"),
        {"events": 1},
        300,
    )
    mean = np.exp(2j * np.pi * ds.time / 24).mean().item()
    assert (abs(mean), np.angle(mean) * 12 / np.pi) == pytest.approx((0.525, 9 + 2 / 60), abs=0.01)
    many = read("id,group,time\na,x,08:00\na,x,08:00\nb,y,20:30\n", events=True)
    assert_array_equal(many.events, [[1, 1], [1, np.nan]])
    assert many.cohort.values.tolist() == ["x", "y"]
    assert read("when\n2024-03-14 08:00\n2024-05-01 20:30\n", events=True).time.values.tolist() == [
        [8],
        [20.5],
    ]


def test_the_ages_of_patients_are_not_taken_for_their_events(read):
    with pytest.raises(AdviceError, match=r"look like events.*events=True"):
        read("patient,time,age\na,08:10,61\nb,09:45,55\nc,22:00,70\n")


@pytest.mark.parametrize("form", ["Tank {n}{k}", "{what}_Rat{n}", "Mouse {n} {what}"])
def test_numbered_columns_of_a_recorder_are_not_one_subject_in_silence(form):
    pairs = [(n, k, what) for n in (1, 2) for k, what in enumerate(("temp", "act"))]
    titles = [form.format(n=n, k=k, what=what) for n, k, what in pairs]
    frame = pd.DataFrame(np.random.default_rng(0).normal(10, 1, (48, 4)), columns=titles)
    frame.insert(0, "datetime", pd.date_range("2024-03-14", periods=48, freq="h"))
    file = io.StringIO(frame.to_csv(index=False))
    ds, said = attempt(file, {})
    if "Tank" in form:
        ds, said = attempt(file, said[0].fixes[0].apply({}))
    assert (ds.sizes["subject"], len(ds), said) == ((2, 2, []) if "what" in form else (4, 1, []))


def test_json_records(read):
    rows = [{"id": "007", "time": f"{h}:00", "value": {"bpm": 60 + h}} for h in (8, 20)]
    ds = read(json.dumps({"device": "ring", "data": rows}))
    assert ds["value.bpm"].sel(subject="007").values.tolist() == [68, 80]
    for text, cause in (('{"a": 1}', "not one list of records"), ('[{"a": 1', "cut short")):
        with pytest.raises(AdviceError, match=cause):
            read(text)


@pytest.mark.parametrize(
    ("word", "page"),
    [
        ("Время", "cp1251"),
        ("Część ciała", "cp1250"),
        ("個体の体温", "cp932"),
        ("体温测量", "gbk"),
    ],
)
def test_the_code_page_that_gives_words_is_offered_first(read, word, page):
    with pytest.raises(AdviceError) as caught:
        read(f"id,time,{word}\na,8,1\na,20,2\n".encode(page))
    assert caught.value.fixes[0].arguments == {"encoding": page}


def test_a_geo_series_matrix():
    ds = read_table(FAULTS / "series_matrix.txt")
    assert (ds.value.shape, ds.subject[0], ds.time.time_scale) == ((40, 12), "GSM900001", "ZT")
    amplitudes, peaks = amplitudes_and_peaks(ds)
    assert np.count_nonzero(rhythmic := amplitudes > 1) == 10
    assert (amplitudes[rhythmic].mean(), peaks[rhythmic].mean()) == pytest.approx((2, 6), abs=0.2)


def test_an_oxymax_export():
    ds = read_table(FAULTS / "cage_export.csv")
    assert (list(ds), ds.subject.item(), ds.VO2.units) == (["VO2", "RER"], "R7", "ml/kg/hr")
    (amplitude,), (peak,) = amplitudes_and_peaks(ds[["VO2"]])
    assert (round(amplitude), round(60 * peak)) == (381, 21 * 60 + 59)


def test_a_first_value_that_is_missing_makes_no_header(read, workbook):
    rows = [[0, "n/a"], [8, 2.5], [16, 1.5], [0, 3.5], [8, 4.5], [16, 1]]
    ds = read(workbook(a=rows, b=[[hour, 2 + hour / 5] for hour, _ in rows[:5]]))
    assert ds.value.count(["subject", "time"]).values.tolist() == [5, 5]


def test_wells_with_no_time_in_their_name_are_left_out(read):
    text = (FAULTS / "qpcr_triplicates.csv").read_text() + "H11,NTC,Per2,38.2\nTotal,,,4000\n"
    with pytest.warns(UserWarning, match=r"no time are left out \(1 in all\)|'Total' are not"):
        assert read(text).CT.count() == 216


def test_banners_above_a_spacer(read):
    text = ",WT,,KO,\n,,,,\nZT,M1,M2,M3,M4\n0,1.5,2,3,4\n8,2.5,3,4,5\n16,1,2,3.5,4\n"
    assert read(text).cohort.values.tolist() == ["WT", "KO"]


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("ID,c_8h,c_12h,c_16h,m_8h,m_12h,m_16h\nAF1,1,2,3,4,5,6\nAF2,2,3,4,5,6,8\n", (2, 3)),
        (
            "id,event_time,y\n" + "".join(f"{s},{h}:00,{h}.5\n" for s in "ab" for h in (0, 8, 16)),
            (2, 3),
        ),
        (
            "id,ZT,y\n" + "".join(f"m{h},{h},{h}.{n}\n" for h in (0, 8, 16) for n in range(6)),
            (3, 6),
        ),
    ],
    ids=["no genes", "no events", "no bedtimes"],
)
def test_ordinary_tables_raise_no_question(read, text, sizes):
    assert next(iter(read(text).values())).shape == sizes


def test_the_caller_overrules_what_would_be_inferred():
    donors = read_table(FAULTS / "donor_dish_group.csv", subject="Donor ID")
    assert (donors.sizes["subject"], donors.sizes["sample"]) == (8, 14)
    with pytest.raises(AdviceError, match="'GSM900001' is not a time"):
        read_table(FAULTS / "series_matrix.txt", time="header")


def test_the_table_of_roles_rounds_its_examples():
    ds = from_dataframe(pd.DataFrame({"hour": [0, 8, 16], "y": [1 / 3, 2e-7 / 3, 20240314.0]}))
    assert ["y", "value", "0.33333, 6.6667e-08, 20240314"] in json.loads(ds.roles)
