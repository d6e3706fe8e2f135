"""What a table itself shows needs no question. A table that only resembles it still gets one."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from circxr import from_dataframe, read_table
from circxr._advice import AdviceError
from circxr.io.questions import outcome

HOURS = range(0, 24, 4)


def noise(*shape):
    return np.random.default_rng(0).normal(10, 1, shape).round(2)


def crossed(**levels):
    """A row for each combination, in which the last column changes fastest, with a value."""
    frame = pd.MultiIndex.from_product(levels.values(), names=list(levels)).to_frame(index=False)
    return frame.assign(y=noise(len(frame)))


def recording(titles, levels=0):
    stamps = pd.date_range("2024-03-14", periods=48, freq="h", name="datetime")
    return pd.DataFrame(noise(48, len(titles)) + levels, stamps, titles)


def test_rows_listed_time_by_time_may_be_animals_or_assays():
    frame = crossed(sex=["male", "female"], diet=["chow", "HFD"], ZT=HOURS, n=range(3))
    with pytest.raises(AdviceError, match="times repeat") as caught:
        from_dataframe(frame.drop(columns="n"))
    ds = from_dataframe(frame.drop(columns="n"), **caught.value.fixes[0].apply({}))
    assert json.loads(ds.cohort.factors) == ["sex", "diet"]
    assert_array_equal([ds.time, ds.y], frame[["ZT", "y"]].T)
    with pytest.raises(AdviceError, match="subject='who'"):
        from_dataframe(crossed(ZT=HOURS, who=["Ann", "Bob", "Cy"]))


def test_labels_typed_once_are_filled_down():
    frame = crossed(id=["a", "b", "c", "d"], hour=HOURS)
    frame.insert(0, "group", np.repeat(["WT", "KO"], 12))
    typed = frame.assign(**{n: frame[n].mask(frame[n].duplicated(), "") for n in ("group", "id")})
    assert from_dataframe(typed).equals(from_dataframe(frame))
    with pytest.raises(AdviceError, match="no subject"):  # the last block is two subjects long
        from_dataframe(typed.replace({"d": ""}))


def test_the_first_of_each_month_is_not_taken_for_days_in_a_row(read):
    rows = "".join(f"01/0{month}/2024 {h:02}:00,{h}.5\n" for month in (3, 4, 5) for h in HOURS)
    with pytest.raises(AdviceError, match="dayfirst"):
        read("time,y\n" + rows)


def test_sheets_with_replicates_and_no_subjects_warn(read, workbook):
    frame = crossed(ZT=HOURS, Replicate=[1, 2, 3])
    rows = [list(frame), *frame.to_numpy().tolist()]
    book = workbook(Liver=rows, Kidney=[rows[0], *([*r[:2], r[2] + 1] for r in rows[1:])])
    with pytest.warns(UserWarning, match="several rows for a time") as caught:
        read(book)
    ds = read(book, **caught[0].message.fixes[0].apply({}))
    assert outcome(ds).startswith("36 subjects, 1 sample each, in 2 cohorts")


def test_bare_seconds_warn():
    frame = crossed(id=["a", "b"], time=range(0, 86_400, 3600))
    with pytest.warns(UserWarning, match="look like seconds") as caught:
        from_dataframe(frame)
    ds = from_dataframe(frame, **caught[0].message.fixes[0].apply({}))
    assert_array_equal(ds.time, range(24))


def test_dated_columns_named_after_subjects_warn():
    frame = recording(["Anna", "Ben"])
    with pytest.warns(UserWarning, match="layout='subject_columns'"):
        from_dataframe(frame)
    assert_array_equal(from_dataframe(frame, layout="subject_columns").value, frame.T)


@pytest.mark.parametrize(
    ("titles", "levels"),
    [
        (["skin", "core"], 0),
        (["Axis1", "Axis2", "Axis3", "Steps"], 0),
        (["x", "y", "z"], 0),
        (["Światło", "Ruch"], [500, 0]),
    ],
)
def test_a_recorders_channels_are_quiet(titles, levels):
    assert list(from_dataframe(recording(titles, levels))) == titles


def test_columns_named_after_measurements_are_one_subjects(read):
    assert list(read("hour,cortisol,melatonin\n0,1,9\n8,7,2\n16,4,3\n")) == [
        "cortisol",
        "melatonin",
    ]


def test_each_column_may_be_a_condition(read):
    text = "hour,neg,siCry1,siCry2,siClock\n0,1,2,3,4\n8,5,6,7,8\n16,2,1,4,3\n"
    with pytest.raises(AdviceError) as caught:
        read(text)
    ds = read(text, **caught.value.fixes[1].apply({}))
    assert ds.value.sel(cohort="siCry2").sum("subject").values.tolist() == [3, 7, 4]


def test_a_plate_with_its_temperature_and_a_footer(read, workbook):
    wells = ["A1", "A2", "A3", "B1", "B2", "B3", "C1", "C2", "C3"]
    values = noise(6, 9)
    rows = [[n + 1, 14_400 * n, 37 + n / 10, *row] for n, row in enumerate(values)]
    head, foot = ["Cycle Nr.", "Time [s]", "Temp. [°C]", *wells], ["End Time:", "17.02.2024 10:31"]
    ds = read(workbook(plate=[head, *rows, [], foot]))
    assert (ds.subject.values.tolist(), ds.time.values.tolist()) == (wells, list(HOURS))
    assert_array_equal(ds.value, values.T)


def test_one_time_in_two_units(read):
    rows = "".join(f"{h}:00,{h / 24:.4f},{y}\n" for h, y in zip(HOURS, noise(6), strict=True))
    ds = read("Time (hr:min),Time (days),counts\n" + rows)
    assert (list(ds), ds.time.values.tolist()) == (["counts"], list(HOURS))


def test_numbered_replicates_in_names_are_no_cohorts(read):
    names = [f"LL{hour + 24}h_R{n}" for hour in HOURS for n in (1, 2)]
    ds = read(f"gene,{','.join(names)}\nCCA1,{','.join(map(str, noise(12)))}\n")
    assert outcome(ds) == "12 subjects, 1 sample each; 1 feature"
    assert_array_equal(ds.time, np.repeat(HOURS, 2) + 24)


def test_a_file_for_each_sample(tmp_path):
    samples = crossed(group=["WT", "KO"], hour=[0, 8, 16], n=[1, 2])
    for group, hour, n, y in samples.itertuples(index=False):
        (tmp_path / f"{group}_ZT{hour}_{n}.tsv").write_text(f"gene\tTPM\nPer2\t{y}\nDbp\t{2 * y}\n")
    ds = read_table(tmp_path)
    last = ds.sel(subject="KO_ZT16_2", feature="Per2")
    assert (ds.sizes["subject"], last.cohort, last.time) == (12, "KO", 16)
    assert last["TPM"] == samples.y.iloc[-1]


def test_raw_and_normalised_sheets_warn(read, workbook):
    rows = [["id", "hour", "y"], *crossed(id=["a", "b"], hour=HOURS).to_numpy().tolist()]
    scaled = [rows[0], *([s, h, y / 10] for s, h, y in rows[1:])]
    with pytest.warns(UserWarning, match="share subjects.*sheet='Normalised'"):
        read(workbook(Raw=rows, Normalised=scaled))


def test_a_heading_may_say_that_stamps_are_in_utc(read):
    text = "timestamp (UTC),y\n2024-01-10 07:00,1\n2024-01-10 19:00,2\n"
    assert "marked as UTC" in read(text).notes
    assert read(text, timezone="Europe/Berlin").time.values.tolist() == [8, 20]
    local = text.replace("UTC", "GMT+01:00")
    assert read(local, timezone="Europe/Berlin").time.values.tolist() == [7, 19]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("id,time,y\na,8.50,1\na,12.00,2\na,20.50,4\n", "8.5 is 08:30 and not 08:50"),
        ("id,hour,y,SEM\na,0,5.5,0.2\na,8,7.1,0.4\n", "'SEM' are variables of their own"),
        ("time,y\n20:00,1\n22:00,2\n00:00,4\n02:00,3\n04:00,5\n", "kept on one day"),
        ("rat,ZT,y\n1,0,5.5\n2,0,6\n1,8,7.5\n2,8,9\n1,16,2\n2,16,4\n", "one animal throughout"),
    ],
)
def test_what_no_cell_shows_gets_a_note(read, text, words):
    assert words in read(text).notes


def test_the_table_of_roles_has_no_idle_parts_and_cuts_no_label():
    labels = [f"participant_{letter}_{n}" for letter in "xy" for n in (1, 2, 3)]
    table = json.loads(from_dataframe(crossed(id=labels, hour=HOURS), cohort=False).roles)
    assert [name for name, _, _ in table] == ["id", "hour", "y"]
    assert table[0][2] == "participant_x_1, participant_x_2, ..."


@pytest.mark.parametrize("groups", [("WT", "KO"), ("Sommer", "Winter")])
def test_names_that_repeat_their_banner_make_one_factor(read, groups):
    names = [f"{group}_{n}" for group in groups for n in (1, 2, 3)]
    rows = "".join(
        f"{h},{','.join(map(str, y))}\n" for h, y in zip(HOURS, noise(6, 6), strict=True)
    )
    ds = read(f",{groups[0]},,,{groups[1]},,\ntime,{','.join(names)}\n{rows}")
    assert (tuple(ds.cohort.values), ds.subject.values.tolist()) == (groups, names)


def test_files_named_after_a_group_and_a_person(tmp_path):
    for n, name in enumerate(["control_Ann", "control_Bob", "patient_Cy", "patient_Di"]):
        (tmp_path / f"{name}.csv").write_text(f"hour,y\n0,{n}.5\n8,{n + 2}\n16,{3 * n}.25\n")
    assert outcome(read_table(tmp_path)).startswith("4 subjects, 3 samples each, in 2 cohorts")


def test_letters_that_lead_the_names_are_not_pooled_in_silence():
    with pytest.warns(UserWarning, match="sorts the subjects into 'A', 'B'"):
        from_dataframe(recording([f"{letter}_{n}" for letter in "AB" for n in (1, 2, 3)]))
    plate = from_dataframe(recording([f"{row}{n}" for row in "ABCDEFGH" for n in (1, 2)]))
    assert "sorts the subjects into 'A', 'B'" in plate.notes


def test_a_sex_that_goes_with_the_replicate_is_no_factor():
    frame = crossed(group=["WT", "KO"], replicate=[1, 2, 3, 4], hour=range(30))
    ds = from_dataframe(frame.assign(sex=np.where(frame.replicate % 2, "F", "M")))
    assert outcome(ds).startswith("8 subjects, 30 samples each, in 2 cohorts")


def test_words_that_may_be_tissues_or_treatments_make_no_variables(read, workbook):
    rows = [["id", "hour", "y"], *crossed(id=["a", "b"], hour=HOURS).to_numpy().tolist()]
    ds = read(workbook(Melatonin=rows, Cortisol=[rows[0], *([*r[:2], r[2] + 1] for r in rows[1:])]))
    assert (list(ds), ds.sizes["cohort"]) == (["y"], 2)
    with pytest.raises(AdviceError, match="differ in 'tissue'"):
        from_dataframe(crossed(id=["a", "b"], tissue=["skin", "heart"], hour=HOURS))


@pytest.mark.parametrize(
    "text",
    [
        "hour,B1,B2,B6,B12\n0,1,2,3,4\n8,5,6,7,8\n16,2,1,4,3\n",
        "hour,WT,Per1,Per2\n0,1,2,3\n8,5,6,7\n16,2,1,4\n",
        "hour,y\n0,1.5\n0,1.6\n8,3.5\n8,3.4\n16,2.5\n16,2.4\n",
        "id,hour,y\na,0,1.5\na,,2\na,,3\na,12,2.5\na,,4\na,,5\n",
    ],
    ids=["vitamins", "mutants", "duplicates", "some times typed"],
)
def test_tables_that_leave_a_doubt_still_ask(read, text):
    with pytest.raises(AdviceError):
        read(text)


def test_a_number_after_a_dot_counts_replicates(read):
    names = [f"CT{hour}.{n}" for hour in HOURS for n in (1, 2)]
    ds = read(f"probe,{','.join(names)}\nPer2,{','.join(map(str, noise(12)))}\n")
    assert_array_equal(ds.time.values.ravel(), np.repeat(HOURS, 2))
    assert read("id,ZT8.1,ZT12.2,ZT16.1\na,1,2,3\n").time.values.tolist() == [8.1, 12.2, 16.1]


def test_conditions_in_the_names_of_a_wide_table_warn(read):
    text = "Pt,placebo_0,placebo_8,placebo_16,drug_0,drug_8,drug_16\nP1,1,2,3,4,5,6\n"
    with pytest.warns(UserWarning, match="cohort='header'"):
        read(text)
    assert read(text, cohort="header").value.sel(cohort="drug", time=8) == 5


def test_samples_in_no_order_are_not_one_subjects_in_silence():
    hours = np.random.default_rng(0).uniform(0, 24, 40).round(2)
    with pytest.warns(UserWarning, match="no order of time.*subject='each'"):
        from_dataframe(pd.DataFrame({"hour": hours, "y": noise(40)}))
    assert from_dataframe(pd.DataFrame({"hour": -np.sort(-hours), "y": noise(40)})).y.count() == 40


def test_a_sheet_of_groups_is_not_left_out_in_silence(read, workbook):
    rows = [["mouse", "ZT", "y"], *crossed(mouse=["m1", "m2"], ZT=HOURS).to_numpy().tolist()]
    with pytest.warns(UserWarning, match="sheet 'key' holds no samples.*subjects="):
        read(workbook(data=rows, key=[["mouse", "genotype"], ["m1", "WT"], ["m2", "KO"]]))
