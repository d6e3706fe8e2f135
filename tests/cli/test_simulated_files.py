"""Ordinary files that once gave wrong answers. The right ones are those they were made with."""

import re
import shlex
from pathlib import Path

import pytest

FOLDERS = [
    Path(__file__).parents[1] / name for name in ("cli/files", "findings/files", "io/faults")
]
# The command; words in its output, with {} for a number or a time; the truth of each; the margin.
RIGHT = [
    ("animals_without_labels --no-subject", "amplitude is {} ", [3.28], 0.01),
    ("three_weeks_hour_only --no-subject", "amplitude is {} ", [40], 1),
    ("melatonin_crossover", "SD of {} h.*SD of {} h.*goes below 0", [0.9, 0.9], 0.15),
    ("one_melatonin_profile", "rises at {} ", [21], 0.2),
    ("six_genes", "lost the rhythm of Bmal1.*pass --transform log", [], 0),
    ("six_genes --values Cry1 --transform log", r"rhythm of log Cry1 .*?p = {}\)", [0], 1e-6),
    ("short_period_mutant", "period of {} h.*period of {} h.*not detectably", [23.7, 22], 0.05),
    ("phase_shift", "moves from {} to {} after day 3.*amplitude is {} ", [6, 12, 3], 0.2),
    ("raw_counts", "{} of 200 features", [0], 0),
    ("detection_limits --transform log", "amplitude is {} log.*?peaks at {} ", [2.2, 3], 0.1),
    ("events --events", "mean time is {} .*mean resultant length {} ", [9.03, 0.525], 0.01),
    ("genotype_by_diet", "pass --cohort genotype diet", [], 0),
    ("genotype_by_diet --cohort genotype diet", r"In HFD, [^.]* differ \(p = {}\)", [0], 1e-6),
    ("age_group --replace n.d. 0.5", "amplitude is {} .*amplitude is {} ", [20, 12], 0.7),
    ("donor_dish_group", "each Donor_ID once.*?peaks at {} .*?peaks at {} ", [8, 13], 0.4),
    ("qpcr_long --subject Sample", r"Fold change \(.*Per2 .*?ZT{} .*?ZT{} ", [14, 18], 0.4),
    ("pressure_with_slash", "for systolic.*?amplitude is {} .*?amplitude is {} ", [14, 8.4], 0.6),
    ("salmon_tpm", "Read 32 subjects, 2 cohorts.*Per2 (?=[^G]*ZT14).*?ZT18", [], 0),
    ("qpcr_triplicates", "Read 36 subjects.*Per2 (?=[^G]*ZT2[.]).*?ZT6[.]", [], 0),
    ("survey_export --time StartDate --subject Q1", "Read 12 .*Q2.*amplitude is {} ", [3], 0.1),
    ("untimed_samples", "left out .6 in all.*peaks at {} ", [9.03], 0.05),
    ("series_matrix", "{} of 40 features.*?ZT{} ", [10, 6], 0.3),
    ("cage_export", "for VO2.*?amplitude is {} .*?peaks at {} ", [381, 21.98], 0.01),
    ("labels_as_times --samples labels_as_times_sheet.csv", "{} of 30 features", [10], 0),
]
# Those that must ask, with what their first offer leads to.
ASKED = {
    "events": "300 events of 300 subjects",
    "western_two_factors": "Read 72 subjects, 4 cohorts",
    "merged_two_factors": "Read 72 subjects, 4 cohorts",
    "prism_grouped": "Read 48 subjects, 2 cohorts",
    "variable_and_cage": "Read 8 subjects.*VO2.*?amplitude is 0.35",
    "labels_as_times": None,  # only the user knows the answer to these
    "bedtime_as_time": None,
    "tube_numbers_as_hours": None,
}


def path_of(name):
    return next(path for folder in FOLDERS for path in folder.glob(f"{name}.*"))


def as_number(text):
    hours, _, minutes = text.partition(":")
    return float(hours) + float(minutes or 0) / 60


@pytest.mark.parametrize(("command", "words", "truth", "margin"), RIGHT, ids=[r[0] for r in RIGHT])
def test_the_printed_answer_is_right(run, monkeypatch, command, words, truth, margin):
    name, *flags = command.split()
    monkeypatch.chdir(path_of(name).parent)
    status, text, _ = run(path_of(name), *flags)
    found = re.search(words.replace("{}", r"(\d[-\d.:e]*)"), " ".join(text.split()))
    assert (status, bool(found)) == (0, True), text
    assert list(map(as_number, found.groups())) == pytest.approx(truth, abs=margin)
    assert not re.search(r"\w=\S|\w\(\)", text)  # no Python


@pytest.mark.parametrize("name", ASKED)
def test_it_asks_and_the_first_offer_can_be_pasted(run, name):
    status, _, error = run(path_of(name))
    assert status == 1
    flags = shlex.split(re.search(r": pass (.*)\.\n", error)[1])
    if ASKED[name]:
        assert re.search(ASKED[name], " ".join(run(path_of(name), *flags)[1].split()))
