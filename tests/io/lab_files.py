"""Simulated files as laboratories keep them, in several languages, each with its truth."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import openpyxl

from tests.io.truth import ONE, TWO, Truth

HOURS = [0, 4, 8, 12, 16, 20]
RHYTHMS = {"a": (2, 15), "b": (1, 3)}
rng = np.random.default_rng(0)


@dataclass
class Case:
    """``answer`` holds the arguments of the fixes that the file's owner would choose."""

    build: Callable
    truth: Truth
    answer: dict = field(default_factory=dict)


CASES = {}


def case(truth, **answer):
    def register(build):
        CASES[build.__name__] = Case(build, truth, answer)
        return build

    return register


def write(name, folder):
    """Save a case's file, or its folder of files, and return the path."""
    global rng
    rng = np.random.default_rng(0)
    made = CASES[name].build()
    if isinstance(made, Text):
        return made.save(folder / f"{name}.csv")
    if isinstance(made, dict):
        for member, text in made.items():
            text.save(folder / name / member)
        return folder / name
    book = openpyxl.Workbook()
    for row in made:
        book.active.append(row)
    book.save(folder / f"{name}.xlsx")
    return folder / f"{name}.xlsx"


@dataclass
class Text:
    rows: list
    mark: str = ","

    def save(self, path):
        def cell(value):
            text = "" if value is None else str(value)
            return text.replace(".", ",") if self.mark == ";" and isinstance(value, float) else text

        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(self.mark.join(map(cell, r)) + "\n" for r in self.rows), "utf-8")
        return path


def y(hour, group="a", period=24):
    amplitude, peak = RHYTHMS[group]
    wave = amplitude * np.cos(2 * np.pi * (hour - peak) / period)
    return round(float(10 + wave + rng.normal(0, 0.03)), 2)


def curve(group="a", hours=HOURS):
    return [y(hour, group) for hour in hours]


def clock(hour):
    return f"{int(hour % 24):02}:{round(hour % 1 * 60):02}"


def mean(rows):
    return np.round(np.mean(rows, axis=0), 2).tolist()


def sd(rows):
    return np.round(np.std(rows, axis=0, ddof=1), 3).tolist()


def two_groups():
    return [(f"P{n}", "a" if n < 4 else "b") for n in range(1, 7)]


@case(ONE)
def finnish_summary_rows():
    rows = [curve() for _ in range(3)]
    body = [[f"K{n}", *row] for n, row in enumerate(rows, 1)]
    head = ["Koehenkilö", *map(clock, HOURS)]
    return Text([head, *body, ["Keskiarvo", *mean(rows)], ["Keskihajonta", *sd(rows)]], ";")


@case(ONE)
def summary_columns_come_first():
    rows = [[y(h) for _ in range(3)] for h in HOURS]
    body = [[h, mean(r), sd(r), *r] for h, r in zip(HOURS, rows, strict=True)]
    return [["ZT", "AVG", "S.E.M.", "rat 1", "rat 2", "rat 3"], *body]


@case(TWO, subject="Tier")
def means_labelled_in_the_group_column():
    table = [["Gruppe", "Tier", *HOURS]]
    for name, group, first in (("Kontrolle", "a", 11), ("Stress", "b", 21)):
        rows = [curve(group) for _ in range(3)]
        table += [[name, first + n, *row] for n, row in enumerate(rows)]
        table += [[f"Mittelwert {name}", None, *mean(rows)], []]
    return table


@case(ONE)
def mean_as_a_subject_of_a_long_table():
    rows = {name: curve() for name in ("Ana", "Luis", "Marta")}
    rows["Promedio"] = mean(list(rows.values()))
    body = [[s, clock(h), v] for s, row in rows.items() for h, v in zip(HOURS, row, strict=True)]
    return Text([["sujeto", "hora", "cortisol"], *body])


@case(Truth(TWO.rhythms, 3), cohort="moment")
def seasons_months_apart():
    visits = (("hiver", "15/01/2024", "a"), ("été", "15/07/2024", "b"))
    body = [[s, v, d, clock(h), y(h, g)] for s in (1, 2, 3) for v, d, g in visits for h in HOURS]
    return Text([["sujet", "moment", "date", "heure", "mélatonine"], *body], ";")


@case(Truth(TWO.rhythms, 3), cohort="caffeine")
def coded_drug_with_actual_times():
    body = [
        [f"V{s}", code, clock(t), y(t, g)]
        for s in (1, 2, 3)
        for code, g in ((0, "a"), (1, "b"))
        for t in np.add(HOURS, rng.integers(0, 20, 6) / 60)
    ]
    return Text([["volunteer", "caffeine", "time", "temp"], *body])


@case(Truth(TWO.rhythms, 3))
def lighting_in_interleaved_rows():
    pairs = (("LD", "a"), ("DD", "b"))
    body = [[f"m{s}", h, light, y(h, g)] for h in HOURS for s in (1, 2, 3) for light, g in pairs]
    return Text([["mouse", "hour", "lighting", "activity"], *body], "\t")


@case(TWO)
def prism_with_repeated_names():
    body = [[h, *(y(h, g) for g in "aaabbb")] for h in HOURS]
    return Text([["Time (h)", *["Vehicle"] * 3, *["Drug 10 mg"] * 3], *body], "\t")


@case(TWO)
def prism_with_lettered_subcolumns():
    body = [[h, *(y(h, g) for g in "aaabbb")] for h in HOURS]
    names = ["X", "A:Y1", "A:Y2", "A:Y3", "B:Y1", "B:Y2", "B:Y3"]
    return [["Hours", "Young", None, None, "Old", None, None], names, *body]


@case(TWO)
def redcap_with_labels():
    table = [
        ["Record ID", "Repeat Instrument", "Repeat Instance", "Arm", "Time", "Mood", "Complete?"]
    ]
    for subject, group in two_groups():
        table.append([subject, "", "", group, "", "", "Complete"])
        table += [
            [subject, "Diary", n, "", clock(h), y(h, group), "Complete"]
            for n, h in enumerate(HOURS, 1)
        ]
    return Text(table)


@case(TWO)
def group_written_once_for_its_rows():
    rows = [[g if s in ("P1", "P4") else None, s, *curve(g)] for s, g in two_groups()]
    return [["genotype", "animal", *(f"ZT{h}" for h in HOURS)], *rows]


@case(TWO)
def long_tables_below_with_titles():
    table = []
    for title, group, first in (("Gruppo di controllo", "a", 1), ("Turnisti", "b", 4)):
        table += [[title], [], ["soggetto", "ora", "valore"]]
        table += [[s, h, y(h, group)] for s in range(first, first + 3) for h in HOURS] + [[], []]
    return Text(table, ";")


@case(TWO)
def subject_columns_one_below_another():
    table = []
    for title, group, letter in (("Males", "a", "M"), ("Females", "b", "F")):
        table += [[title], ["ZT", *(f"{letter}{n}" for n in (1, 2, 3))]]
        table += [[h, *(y(h, group) for _ in range(3))] for h in HOURS] + [[]]
    return table


@case(TWO)
def wide_tables_side_by_side():
    head = ["ID", *HOURS]
    rows = [[f"C{n}", *curve("a"), None, None, f"T{n}", *curve("b")] for n in (1, 2, 3)]
    return [["Chow", *[None] * 8, "High fat"], [*head, None, None, *head], *rows]


@case(TWO)
def group_name_in_the_corner():
    table = []
    for title, group, first in (("Sham", "a", 1), ("Lesion", "b", 4)):
        table += [[title, *map(clock, HOURS)]]
        table += [[f"R{n}", *curve(group)] for n in range(first, first + 3)] + [[]]
    return table


@case(Truth(TWO.rhythms, 3), tables="variable")
def two_hormones_under_banners():
    rows = [[f"S{n}", *curve("a"), *curve("b")] for n in (1, 2, 3)]
    return [[None, "コルチゾール", *[None] * 5, "メラトニン"], ["被験者", *HOURS, *HOURS], *rows]


@case(Truth(ONE.rhythms, 12), layout="subject_columns")
def plate_with_hourly_rows():
    return Text(
        [["Elapsed", *range(1, 13)], *([h, *(y(h) for _ in range(12))] for h in range(1, 49))]
    )


@case(Truth(ONE.rhythms, 4), layout="subject_columns")
def cages_along_the_top():
    body = [[clock(h), *(y(h) for _ in range(4))] for h in HOURS]
    return [["Animal", 2, 4, 6, 8], *body]


@case(Truth(TWO.rhythms, 1), feature="column 1")
def metabolites_by_time():
    rows = [["glucose", *curve("a")], ["lactate", *curve("b")]]
    return Text([["", *(f"{h} h" for h in HOURS)], *rows])


@case(Truth(TWO.rhythms * 20, 1), feature="ID_REF")
def probes_under_id():
    rows = [[f"{10344614 + 7 * n}", *curve("ab"[n % 2])] for n in range(40)]
    return Text([["ID_REF", *(f"CT{h}" for h in HOURS)], *rows], "\t")


@case(Truth(TWO.rhythms * 2, 1))
def genes_with_replicate_columns():
    hours = np.repeat(HOURS, 2)
    head = [f"ZT{h:02}_rep{n % 2 + 1}" for n, h in enumerate(hours)]
    genes = zip(("Dbp", "Nfil3", "Tef", "Npas2"), "abab", strict=True)
    return Text(
        [["Gensymbol", "Beschreibung", *head], *([s, f"{s} x", *curve(g, hours)] for s, g in genes)]
    )


@case(ONE)
def half_of_the_day_in_chinese():
    hours = [7, 9, 11, 13, 15, 17, 20, 22]
    body = [
        [s, "上午" if h < 12 else "下午", f"{(h - 1) % 12 + 1}:00", y(h)]
        for s in "甲乙丙"
        for h in hours
    ]
    return Text([["受试者", "时段", "时间", "体温"], *body])


@case(ONE)
def hours_and_minutes_in_dutch():
    body = [[s, h, 40, y(h + 2 / 3)] for s in (1, 2, 3) for h in HOURS]
    return Text([["deelnemer", "uur", "minuten", "waarde"], *body], ";")


@case(ONE)
def minutes_before_the_value_under_one_letter():
    body = [
        [s, h, m, y(h + m / 60)]
        for s in (1, 2, 3)
        for h, m in zip(HOURS, (50, 45, 55, 40, 50, 45), strict=True)
    ]
    return Text([["id", "H", "M", "sbp"], *body])


@case(ONE, time_unit="12h_am")
def twelve_hour_header():
    hours = [8, 10, 12, 14, 16, 18, 21]
    head = [(h - 1) % 12 + 1 for h in hours]
    return [["participant", *head], *([f"P{n}", *curve("a", hours)] for n in (1, 2, 3))]


@case(ONE, time_unit="hhmm")
def minutes_after_a_comma():
    times = [(h, m) for h, m in zip(HOURS, (50, 40, 55, 35, 45, 50), strict=True)]
    body = [[s, f"{h},{m}", y(h + m / 60)] for s in "ABC" for h, m in times]
    return Text([["Proband", "Uhrzeit", "Wert"], *body], ";")


@case(ONE)
def offsets_from_each_waking():
    body = []
    for s, wake in enumerate((6, 7, 8.5)):
        times = [(clock(wake), wake), ("+0.5h", wake + 0.5), ("+1h", wake + 1)]
        times += [(clock(h), h) for h in (12, 16, 22)]
        body += [[f"S{s}", text, y(hour)] for text, hour in times]
    return Text([["subject", "time", "cortisol"], *body])


@case(Truth(ONE.rhythms, 3, period=28), rollover=True)
def three_days_of_clock_times_across():
    hours = range(6, 78, 6)
    rows = [[f"F{n}", *(y(h, period=28) for h in hours)] for n in (1, 2, 3)]
    return Text([["subject", *map(clock, hours)], *rows])


@case(Truth(ONE.rhythms, 3, period=20))
def days_as_banners():
    rows = [[f"S{n}", *(y(h, period=20) for h in range(0, 48, 4))] for n in (1, 2, 3)]
    return [[None, "Jour 1", *[None] * 5, "Jour 2"], ["sujet", *HOURS, *HOURS], *rows]


@case(Truth(ONE.rhythms, 3, period=22), day="night", rollover=True)
def nights_numbered_by_their_evening():
    hours = [(night, h) for night in (0, 1, 2) for h in (19, 22, 25, 28, 31)]
    body = [[s, n + 1, clock(h), y(24 * n + h, period=22)] for s in "xyz" for n, h in hours]
    return Text([["id", "night", "clock", "mel"], *body])


@case(Truth(ONE.rhythms, 3, period=23))
def stamps_half_converted():
    body = []
    for s in (1, 2, 3):
        for h in range(0, 96, 4):
            day, hour = 11 + h // 24, h % 24
            stamp = dt.datetime(2024, day, 5, hour) if day < 13 else f"{day}.05.2024 {clock(hour)}"
            body.append([s, stamp, y(h, period=23)])
    return [["ID", "Zeitstempel", "Wert"], *body]


@case(ONE)
def litter_and_pup_as_column_names():
    return Text([["hour", "2.1", "2.10", "2.2"], *([h, y(h), y(h), y(h)] for h in HOURS)])


def one_day(group="a", day=0, period=24):
    return Text([["time", "value"], *([clock(h), y(h + 24 * day, group, period)] for h in HOURS)])


@case(Truth(ONE.rhythms, 3, period=20))
def a_file_for_each_date():
    return {
        f"2024-05-0{d + 1} mouse{s}.csv": one_day("a", d, 20) for s in (1, 2, 3) for d in (0, 1)
    }


@case(Truth(TWO.rhythms, 3), cohort="file part 2")
def a_file_for_each_visit():
    visits = (("antes", "a"), ("después", "b"))
    return {f"P0{s}-{v}.txt": one_day(g) for s in (1, 2, 3) for v, g in visits}


@case(TWO)
def a_folder_for_each_group():
    return {f"{'wild' if g == 'a' else 'mutant'}/{s}.csv": one_day(g) for s, g in two_groups()}


@case(ONE)
def a_file_with_another_ending():
    return {"A1.csv": one_day(), "A2.csv": one_day(), "A3.asc": one_day()}


@case(ONE, missing=[-9])
def minus_nine_for_missing():
    rows = [[s, h, -9 if (s, h) == (2, 8) else y(h)] for s in (1, 2, 3) for h in HOURS]
    return Text([["id", "hour", "score"], *rows])


@case(ONE)
def questionnaire_counters():
    body = [
        [100 + 6 * s + n, s, n + 1, clock(h), y(h)] for s in (1, 2, 3) for n, h in enumerate(HOURS)
    ]
    return Text([["Lfd. Nr.", "Teilnehmer", "Beep", "Uhrzeit", "Stimmung"], *body], ";")


@case(TWO)
def four_header_rows():
    head = [
        ["Experiment 12"],
        ["Cage", 1, 1, 2, 3, 3, 4],
        ["Treatment", *["saline"] * 3, *["LPS"] * 3],
        ["Weight (g)", 24.1, 25.3, 22.8, 26.0, 23.9, 24.4],
        ["Mouse", 501, 502, 503, 504, 505, 506],
    ]
    return [*head, *([f"ZT{h}", *(y(h, g) for g in "aaabbb")] for h in HOURS)]


@case(Truth(ONE.rhythms, 1))
def logger_with_a_preamble():
    preamble = [["Gerät", "DS1922L"], ["Start", "14.03.2024 00:00"], ["Intervall", 120], []]
    body = [[f"14.03.2024 {clock(h)}:00", "C", y(h)] for h in range(0, 24, 2)]
    return Text([*preamble, ["Datum/Zeit", "Einheit", "Messwert"], *body], ";")
