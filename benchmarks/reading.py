"""Reading long tables, against pandas.read_csv with its date parsing, and read_excel."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import at_most, fact, medians
from circxr.io.read import read_table

MINUTES = 10_000
ISO, LOCAL = "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M"


def write_study(path: Path, n_rows: int, form: str) -> None:
    """A week of minutes for each subject, each in another week, so that no stamp repeats."""
    rng = np.random.default_rng(0)
    date_form, clock_form = form.split()
    minute = np.arange(MINUTES)
    clocks = pd.date_range("2000-01-01", periods=1440, freq="min").strftime(clock_form)
    with path.open("w") as file:
        file.write("subject,group,age,timestamp,activity\n")
        for subject in range(n_rows // MINUTES):
            start = pd.Timestamp("2005-01-01") + pd.Timedelta(weeks=subject)
            dates = pd.date_range(start, periods=7).strftime(date_form)
            lead = f"S{subject:04d},{('control', 'patient')[subject % 2]},{20 + subject % 50}"
            cells = zip(
                dates[minute // 1440].tolist(),
                clocks[minute % 1440].tolist(),
                rng.gamma(2, 100, MINUTES).tolist(),
                strict=True,
            )
            file.writelines(f"{lead},{date} {clock},{value:.2f}\n" for date, clock, value in cells)


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def workbook(folder: Path, n_rows: int) -> dict:
    write_study(folder / "study.csv", n_rows, ISO)
    path = folder / "study.xlsx"
    pd.read_csv(folder / "study.csv", parse_dates=["timestamp"]).to_excel(path, index=False)
    assert int(read_table(path).activity.count()) == n_rows
    theirs = partial(pd.read_excel, path, engine="calamine")
    times = medians(partial(read_table, path), theirs, repeats=3)
    return at_most(f"Read {n_rows:,} rows of xlsx", "pandas.read_excel with calamine", *times, 1.5)


def matrix(folder: Path, n_columns: int) -> dict:
    """Three genes, so that nearly all the time goes to the columns and their names."""
    names = [f"{('WT', 'KO')[n % 2]}_ZT{n // 2 % 12 * 2}_{n // 24 + 1}" for n in range(n_columns)]
    values = np.random.default_rng(0).normal(9, 1, (3, n_columns)).round(2)
    pd.DataFrame(values, ["Per1", "Per2", "Dbp"], names).to_csv(path := folder / "matrix.csv")
    assert read_table(path).sizes["subject"] == n_columns
    times = medians(partial(read_table, path), partial(pd.read_csv, path), repeats=3)
    return at_most(f"Read a matrix of {n_columns:,} columns", "pandas.read_csv", *times, 8)


def run(quick: bool = False) -> list[dict]:
    """Medians of alternating runs, at 1 and 10 million rows (a tenth of that if quick)."""
    small = 100_000 if quick else 1_000_000
    cases = [(small, ISO, "ISO"), (10 * small, ISO, "ISO"), (small, LOCAL, "day-first")]
    results = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.csv"
        for n_rows, form, spelling in cases:
            write_study(path, n_rows, form)
            # pandas is fastest on ISO stamps when it is not told their format.
            told = None if form == ISO else form
            theirs = partial(pd.read_csv, path, parse_dates=["timestamp"], date_format=told)
            assert int(read_table(path).activity.count()) == n_rows
            times = medians(partial(read_table, path), theirs, repeats=3)
            work = f"Read {n_rows:,} rows with {spelling} time stamps"
            results.append(at_most(work, "pandas.read_csv, parsing the dates", *times, 3))
        results.append(workbook(Path(folder), small // 10))
        results.append(matrix(Path(folder), 1200 if quick else 12_000))
    growth = f"our own time for {small:,} rows"
    results.append(at_most(results[1]["work"], growth, results[1]["ours"], results[0]["ours"], 12))
    (_, few), (_, many) = memory(quick).items()
    peaks = f"{few / 1e9:.2f} and {many / 1e9:.2f} GB"
    return [*results, fact("Peak memory of those two reads", peaks, "≤ 12×", many <= 12 * few)]


def memory(quick: bool = False) -> dict[int, int]:
    """The peak of allocated bytes, by number of rows."""
    peaks = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "study.csv"
        for n_rows in (100_000, 1_000_000) if quick else (1_000_000, 10_000_000):
            write_study(path, n_rows, ISO)
            peaks[n_rows] = peak_bytes(partial(read_table, path))
    return peaks
