"""Fifty ordinary simulated files with their truths, written in full before any was read.

A truth gives the rhythm of each variable, cohort and feature, in that order of nesting. Group "a"
has amplitude 2 and peaks at 15 h, "b" 1 and 3 h, "c" 3 and 9 h, and "d" 1.5 and 21 h.
"""

import datetime as dt
import gzip
from itertools import product

import numpy as np
import openpyxl

from tests.io.lab_files import Text, clock
from tests.io.truth import Truth

RHYTHMS = {"a": (2, 15), "b": (1, 3), "c": (3, 9), "d": (1.5, 21)}
ZT = range(0, 24, 4)
START = dt.datetime(2025, 5, 19)
FILES = {}
rng = np.random.default_rng(0)


def file(groups, n_subjects, ending="csv"):
    def register(build):
        FILES[build.__name__] = (
            build,
            Truth(tuple(RHYTHMS[g] for g in groups), n_subjects, tolerance=0.12),
            ending,
        )
        return build

    return register


def write(name, folder):
    """Rows are a CSV file or a sheet, and a dict of them a folder or a workbook."""
    global rng
    rng = np.random.default_rng(0)
    build, _, ending = FILES[name]
    made, path = build(), folder / f"{name}.{ending}".rstrip(".")
    if ending == "xlsx":
        book = openpyxl.Workbook(write_only=True)
        for title, rows in (made if isinstance(made, dict) else {"Sheet1": made}).items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(path)
        return path
    for member, text in made.items() if isinstance(made, dict) else [("", made)]:
        (text if isinstance(text, Text) else Text(text)).save(path / member)
    if ending.endswith("gz"):
        path.write_bytes(gzip.compress(path.read_bytes(), mtime=0))
    return path


def y(hour, group="a", level=10):
    amplitude, peak = RHYTHMS[group]
    wave = amplitude * np.cos(2 * np.pi * (hour - peak) / 24)
    return round(float(level + wave + rng.normal(0, 0.08)), 3)


def stamp(hour, form):
    return (START + dt.timedelta(hours=hour)).strftime(form)


def animals(*factors, n=3):
    """A number, the levels, the time and the replicate of each animal, and its cell's group."""
    cells = zip(product(*factors), "abcd", strict=False)
    rows = [(*cell, h, r, group) for cell, group in cells for h in ZT for r in range(1, n + 1)]
    return [(number, *row) for number, row in enumerate(rows, start=1)]


def people(*groups, n=4):
    """A number, a group's name and its rhythm for each."""
    own = [pair for pair in zip(groups, "abcd", strict=False) for _ in range(n)]
    return [(number, *pair) for number, pair in enumerate(own, start=1)]


def genes(samples, labels, hour, group):
    """Two rows, both with the rhythm of each sample's group."""
    return [
        [*own, *(y(s[hour], s[group], 40 * n) for s in samples)] for n, own in enumerate(labels, 1)
    ]


# Two factors


@file("abcd", 18)
def strain_by_light():
    rows = animals(("C57", "BALB"), ("LD", "LL"))
    return [
        ["Animal", "Strain", "Lighting", "ZT", "Cort"],
        *([f"A{i}", s, k, h, y(h, g)] for i, s, k, h, _, g in rows),
    ]


@file("abcd", 18, "xlsx")
def genotype_by_treatment():
    rows = animals(("WT", "cKO"), ("saline", "LPS"))
    head = ["Mouse ID", "Genotype", "Treatment", "Time (ZT)", "IL-6 (pg/mL)"]
    return [head, *([4000 + i, s, k, h, y(h, g)] for i, s, k, h, _, g in rows)]


@file("abcd", 18)
def two_factors_in_german():
    rows = animals(("Wildtyp", "Mutante"), ("Normal", "Fettreich"))
    head = ["Tiernummer", "Genotyp", "Futter", "Zeitpunkt", "Glukose"]
    return Text([head, *([f"T{i:03}", s, k, f"ZT{h}", y(h, g)] for i, s, k, h, _, g in rows)], ";")


@file("abcd", 4)
def arm_by_visit():
    visits = (
        ("placebo", "baseline", "a"),
        ("placebo", "week 8", "b"),
        ("active", "baseline", "c"),
        ("active", "week 8", "d"),
    )
    rows = [
        [f"{arm[0]}{n}", arm, v, clock(h), y(h, g)]
        for arm, v, g in visits
        for n in range(4)
        for h in ZT
    ]
    return [["participant", "arm", "visit", "time", "sbp"], *rows]


@file("aabbccdd", 12)
def two_factors_in_names():
    rows = animals(("WT", "KO"), ("AL", "RF"), n=2)
    return [
        ["gene", *(f"{s}_{k}_ZT{h}_{r}" for _, s, k, h, r, _ in rows)],
        *genes(rows, [["Dbp"], ["Tef"]], 3, 5),
    ]


@file("abcd", 3, "xlsx")
def sheets_by_group_column():
    def sheet(letter, groups):
        rows = [
            [f"{letter}{d[0]}{n}", d, *(y(h, g) for h in ZT)] for d, g in groups for n in range(3)
        ]
        return [["Rat", "Group", *(f"ZT{h}" for h in ZT)], *rows]

    return {
        "Males": sheet("M", [("sham", "a"), ("lesion", "b")]),
        "Females": sheet("F", [("sham", "c"), ("lesion", "d")]),
    }


@file("abcd", 3, "xlsx")
def two_header_rows_of_factors():
    cells = [
        (s, k, g)
        for (s, k), g in zip(product(("young", "old"), ("fed", "fasted")), "abcd", strict=True)
        for _ in range(3)
    ]
    head = [
        ["Mouse", *(f"m{n}" for n in range(12))],
        ["Group", *(c[0] for c in cells)],
        ["Condition", *(c[1] for c in cells)],
    ]
    return [*head, *([h, *(y(h, c[2]) for c in cells)] for h in range(0, 48, 2))]


@file("abcd", 18)
def two_factors_and_no_labels():
    return [
        ["genotipo", "tratamiento", "ZT", "expresión"],
        *([s, k, h, y(h, g)] for _, s, k, h, _, g in animals(("WT", "KO"), ("control", "fármaco"))),
    ]


# Matrices


@file("aabb", 18, "txt")
def feature_counts():
    rows = animals(("Ctrl", "Mut"))
    head = [
        "Geneid",
        "Chr",
        "Start",
        "End",
        "Strand",
        "Length",
        *(f"bam/{s}_ZT{h:02}_R{r}.sorted.bam" for _, s, h, r, _ in rows),
    ]
    labels = [
        ["ENSMUSG00000059824", "chr7", 45354658, 45359627, "+", 2311],
        ["ENSMUSG00000022389", "chr15", 81686622, 81711064, "-", 4120],
    ]
    return Text([["# Program:featureCounts v2.0.1"], head, *genes(rows, labels, 2, 4)], "\t")


@file("aabb", 18, "csv.gz")
def normalised_counts_from_r():
    rows = animals(("young", "aged"))
    return [
        ["", *(f"{s}.CT{h}.{r}" for _, s, h, r, _ in rows)],
        *genes(rows, [["Nampt"], ["Hlf"]], 2, 4),
    ]


@file("aa", 1)
def lettered_replicates():
    rows = animals(("liver",))
    return [
        ["Symbol", *(f"ZT{h}{'ABC'[r - 1]}" for _, _, h, r, _ in rows)],
        *genes(rows, [["Nampt"], ["Hlf"]], 2, 4),
    ]


@file("aabb", 18, "tsv")
def time_before_the_group():
    rows = animals(("DMSO", "KL001"))
    head = ["Protein.IDs", "Gene.names", *(f"LFQ intensity {h}h_{s}_{r}" for _, s, h, r, _ in rows)]
    return Text([head, *genes(rows, [["P12345", "Nampt"], ["Q9WTL8", "Hlf"]], 2, 4)], "\t")


@file("aabb", 4, "xlsx")
def metabolites_of_volunteers():
    samples = [
        (f"V{n:02}", c, h, g)
        for c, g in (("sleep", "a"), ("wake", "b"))
        for n in range(1, 5)
        for h in ZT
    ]
    head = ["Compound", "m/z", *(f"{v}_{c}_{h}h" for v, c, h, _ in samples)]
    return [head, *genes(samples, [["taurine", 124.007], ["serotonin", 177.102]], 2, 3)]


@file("abab", 18)
def samples_down_the_rows():
    rows = animals(("WT", "KO"))
    return [
        ["sample", "Per2", "Dbp"],
        *([f"{s}_ZT{h}_{r}", y(h, g), y(h, g, 30)] for _, s, h, r, g in rows),
    ]


@file("aabb", 12, "txt.gz")
def geo_with_genotypes():
    rows = animals(("wild type", "Clock mutant"), n=2)
    lines = [
        ["!Series_title", '"Simulated"'],
        ["!Sample_title", *(f'"muscle_{i}"' for i, *_ in rows)],
        ["!Sample_characteristics_ch1", *(f'"genotype/variation: {row[1]}"' for row in rows)],
        ["!Sample_characteristics_ch1", *(f'"circadian time: {row[2]}"' for row in rows)],
        ["!series_matrix_table_begin"],
        ['"ID_REF"', *(f'"GSM{7000 + i}"' for i, *_ in rows)],
    ]
    return Text(
        [
            *lines,
            *genes(rows, [['"1415670_at"'], ['"1415671_at"']], 2, 4),
            ["!series_matrix_table_end"],
        ],
        "\t",
    )


@file("aabb", 18, "xlsx")
def matrix_under_header_rows():
    rows = animals(("chow", "HFD"))
    head = [
        ["Sample", *(f"L{r[0]}" for r in rows)],
        ["Group", *(r[1] for r in rows)],
        ["Time", *(r[2] for r in rows)],
    ]
    return [*head, *genes(rows, [["PC 34:1"], ["TG 52:2"]], 2, 4)]


@file("aabb", 18)
def illumina_sample_numbers():
    rows = animals(("flox", "cre"))
    return [
        ["gene_id", *(f"{s}-ZT{h}-{r}_S{i}" for i, s, h, r, _ in rows)],
        *genes(rows, [["Nampt"], ["Hlf"]], 2, 4),
    ]


@file("aabb", 1, "xlsx")
def a_matrix_for_each_tissue():
    def sheet(group):
        rows = [(h, r, group) for h in ZT for r in (1, 2)]
        return [
            ["Gene", *(f"ZT{h}_{r}" for h, r, _ in rows)],
            *genes(rows, [["Nampt"], ["Hlf"]], 0, 2),
        ]

    return {"Liver": sheet("a"), "Kidney": sheet("b")}


# Instruments


@file("aa", 3, "")
def oxymax_cages():
    def cage(n):
        rule, head = (
            ["====="] * 5,
            [["Oxymax CSV File"], [], ["Group/Cage", f"010{n}"], ["Subject ID", f"66{n}"], []],
        )
        body = [
            [i + 1, f"010{n}", stamp(h, "%m/%d/%Y %I:%M:%S %p"), y(h, level=3000), y(h, level=2700)]
            for i, h in enumerate(range(10, 58))
        ]
        return [
            *head,
            [":DATA"],
            rule,
            ["INTERVAL", "CHAN", "DATE/TIME", "VO2", "VCO2"],
            ["#", "", "", "ml/kg/hr", "ml/kg/hr"],
            rule,
            *body,
            [],
            [":EVENTS"],
        ]

    return {f"2025-05-19.010{n}.CSV": cage(n) for n in (1, 2, 3)}


@file("aa", 4)
def phenomaster():
    head = [
        ["Run 12"],
        ["", "TSE PhenoMaster V6"],
        [],
        ["Date", "Time", "Animal No.", "Box", "VO2(1)", "XT+YT"],
        ["", "", "", "", "[ml/h/kg]", "[Cnts]"],
    ]
    rows = [
        [stamp(h, "%d.%m.%Y"), clock(h), 810 + n, n, y(h, level=3000), y(h, level=90)]
        for n in (1, 2, 3, 4)
        for h in range(9, 57)
    ]
    return Text([*head, *rows], ";")


@file("ab", 4)
def promethion():
    kinds = [
        (name, n, g) for name, g in (("kcal_hr", "a"), ("PedMeters", "b")) for n in (1, 2, 3, 4)
    ]
    return [
        ["Date_Time", *(f"{name}_{n}" for name, n, _ in kinds)],
        *([stamp(h, "%Y/%m/%d %H:%M:%S"), *(y(h, g) for *_, g in kinds)] for h in range(48)),
    ]


@file("ab", 4)
def luminometer():
    wells = [
        (f"{name} {n}", g)
        for name, g in (("Vehicle", "a"), ("Forskolin", "b"))
        for n in (1, 2, 3, 4)
    ]
    return [
        ["Time (h)", *(w for w, _ in wells)],
        *([h / 2, *(y(h / 2, g) for _, g in wells)] for h in range(144)),
    ]


@file("a", 6, "xlsx")
def plate_reader():
    wells = [f"{row}{n}" for row in "BCD" for n in (2, 3)]
    head = [["Software Version", "3.11"], ["Plate Type", "96 WELL PLATE"], [], ["Time", *wells]]
    return [*head, *([dt.timedelta(hours=h), *(y(h) for _ in wells)] for h in range(48))]


@file("aabb", 18)
def qpcr_export():
    rows = [
        (f"{s} ZT{h} {r}", t, h, g)
        for _, s, h, r, g in animals(("Sham", "SCNx"))
        for t in ("Per1", "Nr1d1")
        for _ in "12"
    ]
    return [
        ["Well", "Fluor", "Target", "Content", "Sample", "Cq"],
        *(
            [f"{'ABCDEFGH'[i // 24]}{i % 24 + 1:02}", "SYBR", t, "Unkn", s, y(h, g, 24)]
            for i, (s, t, h, g) in enumerate(rows)
        ),
    ]


@file("a", 3, "")
def temperature_buttons():
    def button(n):
        head = [
            [f"1-Wire/iButton Part Number: DS1922L-{n}"],
            ["Sample Rate: Every 60 minute(s)"],
            [],
            ["Date/Time", "Unit", "Value"],
        ]
        return [*head, *([stamp(h, "%d/%m/%y %H:%M:%S"), "C", y(h, level=33)] for h in range(72))]

    return {f"wrist_{n:02}.csv": button(n) for n in (1, 2, 3)}


@file("a", 1)
def glucose_monitor():
    head = [
        "Index",
        "Timestamp (YYYY-MM-DDThh:mm:ss)",
        "Event Type",
        "Source Device ID",
        "Glucose Value (mg/dL)",
    ]
    facts = [[1, "", "FirstName", "", ""], [2, "", "Device", "G6", ""]]
    return [
        head,
        *facts,
        *(
            [i + 3, stamp(i / 4, "%Y-%m-%dT%H:%M:%S"), "EGV", "G6", y(i / 4, level=100)]
            for i in range(288)
        ),
    ]


@file("ab", 4, "xlsx")
def telemetry():
    def sheet(group):
        return [
            ["Date", *(f"{group}{n}" for n in range(101, 105))],
            *(
                [START + dt.timedelta(hours=h), *(y(h, "ab"[group == "S"]) for _ in range(4))]
                for h in range(48)
            ),
        ]

    return {"WKY": sheet("W"), "SHR": sheet("S")}


@file("aba", 5)
def ambulatory_pressure():
    def pressure(h):
        return "/".join(
            str(round(y(h, *own) + rng.uniform(-0.5, 0.5))) for own in (("a", 125), ("b", 78))
        )

    rows = [
        [f"AB{n}", stamp(h / 4, "%d-%b-%Y"), clock(h / 4), pressure(h / 4), y(h / 4, level=70)]
        for n in range(5)
        for h in range(36, 228)
    ]
    return [["Patient ID", "Date", "Time", "BP", "HR"], *rows]


@file("ab", 3, "")
def wheels_in_folders():
    rows = people("tau", "wild", n=3)[::-1]
    rhythm = {"tau": "a", "wild": "b"}
    return {
        f"{name}/hamster{n}.csv": [
            ["Day", "Hr", "Min", "Cnts/min"],
            *([h // 24 + 1, h % 24, 30, y(h + 0.5, rhythm[name])] for h in range(72)),
        ]
        for n, name, _ in rows
    }


@file("a", 6)
def experience_sampling():
    times = [
        (n, 24 * d + h + rng.uniform(0, 1))
        for d in range(4)
        for h in range(0, 24, 3)
        for n in range(6)
    ]
    return [
        ["response_id", "user_code", "submitted_at", "alertness"],
        *(
            [f"r{i:05x}q", f"EMA-{n + 11}", stamp(h, "%Y-%m-%d %H:%M:%S"), y(h)]
            for i, (n, h) in enumerate(times)
        ),
    ]


# Several languages


@file("ab", 4)
def french_saliva():
    rows = [
        [f"V{n}", name, clock(h).replace(":", "h"), y(h, g)]
        for n, name, g in people("jour", "nuit")
        for h in ZT
    ]
    return Text([["Volontaire", "Poste", "Heure de prélèvement", "Cortisol (nmol/L)"], *rows], ";")


@file("ab", 4, "xlsx")
def spanish_wide():
    rows = [
        [f"Rata {n}", name, *(y(h, g) for h in ZT)] for n, name, g in people("Testigo", "Estrés")
    ]
    return [["Temperatura corporal"], [], ["Animal", "Lote", *(f"{h}:00 h" for h in ZT)], *rows]


@file("ab", 18)
def portuguese_mice():
    return Text(
        [
            ["Camundongo", "Grupo", "Horário (ZT)", "Expressão relativa"],
            *([f"C{i}", s, h, y(h, g)] for i, s, h, _, g in animals(("Controle", "Obeso"))),
        ],
        ";",
    )


@file("ab", 4)
def chinese_pressure():
    return [
        ["编号", "组别", "测量时间", "收缩压"],
        *(
            [n, name, clock(h), y(h, g, 120)]
            for n, name, g in people("对照组", "实验组")
            for h in ZT
        ),
    ]


@file("ab", 4, "xlsx")
def japanese_columns():
    own = people("野生型", "変異型")
    return [
        [None, *(name if n % 4 == 1 else None for n, name, _ in own)],
        ["時刻", *(f"No.{n}" for n, *_ in own)],
        *([dt.time(h), *(y(h, g) for *_, g in own)] for h in ZT),
    ]


@file("ab", 4)
def russian_long():
    rows = [
        [f"К-{n}", name, stamp(h, "%d.%m.%Y"), clock(h), y(h, g)]
        for n, name, g in people("контроль", "опыт")
        for h in range(8, 56, 4)
    ]
    return Text([["Крыса", "Группа", "Дата", "Время", "Температура"], *rows], ";")


@file("a", 5)
def polish_names():
    return Text(
        [
            ["Osoba", "Godzina", "Tętno"],
            *(
                [name, clock(h), y(h, level=70)]
                for name in ("Ania", "Bartek", "Celina", "Darek", "Ewa")
                for h in ZT
            ),
        ],
        ";",
    )


@file("ab", 4)
def turkish_groups():
    return Text(
        [
            ["Hasta No", "Grup", "Saat", "Melatonin"],
            *(
                [100 + n, name, clock(h), y(h, g)]
                for n, name, g in people("Kontrol", "Hasta")
                for h in ZT
            ),
        ],
        ";",
    )


@file("ab", 4, "xlsx")
def italian_sheets():
    def sheet(name):
        return [
            ["Soggetto", *(f"ore {h}" for h in ZT)],
            *(
                [f"S{n}", *(y(h, g) for h in ZT)]
                for n, own, g in people("Mattutini", "Serotini")
                if own == name
            ),
        ]

    return {
        "Note": [["Dati del 2025"]],
        "Mattutini": sheet("Mattutini"),
        "Serotini": sheet("Serotini"),
    }


@file("ab", 4)
def korean_groups():
    return [
        ["대상자", "집단", "시간", "체온"],
        *([f"P{n:02}", name, h, y(h, g, 36)] for n, name, g in people("주간", "야간") for h in ZT),
    ]


# Everyday tables


@file("a", 5)
def below_the_limit():
    def cell(h):
        return f"<{value}" if (value := y(h)) < 8.2 else value

    return [
        ["Subject", "Clock time", "Melatonin (pg/mL)"],
        *([f"S{n}", clock(h), cell(h)] for n in range(5) for h in range(0, 24, 2)),
    ]


@file("ab", 12)
def mice_in_cages():
    rows = [
        [f"M{n}", f"C{(n + 1) // 2}", name, "F", h, y(h, g)]
        for n, name, g in people("chow", "western", n=12)
        for h in ZT
    ]
    return [["mouse", "cage", "diet", "sex", "zt", "glucose"], *rows]


@file("aabb", 4)
def tidy_hormones():
    rows = [
        [n, name, h, hormone, y(h, g, level), unit]
        for n, name, g in people("lean", "obese")
        for h in ZT
        for hormone, level, unit in (("leptin", 10, "ng/mL"), ("ghrelin", 600, "pg/mL"))
    ]
    return [["id", "bmi_class", "hour", "assay", "result", "unit"], *rows]


@file("ab", 18, "xlsx")
def replicates_side_by_side():
    rows = [
        [name, h, *(y(h, g) for _ in range(3))]
        for name, g in (("Col-0", "a"), ("toc1", "b"))
        for h in ZT
    ]
    return [["Genotype", "ZT", "Rep 1", "Rep 2", "Rep 3"], *rows]


@file("ab", 18, "xlsx")
def labels_written_once():
    rows = [
        [s if (h, r) == (0, 1) else None, f"ZT{h}" if r == 1 else None, 300 + i, y(h, g)]
        for i, s, h, r, g in animals(("WT", "KO"))
    ]
    return [["Genotype", "Time", "Mouse", "Glycogen"], *rows]


@file("ab", 5, "")
def a_file_for_each_night():
    nights = (("placebo", "a"), ("melatonin", "b"))
    return {
        f"sub-{n:02}_{name}.csv": [["time", "kss"], *([clock(h), y(h, g)] for h in ZT)]
        for n in range(1, 6)
        for name, g in nights[::-1]
    }


@file("ab", 4)
def spss_style_wide():
    rows = [[n, name, 20 + 3 * n, *(y(h, g) for h in ZT)] for n, name, g in people(1, 2)]
    return [["ID", "Group", "Age", *(f"cort_{h:02}00h" for h in ZT)], *rows]


@file("ab", 18)
def plants_with_a_replicate_column():
    return [
        ["line", "ZT", "replicate", "CCA1"],
        *([s, h, r, y(h, g)] for _, s, h, r, g in animals(("Ws-2", "elf3"))),
    ]


@file("ab", 4)
def seasons_of_the_same_people():
    rows = [
        [f"H{n}", season, stamp(h + 24 * day, "%Y-%m-%d %H:%M"), y(h, g)]
        for n in range(4)
        for season, day, g in (("summer", 40, "a"), ("winter", 220, "b"))
        for h in range(8, 32, 3)
    ]
    return [["subject_id", "season", "datetime", "cbt"], *rows]


@file("ab", 18, "xlsx")
def a_sheet_of_animals_for_each_line():
    rows = animals(("Canton-S", "per01"))
    return {
        line: [["ZT", "tim mRNA"], *([h, y(h, g)] for _, s, h, _, g in rows if s == line)]
        for line in ("Canton-S", "per01")
    }
