"""Further simulated files, each aimed at a guess that the reader could make."""

import numpy as np

from tests.io.lab_files import HOURS, Text, case, clock, curve, one_day, y
from tests.io.truth import ONE, TWO, Truth

SUBJECTS = ("S1", "S2", "S3")
PAIRED = Truth(TWO.rhythms, 3)
VISITS = (("pre", "a"), ("post", "b"))


@case(TWO)
def titles_between_the_rows():
    controls = ([s, *curve("a")] for s in SUBJECTS)
    treated = ([f"{s}t", *curve("b")] for s in SUBJECTS)
    return [["id", *HOURS], ["Control"], *controls, ["Treated"], *treated]


@case(TWO)
def titles_with_a_key():
    table = []
    for title, group in (("WT", "a"), ("KO", "b")):
        table += [["Group:", title], ["id", *HOURS]]
        table += [[title + s, *curve(group)] for s in SUBJECTS] + [[]]
    return table


@case(ONE)
def a_table_of_means_at_the_side():
    rows = [[s, h, y(h)] for s in SUBJECTS for h in HOURS]
    for row in rows[: len(HOURS)]:
        row += [None, row[1], y(row[1])]
    return [["id", "time", "v", None, "hour avg", "mean"], *rows]


@case(PAIRED, cohort="visit")
def visits_at_other_times_of_day():
    rows = [
        [s, visit, f"2024-0{visit}-14 {clock(h)}", y(h, group)]
        for s in SUBJECTS
        for visit, group in ((1, "a"), (2, "b"))
        for h in range(3 * visit - 3, 24, 6)
    ]
    return Text([["id", "visit", "datetime", "v"], *rows])


@case(PAIRED, cohort="Besuch")
def visits_beside_subject_columns():
    rows = [[v, h, *(y(h, g) for _ in SUBJECTS)] for v, g in ((1, "a"), (2, "b")) for h in HOURS]
    return Text([["Besuch", "time", *SUBJECTS], *rows])


@case(Truth(TWO.rhythms * 2, 1), feature="ID")
def gene_symbols_under_id():
    genes = zip(("NAMPT", "CIART", "TEF", "HLF"), "abab", strict=True)
    return Text([["ID", *HOURS], *([gene, *curve(group)] for gene, group in genes)])


@case(Truth(TWO.rhythms, 1), cohort="column 1")
def groups_as_rows_of_replicates():
    head = [cell for hour in HOURS for cell in (f"ZT{hour}", "", "")]
    rows = [[name, *curve(g, np.repeat(HOURS, 3))] for name, g in (("WT", "a"), ("KO", "b"))]
    return Text([["", *head], *rows])


@case(ONE)
def half_of_the_day_in_words_and_no_order():
    rows = [
        [s, f"{(h - 1) % 12 + 1}:00", "morning" if h < 12 else "evening", y(h)]
        for s in SUBJECTS
        for h in (13, 15, 17, 7, 20, 9, 22, 11)
    ]
    return Text([["id", "time", "part", "v"], *rows])


@case(TWO)
def am_and_pm_as_groups():
    rows = [
        [half + s, half, h, y(h, g)]
        for half, g in (("AM", "a"), ("PM", "b"))
        for s in SUBJECTS
        for h in range(1, 13)
    ]
    return Text([["id", "group", "hour", "v"], *rows])


@case(ONE)
def minutes_named_like_their_hours():
    rows = [[s, 45, h, y(h + 0.75)] for s in SUBJECTS for h in HOURS]
    return Text([["id", "sample_minute", "sample_hour", "v"], *rows])


@case(Truth(ONE.rhythms, 3, period=20))
def year_month_and_day_apart():
    days = enumerate(((3, 31), (4, 1)))
    rows = [
        [s, 2024, *day, h, y(24 * n + h, period=20)]
        for n, day in days
        for s in SUBJECTS
        for h in HOURS
    ]
    return Text([["id", "Jahr", "Monat", "Tag", "Stunde", "v"], *rows])


@case(ONE)
def questions_under_the_names():
    rows = [[s, clock(h), y(h)] for s in SUBJECTS for h in HOURS]
    return Text(
        [["id", "time", "Q1"], ["Your code", "What time is it?", "How awake are you?"], *rows]
    )


@case(TWO, tables="cohort", subject="Tier")
def tables_with_an_unknown_subject_column():
    rows = [[s, h, y(h, "a"), None, f"{s}k", h, y(h, "b")] for s in SUBJECTS for h in HOURS]
    names = ["Tier", "Zeit", "Wert"]
    return [["A", None, None, None, "B"], [*names, None, *names], *rows]


@case(Truth(ONE.rhythms, 3, period=20))
def days_joined_to_the_names_of_files():
    return {f"{s}D{day + 1}.csv": one_day("a", day, 20) for s in SUBJECTS for day in (0, 1)}


@case(ONE, pattern=r"(?P<subject>\D*\d+).*")
def second_files_numbered_by_the_system():
    return {f"{s}{copy}.csv": one_day() for s in SUBJECTS for copy in ("", " (2)")}


@case(
    Truth(TWO.rhythms, 3, period=20),
    pattern=r"(?P<subject>\D*\d+)[\W_]*(?P<cohort>[^\W_]+).*",
)
def a_file_for_each_visit_and_day():
    return {
        f"{s}_{visit}_day{day + 1}.csv": one_day(group, day, 20)
        for s in SUBJECTS
        for visit, group in VISITS
        for day in (0, 1)
    }
