"""The reader is right, or it asks or warns; and every fix that it offers can be followed."""

import warnings
from pathlib import Path

import numpy as np
import pytest

from circxr import read_table
from circxr._advice import Advice, AdviceError
from tests.io import awkward_files, lab_files  # noqa: F401  (which adds its cases)
from tests.io.truth import ONE, TWO, Truth

FAULTS = Path(__file__).parent / "faults"
PAIRED = Truth(TWO.rhythms, 3)
AT_SIX = ((3, 6),)

# Each file's truth, and the arguments of the fixes that lead to it.
KNOWN = {
    "wide_mean_se_rows.csv": (ONE, {}),
    "mean_se_n_cols.csv": (ONE, {}),
    "wide_group_means.csv": (TWO, {}),
    "visit_dated.csv": (PAIRED, {"cohort": "visit"}),
    "session_number.csv": (PAIRED, {"cohort": "session"}),
    "prism_mice.xlsx": (TWO, {}),
    "prism_blank.csv": (TWO, {}),
    "redcap_group_first_row.csv": (TWO, {}),
    "two_tables_below.xlsx": (TWO, {}),
    "two_tables_side.xlsx": (TWO, {}),
    "two_tables_below_same_ids.xlsx": (PAIRED, {}),
    "numbered_wells.csv": (Truth(AT_SIX, 24), {}),
    "ids_number_columns_blank.csv": (Truth(ONE.rhythms, 4), {}),
    "genes_by_time.csv": (Truth(((3, 2), (3, 10), (3, 18)), 1), {}),
    "ampm_column_daytime.csv": (ONE, {}),
    "h12_banner.xlsx": (ONE, {}),
    "hour_min_cols.csv": (ONE, {}),
    "dot_header_says_hhmm.csv": (ONE, {}),
    "h12_no_ampm.csv": (ONE, {"time_unit": "12h_am"}),
    "dot_actual.csv": (ONE, {"time_unit": "hhmm"}),
    "wake_plus30.csv": (ONE, {}),
    "night_date_p20.csv": (Truth(ONE.rhythms, period=20), {"rollover": True}),
    "clock_only_2days_p20.csv": (Truth(ONE.rhythms, period=20), {"rollover": True}),
    "dmy_excel_half_converted.xlsx": (Truth(ONE.rhythms, period=23), {}),
    "ids_decimal.csv": (ONE, {}),
    "per_day": (ONE, {}),
    "per_day_nested": (ONE, {}),
    "mixed_folder": (ONE, {}),
    "code_999.csv": (ONE, {"missing": [999]}),
    "zeros.csv": (ONE, {"missing": [0]}),
    "redcap_repeat.csv": (ONE, {}),
    "three_header_rows.csv": (Truth(AT_SIX * 2, 2), {}),
    "zone_suffix.csv": (Truth(AT_SIX, 2), {}),
    "one_subject.csv": (Truth(((0.4, 17),), 1), {}),
}
KNOWN |= {name: (case.truth, case.answer) for name, case in lab_files.CASES.items()}
# Their fixes are made in the files.
BY_HAND = {"a_file_with_another_ending"}


@pytest.fixture(params=KNOWN)
def known(request, tmp_path):
    name = request.param
    path = lab_files.write(name, tmp_path) if name in lab_files.CASES else FAULTS / name
    return path, *KNOWN[name]


def attempt(path, given):
    """The Dataset if there is one, and all that the reader said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            ds = read_table(path, **given)
        except AdviceError as error:
            return None, [error]
    assert all(isinstance(warning.message, Advice) for warning in caught)
    return ds, [warning.message for warning in caught]


def offered(said, given, answer):
    """Each fix with arguments, applied. A blank takes the answer, else its first choice."""
    for advice in said:
        for fix in advice.fixes:
            own = [answer[name] for name in fix.arguments if name in answer]
            values = [np.ravel(own)[-1].item() if own else b.choices[:1] for b in fix.blanks]
            if fix.arguments and () not in values:
                values = [v[0] if isinstance(v, tuple) else v for v in values]
                yield advice, fix.apply(given, *values)


def test_the_truth_is_reached_by_the_fixes_offered(known):
    path, truth, answer = known
    given = {}
    while given != answer:
        _, said = attempt(path, given)
        steps = [step for _, step in offered(said, given, answer) if step != given]
        steps = [step for step in steps if all(answer.get(k) == v for k, v in step.items())]
        assert steps, f"No fix leads from {given} to {answer}: {list(map(str, said))}"
        given = steps[0]
    ds, said = attempt(path, given)
    assert ds is not None, str(said[0])
    assert truth.matches(ds) or (path.name in BY_HAND and said)


def test_every_fix_settles_its_question(known):
    path, _, answer = known
    for advice, given in offered(attempt(path, {})[1], {}, answer):
        assert advice.problem not in [again.problem for again in attempt(path, given)[1]], given


@pytest.mark.parametrize(
    ("name", "sizes", "variables"),
    [
        ("title_rows.csv", {"subject": 1, "time": 12}, ["Historic Glucose(mg_dL)"]),
        ("second_header_line.csv", {"subject": 1, "time": 12}, ["Activity", "Energy"]),
        ("duplicate_unused_header.csv", {"subject": 3, "time": 6}, ["expr"]),
        ("qpcr_ct.csv", {"subject": 3, "time": 6}, ["Ct (well 1)", "Ct (well 2)"]),
        ("redcap_repeat.csv", {"subject": 3, "time": 6}, ["cortisol"]),
        ("one_subject.csv", {"subject": 1, "time": 16}, ["temp"]),
        ("one_sample_per_animal.csv", {"cohort": 2, "subject": 48, "sample": 1}, ["abundance"]),
        ("one_short_record.csv", {"subject": 31, "time": 14}, ["y"]),
        ("genes_by_time.csv", {"subject": 1, "time": 12, "feature": 3}, ["value"]),
    ],
)
def test_files_that_are_read_quietly(name, sizes, variables):
    ds = read_table(FAULTS / name)
    assert (ds.sizes, list(ds)) == (sizes, variables)


def test_what_those_files_hold():
    def read(name, **options):
        return read_table(FAULTS / name, **options)

    assert read("duplicate_unused_header.csv", values="expr").expr.count() == 18
    assert read("qpcr_ct.csv").attrs["time_column"] == "Time point"
    assert read("three_header_rows.csv").cohort.values.tolist() == ["A", "B"]
    assert read("zone_suffix.csv").time.values.tolist() == list(range(0, 24, 2))
    assert read("ids_decimal.csv").subject.values.tolist() == ["1.1", "1.10", "1.2"]
    assert read("redcap_repeat.csv").age.values.tolist() == [31, 32, 33]
    assert read("second_header_line.csv").Energy.units == "kcal/min"
    assert read("per_day").time.values.tolist() == list(range(0, 48, 4))
    assert read("control_label.csv").sizes["time"] == 8
    assert list(read("two_tables_below_same_ids.xlsx", tables="variable")) == [
        "Cortisol",
        "Melatonin",
    ]
    animals = read("one_sample_per_animal.csv").sel(cohort="summer", subject="summer2_1")
    assert (animals.time.item(), animals.abundance.item()) == (2, 11.55)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("dup_rows.csv", "repeat both the time and the value"),
        ("code_999.csv", "S2 has 999"),
        ("zeros.csv", "Zeros among"),
        ("wide_mean_se_rows.csv", "'Mean', 'SE' are not data"),
        ("dmy_excel_half_converted.xlsx", "swapped"),
        ("far_mid.xlsx", "XFD3000"),
        ("far_XFD.xlsx", "XFD1048576"),
    ],
)
def test_warnings(name, message):
    ds, said = attempt(FAULTS / name, {})
    assert ds is not None
    assert any(message in str(warning) for warning in said)
