"""A second set of fifty simulated files, as laboratories keep them, written before any was read.

Each function writes its files to a folder, and returns a `Written`: the path to read, and the study
that the files hold, with a row for each sample.
"""

import gzip
import itertools
import json
import zlib
from dataclasses import dataclass, field

import numpy as np
import openpyxl
import pandas as pd

WRITERS = {}
START = pd.Timestamp("2024-03-04")
EVERY_4_H = [0, 4, 8, 12, 16, 20]
GENES = [
    "Arntl",
    "Per1",
    "Per2",
    "Cry1",
    "Nr1d1",
    "Dbp",
    "Actb",
    "Gapdh",
    "Alb",
    "Tef",
    "Hlf",
    "Rorc",
]


@dataclass
class Written:
    """`truth` has the columns subject, cohort and hours, and one for each variable or feature."""

    path: object
    truth: pd.DataFrame
    beside: dict = field(default_factory=dict)  # a second file that the user would hand over too


def file(write):
    WRITERS[write.__name__] = write
    return write


def study(name, cohorts, n, hours, variables, *, sacrificed=False, decimals=2):
    """Simulate `n` subjects a cohort, or `n` a cohort and time if each gives one sample.

    `variables` maps each name to its mean. `number` counts subjects within a cohort (and time),
    and `subject` counts them through the study.
    """
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    rows, subjects = [], itertools.count(1)
    for rank, cohort in enumerate(cohorts):
        for times in [[hour] for hour in hours] if sacrificed else [hours]:
            for number in range(1, n + 1):
                subject, peak = next(subjects), 9 + 2 * rank + rng.normal()
                for hour in times:
                    level = 1 + 0.25 * np.cos(2 * np.pi * (hour - peak) / 24)
                    values = {
                        v: mean * (level + rng.normal(0, 0.05)) for v, mean in variables.items()
                    }
                    rows.append(
                        dict(subject=subject, cohort=cohort, number=number, hours=hour, **values)
                    )
    table = pd.DataFrame(rows).round(dict.fromkeys(variables, decimals))
    return table.astype(dict.fromkeys(variables, int)) if decimals == 0 else table


def genes(name, cohorts, n, hours=EVERY_4_H, *, names=GENES, decimals=0):
    means = {gene: 300 * (rank + 1) for rank, gene in enumerate(names)}
    return study(name, cohorts, n, hours, means, sacrificed=True, decimals=decimals)


def crossed(*factors):
    return ["|".join(cell) for cell in itertools.product(*factors)]


def factor(table, position):
    return table.cohort.str.split("|").str[position]


def spelt(table, form):
    return [form.format(**row) for row in table.to_dict("records")]


def stamps(table, form):
    return (START + pd.to_timedelta(table.hours, "h")).dt.round("s").dt.strftime(form)


def of_subject(table, values):
    return [values[subject % len(values)] for subject in table.subject]


def matrix(table, names, corner, features=GENES):
    return table[features].set_axis(names).T.rename_axis(corner).reset_index()


def by_column(table, variable, names):
    """Return times down the rows, and a column for each of `names`."""
    wide = table.assign(name=names).pivot(index="hours", columns="name", values=variable)
    return wide[list(dict.fromkeys(names))].rename_axis(columns=None).reset_index()


def by_row(table, variable, form):
    wide = table.pivot(index=["subject", "cohort"], columns="hours", values=variable)
    return wide.rename(columns=form).rename_axis(columns=None).reset_index()


def done(path, table, **beside):
    return Written(path, table.drop(columns="number"), beside)


def text(path, columns, table, before="", after="", encoding="utf-8", **csv):
    body = pd.DataFrame(columns).to_csv(index=False, lineterminator="\n", **csv)
    path.write_bytes((before + body + after).encode(encoding))
    return done(path, table)


def rows_of(columns):
    frame = pd.DataFrame(columns).astype(object)
    return [list(frame.columns), *frame.where(frame.notna(), None).to_numpy().tolist()]


def workbook(path, sheets, table, merged=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merged:
            sheet.merge_cells(cells)
    book.save(path)
    return done(path, table)


# Two factors


@file
def sex_by_treatment(folder):
    t = study("a", crossed(["F", "M"], ["Saline", "LPS"]), 4, EVERY_4_H, {"temp": 36})
    columns = {"Rat": spelt(t, "R{subject:02}"), "Sex": factor(t, 0), "Injection": factor(t, 1)}
    return text(folder / "lps.csv", columns | {"ZT": t.hours, "Tb (°C)": t.temp}, t)


@file
def light_by_age_terminal(folder):
    t = study(
        "b",
        crossed(["LD", "dLAN"], ["Young", "Aged"]),
        3,
        [2, 8, 14, 20],
        {"cort": 80},
        sacrificed=True,
    )
    columns = {"Ear tag": t.subject + 4400, "Lighting": factor(t, 0), "Age": factor(t, 1)}
    columns |= {"Timepoint": spelt(t, "ZT{hours}"), "Corticosterone (ng/ml)": t.cort}
    return workbook(folder / "cort.xlsx", {"ELISA": rows_of(columns)}, t)


@file
def two_factors_a_row_each(folder):
    t = study(
        "c", crossed(["flox", "cKO"], ["AL", "TRF"]), 5, EVERY_4_H, {"glucose": 140}, decimals=0
    )
    wide = by_row(t, "glucose", "ZT{}".format)
    labels = pd.DataFrame(
        {"Mouse #": wide.subject + 100, "Genotype": factor(wide, 0), "Feeding": factor(wide, 1)}
    )
    return text(folder / "glucose.csv", labels.join(wide.iloc[:, 2:]), t)


@file
def two_factors_in_column_names(folder):
    t = study("d", crossed(["WT", "KO"], ["chow", "HFD"]), 3, range(48), {"rer": 0.85}, decimals=3)
    names = [name.replace("|", "_") for name in spelt(t, "{cohort}_{number}")]
    return text(folder / "rer.csv", by_column(t, "rer", names).rename(columns={"hours": "Hour"}), t)


@file
def plants_two_header_rows(folder):
    t = study(
        "e",
        crossed(["Col-0", "toc1"], ["17C", "27C"]),
        3,
        range(24, 96, 2),
        {"luc": 5000},
        decimals=0,
    )
    first = t.drop_duplicates("subject")
    rows = [["Line", *factor(first, 0)], ["Temperature", *factor(first, 1)]]
    rows += [
        ["Time (h)", *spelt(first, "seedling {subject}")],
        *rows_of(by_column(t, "luc", t.subject))[1:],
    ]
    return workbook(folder / "luc.xlsx", {"CCA1-LUC": rows}, t)


@file
def sheet_a_sex_with_groups(folder):
    t = study("f", crossed(["Males", "Females"], ["Sham", "SCNx"]), 4, EVERY_4_H, {"water": 1.2})
    columns = pd.DataFrame(
        {
            "Animal": spelt(t, "A{subject}"),
            "Surgery": factor(t, 1),
            "CT": t.hours,
            "Water (ml)": t.water,
        }
    )
    return workbook(
        folder / "water.xlsx",
        {sex: rows_of(part) for sex, part in columns.groupby(factor(t, 0))},
        t,
    )


@file
def flies_with_vials(folder):
    t = study(
        "g",
        crossed(["w1118", "per01"], ["fed", "starved"]),
        6,
        range(0, 48, 2),
        {"beam": 60},
        decimals=0,
    )
    columns = {"fly_id": spelt(t, "M01C{subject:02}"), "strain": factor(t, 0), "food": factor(t, 1)}
    return text(folder / "flies.tsv", columns | {"zt": t.hours, "beam_breaks": t.beam}, t, sep="\t")


@file
def crossover_with_visits(folder):
    t = study("h", ["Placebo", "Caffeine"], 8, [8, 11, 14, 17, 20, 23], {"pvt": 280}, decimals=1)
    visit = np.where((t.number % 2 == 0) == (t.cohort == "Placebo"), 1, 2)
    columns = {"Participant": spelt(t, "S{number:02}"), "Visit": visit, "Condition": t.cohort}
    return text(
        folder / "pvt.csv", columns | {"Clock time": stamps(t, "%H:%M"), "Mean RT (ms)": t.pvt}, t
    )


# Count matrices and other omics


@file
def featurecounts(folder):
    t = genes("i", ["Ctrl", "Bmal1KO"], 2)
    table = matrix(t, spelt(t, "aligned/{cohort}_ZT{hours:02}_{number}.sorted.bam"), "Geneid")
    places = 1000 * np.arange(1, len(table) + 1)
    for at, (name, values) in enumerate(
        {"Chr": "chr7", "Start": places, "End": places + 800, "Strand": "+", "Length": 801}.items()
    ):
        table.insert(at + 1, name, values)
    return text(
        folder / "counts.txt",
        table,
        t,
        '# Program:featureCounts v2.0.1; Command:"featureCounts" "-a" "genes.gtf"\n',
        sep="\t",
    )


@file
def counts_from_r(folder):
    t = genes("j", ["young", "old"], 3)
    return text(
        folder / "counts.csv", matrix(t, spelt(t, "{cohort}.CT{hours}.{number}"), ""), t, quoting=2
    )


@file
def counts_with_symbols(folder):
    t = genes("k", ["all"], 3, range(18, 66, 4))
    table = matrix(
        t,
        [f"CT{hour}_{'ABC'[n - 1]}" for hour, n in zip(t.hours, t.number, strict=True)],
        "gene_name",
    )
    table.insert(0, "gene_id", [f"ENSMUSG{20000 + 37 * n:011}" for n in range(len(table))])
    table.insert(2, "gene_biotype", ["protein_coding"] * 10 + ["lncRNA"] * 2)
    path = folder / "kidney.tsv.gz"
    path.write_bytes(gzip.compress(table.to_csv(sep="\t", index=False).encode()))
    return done(path, t)


@file
def counts_with_sample_sheet(folder):
    t = genes("l", crossed(["WT", "Rev"], ["M", "F"]), 2, [2, 8, 14, 20])
    runs = [f"SRR77310{subject:02}" for subject in t.subject]
    sheet = {
        "Run": runs,
        "genotype": factor(t, 0),
        "sex": factor(t, 1),
        "zeitgeber_time": t.hours,
        "tissue": "liver",
    }
    pd.DataFrame(sheet).to_csv(folder / "coldata.csv", index=False)
    written = text(folder / "raw.csv", matrix(t, runs, "gene"), t)
    return done(written.path, t, samples=folder / "coldata.csv")


@file
def counts_time_first(folder):
    t = genes("m", ["NC", "HF"], 3)
    return text(
        folder / "fpkm.txt",
        matrix(t, spelt(t, "ZT{hours}-{cohort}-{number}"), "Symbol"),
        t,
        sep="\t",
    )


@file
def counts_two_factors(folder):
    t = genes("n", crossed(["Liver", "Heart"], ["AL", "RF"]), 2)
    names = [name.replace("|", "_") for name in spelt(t, "{cohort}_ZT{hours}_R{number}")]
    return text(folder / "tissues.csv", matrix(t, names, "GeneID"), t)


@file
def proteins_maxquant(folder):
    t = genes("o", ["all"], 3, range(0, 24, 3), decimals=1)
    table = matrix(t, spelt(t, "LFQ intensity ZT{hours}_{number}"), "Gene names")
    table.insert(0, "Protein IDs", [f"Q9WT{n:02}" for n in range(len(table))])
    table.insert(2, "Peptides", range(3, 3 + len(table)))
    return text(folder / "proteinGroups.txt", table, t, sep="\t")


@file
def metabolites_a_row_a_sample(folder):
    names = ["Alanine", "Citrate", "Lactate", "NAD+", "Succinate", "Taurine", "Glutamine", "Malate"]
    t = genes("p", ["Sedentary", "Exercise"], 3, names=names, decimals=1)
    labels = pd.DataFrame(
        {"Sample": spelt(t, "MS{subject:03}"), "Label": t.cohort, "Time": t.hours}
    )
    return text(folder / "metabolites.csv", labels.join(t[names]), t)


@file
def metacycle_input(folder):
    t = genes("q", ["all"], 1, range(18, 66, 2), decimals=2)
    return text(folder / "cycMouseLiver.csv", matrix(t, spelt(t, "CT{hours}"), "geneName"), t)


@file
def tidy_expression(folder):
    t = genes("r", ["DMSO", "SR9009"], 3, names=GENES[:4], decimals=2)
    labels = pd.DataFrame(
        {"sample": spelt(t, "s{subject}"), "treatment": t.cohort, "time": t.hours}
    )
    long = labels.join(t[GENES[:4]]).melt(list(labels), var_name="gene", value_name="expression")
    return text(folder / "tidy.csv", long, t)


@file
def lipids_labels_above(folder):
    names = ["PC 34:1", "PC 36:2", "TG 52:2", "TG 54:3", "SM 34:1", "CE 18:2"]
    t = genes("s", ["Lean", "Obese"], 2, names=names, decimals=2)
    header, *body = rows_of(matrix(t, spelt(t, "L{subject:02}"), "Sample", names))
    return workbook(
        folder / "lipids.xlsx", {"Data": [header, ["Group", *t.cohort], ["ZT", *t.hours], *body]}, t
    )


# Instruments' exports


@file
def temperature_logger(folder):
    t = study("t", ["all"], 1, np.arange(10, 82, 0.5), {"temp": 33}, decimals=3)
    before = "1-Wire/iButton Part Number: DS1922L\nRegistration Number: 6B0000004F2A1141\n"
    before += "Sample Rate: Every 30 minute(s)\nNumber of Mission Samples: 144\n\n"
    return text(
        folder / "wrist.csv",
        {"Date/Time": stamps(t, "%m/%d/%y %I:%M:%S %p"), "Unit": "C", "Value": t.temp},
        t,
        before,
    )


@file
def glucose_monitor(folder):
    t = study("u", ["all"], 1, np.arange(200, 296, 0.25), {"glucose": 6}, decimals=1)
    columns = {
        "Device": "FreeStyle Libre",
        "Serial Number": "0M00A1B2C3",
        "Device Timestamp": stamps(t, "%d-%m-%Y %H:%M"),
    }
    columns |= {
        "Record Type": 0,
        "Historic Glucose mmol/L": t.glucose,
        "Scan Glucose mmol/L": "",
        "Notes": "",
    }
    return text(
        folder / "glucose.csv",
        columns,
        t,
        "Glucose Data,Generated on,20-03-2024 09:12 UTC,Generated by,Clinic\n",
    )


@file
def plate_reader_kinetics(folder):
    t = study("v", ["all"], 12, np.arange(0, 72, 1.0), {"rlu": 9000}, decimals=0)
    wide = by_column(t, "rlu", [f"{'AB'[(n - 1) // 6]}{(n - 1) % 6 + 1}" for n in t.subject])
    wide.insert(1, "T° Lum", np.resize([37.0, 37.1, 36.9, 37.0], len(wide)))
    wide = wide.assign(hours=[f"{hour:.0f}:00:00" for hour in wide.hours]).rename(
        columns={"hours": "Time"}
    )
    before = [
        ["Software Version", "3.11"],
        ["Plate Type", "96 WELL PLATE"],
        ["Read", "Luminescence Endpoint"],
        [],
        ["Lum"],
        [],
    ]
    return workbook(folder / "plate.xlsx", {"Plate 1": before + rows_of(wide)}, t)


@file
def luminometer_a_file_a_dish(folder):
    t = study("w", ["Veh", "Dex"], 3, np.arange(12, 84, 0.5), {"counts": 120})
    (folder / "run").mkdir()
    for (cohort, number), dish in t.groupby(["cohort", "number"]):
        columns = {"Date": stamps(dish, "%m/%d/%Y"), "Time (hr:min)": stamps(dish, "%H:%M")}
        columns |= {"Time (days)": (dish.hours / 24).round(5), "counts/sec": dish.counts}
        text(folder / "run" / f"{cohort}_{number}.csv", columns, dish)
    return done(folder / "run", t)


@file
def metabolic_cages(folder):
    t = study(
        "x", ["all"], 6, np.arange(9, 57, 0.5), {"vo2": 3200, "rer": 0.85, "food": 0.3}, decimals=3
    )
    columns = {
        "Date": stamps(t, "%d.%m.%Y"),
        "Time": stamps(t, "%H:%M"),
        "Animal No.": t.subject + 810,
        "Box": t.subject,
    }
    header, *body = (
        pd.DataFrame(columns | {"VO2(1)": t.vo2, "RER": t.rer, "Feed": t.food})
        .to_csv(sep=";", index=False)
        .splitlines()
    )
    (folder / "calo.csv").write_text("\n".join([header, ";;;;[ml/h/kg];;[g]", *body]))
    return done(folder / "calo.csv", t)


@file
def ambulatory_pressure(folder):
    hours = np.r_[np.arange(9, 22, 0.5), np.arange(22, 33)]
    t = study("y", ["all"], 1, hours, {"sys": 125, "dia": 78, "pulse": 70}, decimals=0)
    columns = {"#": range(1, len(t) + 1), "Date": stamps(t, "%Y-%m-%d"), "Time": stamps(t, "%H:%M")}
    return text(
        folder / "abpm.csv",
        columns | {"Sys": t.sys, "Dia": t.dia, "HR": t.pulse},
        t,
        "Patient ID:,0417\nCuff:,Adult\n\n",
    )


@file
def telemetry_two_signals(folder):
    t = study("z", ["all"], 4, range(72), {"Temperature": 36, "Activity": 20})
    signals = [
        by_column(t, v, spelt(t, "Rat{subject}." + v)).set_index("hours")
        for v in ("Temperature", "Activity")
    ]
    wide = pd.concat(signals, axis=1).sort_index(axis=1).reset_index()
    wide = wide.assign(hours=stamps(wide, "%Y-%m-%d %H:%M:%S")).rename(
        columns={"hours": "RealTime"}
    )
    return text(folder / "telemetry.csv", wide, t)


@file
def wearable_steps(folder):
    t = study("A", ["all"], 5, range(200, 272), {"steps": 400}, decimals=0)
    columns = {
        "Id": t.subject * 120411 + 1503960366,
        "ActivityHour": stamps(t, "%-m/%-d/%Y %-I:%M:%S %p"),
        "StepTotal": t.steps,
    }
    return text(folder / "hourlySteps_merged.csv", columns, t)


@file
def wearable_json(folder):
    t = study("B", ["all"], 1, np.arange(0, 72, 0.25), {"bpm": 68}, decimals=0)
    records = pd.DataFrame(
        {"timestamp": stamps(t, "%Y-%m-%dT%H:%M:%S"), "bpm": t.bpm, "source": "ppg"}
    )
    (folder / "heart.json").write_text(json.dumps(records.to_dict("records")))
    return done(folder / "heart.json", t)


@file
def fish_tracking(folder):
    t = study("C", ["sibling", "mutant"], 6, range(48), {"distance": 900}, decimals=1)
    columns = {
        "location": spelt(t, "Loc{subject:02}"),
        "genotype": t.cohort,
        "start (s)": t.hours * 3600,
    }
    columns |= {"end (s)": t.hours * 3600 + 3600, "distance (mm)": t.distance}
    return text(folder / "tracking.xls", columns, t, encoding="utf-16", sep="\t")


@file
def wheel_counts_by_day(folder):
    t = study("D", ["C57", "BALB"], 3, range(72), {"turns": 500}, decimals=0)
    columns = {
        "Cage": t.subject,
        "Strain": t.cohort,
        "Day": t.hours // 24 + 1,
        "Hour": t.hours % 24,
        "Revolutions": t.turns,
    }
    return text(folder / "wheels.csv", columns, t)


# Languages


@file
def german_shift_work(folder):
    t = study("E", ["Frühschicht", "Nachtschicht"], 6, range(246, 270, 3), {"cortisol": 9})
    columns = {
        "Proband": spelt(t, "VP{subject:02}"),
        "Schicht": t.cohort,
        "Datum": stamps(t, "%d.%m.%Y"),
    }
    columns |= {"Uhrzeit": stamps(t, "%H:%M"), "Cortisol [nmol/l]": t.cortisol}
    return text(folder / "Speichel.csv", columns, t, encoding="cp1252", sep=";", decimal=",")


@file
def french_hours_across(folder):
    t = study("F", ["Témoin", "Traité"], 6, [2, 6, 10, 14, 18, 22], {"temp": 37}, decimals=1)
    wide = by_row(t, "temp", "{}h00".format).rename(columns={"subject": "Brebis", "cohort": "Lot"})
    return text(folder / "brebis.csv", wide, t, encoding="cp1252", sep=";", decimal=",")


@file
def spanish_two_factors(folder):
    t = study(
        "G",
        crossed(["Invierno", "Verano"], ["Macho", "Hembra"]),
        3,
        EVERY_4_H,
        {"mel": 45},
        sacrificed=True,
    )
    columns = {
        "Pez": t.subject,
        "Estación": factor(t, 0),
        "Sexo": factor(t, 1),
        "Hora": stamps(t, "%H:%M"),
        "Melatonina (pg/mL)": t.mel,
    }
    return workbook(
        folder / "peces.xlsx", {"Hoja1": [["Muestreo de lubinas 2024"], [], *rows_of(columns)]}, t
    )


@file
def portuguese_ward(folder):
    t = study(
        "H", ["Controle", "Hipertenso"], 6, range(6, 24, 3), {"pas": 130, "pad": 82}, decimals=0
    )
    columns = {
        "Paciente": t.subject,
        "Grupo": t.cohort,
        "Idade": of_subject(t, [54, 61, 47, 66, 58, 49, 70]),
    }
    return text(
        folder / "pressao.csv",
        columns | {"Horário": stamps(t, "%H:%M"), "PAS": t.pas, "PAD": t.pad},
        t,
        sep=";",
    )


@file
def japanese_mice(folder):
    t = study("I", ["対照群", "投与群"], 5, EVERY_4_H, {"temp": 36})
    columns = {"個体番号": t.subject, "群": t.cohort, "時刻": stamps(t, "%-H:%M"), "体温": t.temp}
    return text(folder / "taion.csv", columns, t, encoding="cp932")


@file
def chinese_qpcr(folder):
    t = genes("J", ["对照组", "模型组"], 3, names=GENES[:3], decimals=2)
    labels = pd.DataFrame({"编号": t.subject, "组别": t.cohort, "时间点": spelt(t, "ZT{hours}")})
    return workbook(folder / "qpcr.xlsx", {"Sheet1": rows_of(labels.join(t[GENES[:3]]))}, t)


@file
def russian_a_column_each(folder):
    t = study("K", ["Контроль", "Опыт"], 4, range(0, 24, 2), {"pulse": 340}, decimals=0)
    wide = by_column(t, "pulse", spelt(t, "{cohort} {number}"))
    wide = wide.assign(hours=stamps(wide, "%H:%M")).rename(columns={"hours": "Время"})
    return text(folder / "puls.csv", wide, t, encoding="cp1251", sep=";")


@file
def italian_cows(folder):
    t = study(
        "L", ["Frisona", "Bruna"], 5, range(240, 288, 4), {"urea": 28, "glucose": 60}, decimals=1
    )
    columns = {
        "Matricola": spelt(t, "IT0199{subject:04}"),
        "Razza": t.cohort,
        "Data e ora": stamps(t, "%d/%m/%Y %H.%M"),
    }
    return text(
        folder / "bovine.csv",
        columns | {"Urea": t.urea, "Glicemia": t.glucose, "Note": ""},
        t,
        sep=";",
        decimal=",",
    )


@file
def polish_students(folder):
    t = study("M", ["poranny", "wieczorny"], 7, range(8, 24, 2), {"alert": 50}, decimals=0)
    columns = {
        "Osoba": spelt(t, "os{subject}"),
        "Chronotyp": t.cohort,
        "Godzina": t.hours,
        "Czujność": t.alert,
    }
    return text(folder / "czujnosc.csv", columns, t, encoding="cp1250", sep=";")


@file
def dutch_with_remarks(folder):
    t = study("N", ["all"], 10, range(7, 24, 2), {"grip": 34}, decimals=1)
    remarks = np.where(np.arange(len(t)) % 23 == 5, "te laat gemeten", "")
    columns = {
        "Proefpersoon": t.subject,
        "Tijdstip": stamps(t, "%H:%M"),
        "Knijpkracht (kg)": t.grip,
        "Opmerking": remarks,
    }
    return text(folder / "kracht.csv", columns, t, sep=";", decimal=",")


# Workbooks and clinical tables


@file
def workbook_with_means(folder):
    t = study("O", ["all"], 6, EVERY_4_H, {"insulin": 1.4})
    wide = by_column(t, "insulin", spelt(t, "Mouse {subject}")).rename(columns={"hours": "ZT"})
    mice = wide.iloc[:, 1:]
    wide = wide.assign(Mean=mice.mean(axis=1), SEM=mice.sem(axis=1))
    return workbook(
        folder / "insulin.xlsx", {"Fig 2B": [["Plasma insulin (ng/ml)"], *rows_of(wide)]}, t
    )


@file
def merged_groups_over_animals(folder):
    t = study("P", ["Vehicle", "Ketamine"], 4, range(0, 24, 2), {"nrem": 30}, decimals=1)
    rows = [
        [None, "Vehicle", None, None, None, "Ketamine"],
        ["ZT", *(f"#{210 + n}" for n in range(8))],
    ]
    rows += rows_of(by_column(t, "nrem", t.subject))[1:]
    return workbook(folder / "sleep.xlsx", {"NREM": rows}, t, ["B1:E1", "F1:I1"])


@file
def sheet_a_variable(folder):
    t = study("Q", ["Control", "T2D"], 5, range(8, 32, 4), {"Leptin": 12, "Ghrelin": 700})
    names = {"subject": "ID", "cohort": "Group"}
    sheets = {
        v: rows_of(by_row(t, v, lambda hour: f"{hour % 24:02}:00").rename(columns=names))
        for v in ("Leptin", "Ghrelin")
    }
    return workbook(folder / "hormones.xlsx", sheets, t)


@file
def sheet_a_participant(folder):
    t = study("R", ["all"], 5, range(10, 58, 2), {"temp": 36, "sleepy": 5})
    columns = pd.DataFrame(
        {"Date and time": START + pd.to_timedelta(t.hours, "h"), "CBT": t.temp, "KSS": t.sleepy}
    )
    sheets = {"README": [["Constant routine, winter 2024"], ["CBT is core body temperature"]]}
    return workbook(
        folder / "routine.xlsx",
        sheets | {f"P{n:02}": rows_of(part) for n, part in columns.groupby(t.subject)},
        t,
    )


@file
def labels_typed_once(folder):
    t = study("S", ["Day fed", "Night fed"], 4, EVERY_4_H, {"tg": 95}, decimals=1)
    columns = {
        "Group": t.cohort.mask(t.cohort.duplicated()),
        "Rat": t.subject.mask(t.subject.duplicated()),
    }
    return workbook(
        folder / "tg.xlsx", {"TG": rows_of(columns | {"ZT": t.hours, "Triglyceride": t.tg})}, t
    )


@file
def redcap_export(folder):
    t = study("T", ["1", "2"], 6, [7, 10, 13, 16, 19, 22], {"iop": 16}, decimals=1)
    columns = {
        "record_id": t.subject,
        "redcap_repeat_instrument": "tonometry",
        "redcap_repeat_instance": (t.hours - 4) // 3,
    }
    columns |= {
        "arm": t.cohort,
        "iop_time": stamps(t, "%H:%M"),
        "iop_mmhg": t.iop,
        "tonometry_complete": 2,
    }
    return text(folder / "IOP_DATA_2024-03-20.csv", columns, t)


@file
def trial_vital_signs(folder):
    t = study(
        "U", ["Placebo", "Drug 10 mg"], 5, range(8, 32, 3), {"SYSBP": 128, "PULSE": 72}, decimals=0
    )
    labels = pd.DataFrame(
        {
            "STUDYID": "CX-101",
            "USUBJID": spelt(t, "CX-101-{subject:03}"),
            "ARM": t.cohort,
            "VSDTC": stamps(t, "%Y-%m-%dT%H:%M"),
        }
    )
    long = labels.join(t[["SYSBP", "PULSE"]]).melt(
        list(labels), var_name="VSTESTCD", value_name="VSSTRESN"
    )
    return text(
        folder / "vs.csv",
        long.assign(VSSTRESU=long.VSTESTCD.map({"SYSBP": "mmHg", "PULSE": "beats/min"})),
        t,
    )


@file
def saliva_pairs_of_columns(folder):
    t = study("V", ["Carer", "Control"], 6, [7, 8, 12, 16, 21], {"cort": 8})
    t["hours"] += np.random.default_rng(1).integers(0, 30, len(t)) / 60
    t["visit"] = t.groupby("subject").cumcount() + 1
    first = t[t.visit == 1]
    columns = {"id": first.subject.to_numpy(), "group": first.cohort.to_numpy()}
    for visit, part in t.groupby("visit"):
        columns |= {
            f"time{visit}": stamps(part, "%H:%M").to_numpy(),
            f"cort{visit}": part.cort.to_numpy(),
        }
    return text(folder / "saliva.csv", columns, t.drop(columns="visit"))


@file
def post_mortem_donors(folder):
    t = study(
        "W",
        ["Control", "MDD"],
        1,
        np.arange(0.25, 24, 0.75),
        {"PER2": 7, "ARNTL": 6},
        sacrificed=True,
        decimals=3,
    )
    columns = {"Donor": t.subject + 600, "Diagnosis": t.cohort, "Sex": of_subject(t, list("MFMMF"))}
    columns |= {
        "Age": of_subject(t, [44, 58, 37, 62, 51, 29, 66]),
        "Time of death": stamps(t, "%H:%M"),
    }
    return text(folder / "brains.csv", columns | {"PER2": t.PER2, "ARNTL": t.ARNTL}, t)


@file
def replicates_across(folder):
    t = study(
        "X", ["Mock", "Infected"], 3, range(0, 48, 4), {"fold": 2}, sacrificed=True, decimals=3
    )
    wide = (
        t.pivot(index=["cohort", "hours"], columns="number", values="fold")
        .add_prefix("Rep ")
        .reset_index()
    )
    return text(
        folder / "harvests.csv",
        wide.rename(columns={"cohort": "Condition", "hours": "Hours after sync"}),
        t,
    )
