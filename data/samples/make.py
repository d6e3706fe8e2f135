"""Write one small simulated study in every layout: python data/samples/make.py [FOLDER]."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from circxr.simulation.generate import simulate

HOURS = np.arange(0, 24, 3)
GENES = {"gene_a": (2.0, 6), "gene_b": (1.0, 15), "gene_c": (0.0, 0)}


def draw(seed: int, **truth: object) -> pd.DataFrame:
    """A row per sample, for two cohorts of six subjects."""
    ds = simulate(
        cohorts=["control", "patient"], n_subjects=6, times=HOURS, kappa=6, rng=seed, **truth
    )
    rows = ds.value.reset_coords(drop=True).to_dataframe().dropna().reset_index()
    codes = pd.factorize(rows["subject"])[0]
    return pd.DataFrame(
        {
            "subject": [f"S{code + 1:02d}" for code in codes],
            "group": rows["cohort"].astype(str),
            "age": 25 + 7 * codes % 36,
            "hour": rows["time"].astype(int),
            "value": rows["value"].round(2),
        }
    )


def write(folder: Path) -> None:
    def save(frame: pd.DataFrame, name: str, **style: object) -> None:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        frame.to_csv(folder / name, index=False, lineterminator="\n", **style)

    long = draw(
        1,
        midline=12,
        midline_sd=1,
        amplitude={"control": 5, "patient": 3},
        peak_time={"control": 8, "patient": 11},
    ).rename(columns={"value": "cortisol"})
    melatonin = draw(2, midline=30, amplitude=20, peak_time=3, noise_sd=3)["value"]
    save(long.assign(melatonin=melatonin), "long.csv")

    # Every subject is recorded on a date of their own.
    dates = pd.Timestamp("2024-03-08") + pd.to_timedelta(pd.factorize(long["subject"])[0], "D")
    stamps = dates + pd.to_timedelta(long["hour"].to_numpy(), "h")
    dated = long.assign(date=stamps.strftime("%d.%m.%Y"), time=stamps.strftime("%H:%M"))
    columns = ["subject", "group", "age", "date", "time", "cortisol"]
    save(dated[columns], "dated_semicolons.csv", sep=";", decimal=",")

    wide = long.pivot(index=["subject", "group", "age"], columns="hour", values="cortisol")
    save(wide.rename(columns="{:02d}:00".format).reset_index(), "wide.csv")
    by_subject = long.pivot(index="hour", columns="subject", values="cortisol")
    save(by_subject.reset_index(), "column_per_subject.tsv", sep="\t")
    save(long[["subject", "age"]].drop_duplicates(), "subjects.csv")
    for (group, subject), rows in long.groupby(["group", "subject"]):
        save(rows[["hour", "cortisol"]], f"file_per_subject/{group}_{subject}.csv")

    with pd.ExcelWriter(folder / "sheet_per_cohort.xlsx") as book:
        for group, rows in long.groupby("group"):
            table = rows.pivot(index="subject", columns="hour", values="cortisol")
            table.to_excel(book, sheet_name=group)
    with pd.ExcelWriter(folder / "stacked.xlsx") as book:
        for group, rows in long.groupby("group"):
            rows[["hour", "cortisol"]].to_excel(book, sheet_name=group, header=False, index=False)

    names = long["subject"] + "_" + long["group"] + "_ZT" + long["hour"].astype(str)
    genes = {
        gene: draw(seed, midline=8, amplitude=amplitude, peak_time=peak, noise_sd=0.5)["value"]
        for seed, (gene, (amplitude, peak)) in enumerate(GENES.items(), start=3)
    }
    matrix = pd.DataFrame(genes).set_axis(names).T.rename_axis("gene").reset_index()
    save(matrix, "matrix.csv")
    save(long[["subject", "group", "age", "hour"]].assign(sample=names), "matrix_samples.csv")


if __name__ == "__main__":
    write(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
