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


@case(TWO)
def tables_with_an_unknown_subject_column():
    rows = [[s, h, y(h, "a"), None, f"{s}k", h, y(h, "b")] for s in SUBJECTS for h in HOURS]
    names = ["Tier", "Zeit", "Wert"]
    return [["A", None, None, None, "B"], [*names, None, *names], *rows]


@case(Truth(ONE.rhythms, 3, period=20))
def days_joined_to_the_names_of_files():
    return {f"{s}D{day + 1}.csv": one_day("a", day, 20) for s in SUBJECTS for day in (0, 1)}


@case(ONE, roles={"file part 2": "replicate"})
def second_files_numbered_by_the_system():
    return {f"{s}{copy}.csv": one_day() for s in SUBJECTS for copy in ("", " (2)")}


@case(Truth(TWO.rhythms, 3, period=20))
def a_file_for_each_visit_and_day():
    return {
        f"{s}_{visit}_day{day + 1}.csv": one_day(group, day, 20)
        for s in SUBJECTS
        for visit, group in VISITS
        for day in (0, 1)
    }


def long(head, row, hours=HOURS):
    """A row for each subject and hour."""
    return Text([head.split(","), *(row(s, h) for s in SUBJECTS for h in hours)])


def own_times(names):
    """A row for each subject, with a pair of columns for each sample."""
    head = ["id", "wake", *(name.format(n) for n in range(1, 7) for name in names)]
    rows = [
        [s, clock(6 + i), *(cell for h in HOURS for cell in (clock(h + i), y(h + i)))]
        for i, s in enumerate(SUBJECTS)
    ]
    return Text([head, *rows])


@case(ONE)
def pairs_numbered_last():
    return own_times(["time_{}", "cort_{} (nM)"])


@case(ONE)
def pairs_numbered_first():
    return own_times(["s{}_time", "s{}_cort"])


@case(ONE)
def pairs_known_by_their_cells():
    return own_times(["t{}", "c{}"])


@case(ONE)
def a_pair_for_each_subject():
    head = [f"{name} {s}" for s in SUBJECTS for name in ("Time", "Temp")]
    return Text([head, *([x for i in range(3) for x in (h + i, y(h + i))] for h in HOURS)])


@case(PAIRED, cohort="sample")
def a_pair_for_each_visit():
    head = "id,time_pre,y_pre,time_post,y_post"
    return long(head, lambda s, h: [s, clock(h), y(h), clock(h + 0.5), y(h + 0.5, "b")])


@case(ONE)
def a_file_for_each_time():
    return {
        f"liver_ZT{h}.csv": Text([["animal", "y"], *([s, y(h)] for s in SUBJECTS)]) for h in HOURS
    }


@case(ONE, ignore=["S3"])
def a_file_saved_twice():
    files = {f"{s}.csv": Text([["hour", "y"], *([h, y(h)] for h in HOURS)]) for s in SUBJECTS}
    return files | {"S3 (1).csv": files["S3.csv"]}


@case(ONE, time="actual time")
def planned_and_actual_times():
    return long("id,time,actual time,y", lambda s, h: [s, clock(h), clock(h + 1.5), y(h + 1.5)])


@case(ONE)
def a_second_scale_of_time():
    return long("id,hour,run time (d),y", lambda s, h: [s, h, round(h / 24, 3), y(h)])


@case(ONE, start="start time")
def hours_from_each_start():
    def row(subject, hour):
        start = 6 + 3 * SUBJECTS.index(subject)
        return [subject, clock(start), hour, y(start + hour)]

    return long("id,start time,elapsed (h),y", row)


@case(ONE, where={"exclude": ""})
def rows_marked_for_exclusion():
    def row(subject, hour):
        spoilt = (subject, hour) == ("S2", 4)
        return [subject, hour, y(hour) + 4 * spoilt, "yes" if spoilt else None]

    return long("id,hour,y,exclude", row)


@case(TWO)
def groups_under_an_unusual_name():
    diets = (("chow", "a"), ("HFD", "b"))
    return Text(
        [["id", "Diet", *HOURS], *([s + d, d, *curve(g)] for d, g in diets for s in SUBJECTS)]
    )


@case(ONE, ignore=["Temp. [°C]"])
def a_plate_and_its_temperature():
    wells = ([well, *curve()] for well in ("A1", "A2", "A3"))
    return [["Time [h]", *HOURS], ["Temp. [°C]", 37.1, 37, 36.9, 37, 37.2, 37], *wells]


@case(TWO)
def prism_subcolumns():
    head = ["Hours", *(f"{name}:Y{n}" for name in ("Sham", "Lesion") for n in (1, 2, 3))]
    return Text([head, *([h, *(y(h, g) for g in "aaabbb")] for h in HOURS)])


@case(Truth(TWO.rhythms, 1))
def prism_means():
    head = [["ZT", "WT", None, None, "KO", None, None], [None, *["Mean", "SD", "N"] * 2]]
    return Text([*head, *([h, y(h), 0.3, 5, y(h, "b"), 0.4, 5] for h in HOURS)])


@case(ONE, replace={"time": {f"{h}-{h + 4}": f"{h + 2} h" for h in HOURS}})
def spans_of_collection():
    rows = ([s, *curve(hours=[h + 2 for h in HOURS])] for s in SUBJECTS)
    return Text([["id", *(f"{h}-{h + 4}" for h in HOURS)], *rows])


@case(ONE)
def korean_stamps():
    def stamp(hour):
        return f"2024-03-14 {'오전' if hour < 12 else '오후'} {(hour - 1) % 12 + 1}:00:00"

    return long("id,time,y", lambda s, h: [s, stamp(h), y(h)])


@case(ONE)
def japanese_hours():
    return long("ID,時刻,y", lambda s, h: [s, f"{h}時30分", y(h + 0.5)])


@case(ONE)
def minutes_in_german():
    return long("id,Zeit in Minuten,y", lambda s, h: [s, 60 * h, y(h)])


@case(Truth(ONE.rhythms, period=20))
def french_days():
    def row(subject, hour):
        return [subject, f"J{hour // 24 + 1}", clock(hour), y(hour, period=20)]

    return long("souris,jour,heure,y", row, range(0, 72, 4))


@case(Truth(ONE.rhythms, period=20))
def french_months():
    def row(subject, hour):
        return [subject, f"{14 + hour // 24} févr. 2024", clock(hour), y(hour, period=20)]

    return long("souris,date,heure,y", row, range(0, 72, 4))
