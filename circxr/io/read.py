"""Read a study from files or from a DataFrame."""

import dataclasses
import re
import warnings
from collections.abc import Mapping, Sequence
from datetime import timedelta
from typing import Any

import pandas as pd
import xarray as xr

from circxr.io.assemble import assemble
from circxr.io.combine import gather
from circxr.io.header import tidy
from circxr.io.matrix import is_matrix, read_matrix
from circxr.io.options import MAX_SIZE, Name, Options, make_options, quoted
from circxr.io.sources import File, Source, read_tables
from circxr.io.table import Notes, Table, as_text


def read_table(
    source: Source,
    *,
    subject: Name = None,
    time: str | None = None,
    cohort: Name = None,
    values: str | Sequence[str] | None = None,
    day: Name = None,
    feature: Name = None,
    layout: str | None = None,
    pattern: str | re.Pattern[str] | None = None,
    samples: File | pd.DataFrame | None = None,
    subjects: File | pd.DataFrame | xr.Dataset | None = None,
    time_unit: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    elapsed: bool = False,
    bin_width: float | str | timedelta | None = None,
    where: Mapping[str, Any] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    replace: Mapping[Any, Any] | None = None,
    decimal: str | None = None,
    max_size: float | str = MAX_SIZE,
    sheet: str | Sequence[str] | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a study from CSV, TSV, compressed text, xlsx or Parquet.

    The format, the layout and the usual column names are recognised, and the choices are
    recorded in ``attrs``. Whatever is ambiguous raises an error that names the argument to pass.

    Parameters
    ----------
    source : path, open file, or list of them
        A folder, a zip archive or a pattern like ``"data/*.csv"`` stands for its files. Files
        without a subject column are one subject each, named after the file.
    subject, time, cohort : str, optional
        The columns with these roles. ``subject=False`` reads one subject, and ``cohort=False``
        one group. Without a cohort column, the sheets of a workbook are the cohorts.
    values : str or list of str, optional
        The columns to analyse; by default all numbers that vary within a subject. In a layout
        whose cells have no column of their own, the name for the variable (default "value").
    day : str or False, optional
        A column of dates or day numbers that goes with times of day.
    feature : str or False, optional
        The column that says which gene or analyte a row holds. It gives a ``feature`` dimension.
    layout : {"long", "wide", "subject_columns", "matrix", "stacked", "subjects"}, optional
        A row per sample; a row per subject and a column per time; a column per subject; features
        by samples; times and values, with a new subject where time restarts; or facts about
        subjects and no times.
    pattern : str or regular expression, optional
        How the column names are built, such as ``"{subject}.{cohort}.T{time}"`` for a matrix or
        ``"cortisol_{time}"`` for a wide table. With several files and no ``{time}``, how the
        file names are built. ``{}`` skips a part.
    samples : path, open file or DataFrame, optional
        A matrix's sample sheet: a row for each of its columns, with subject, time and so on.
    subjects : path, open file, DataFrame or Dataset, optional
        A table with a row per subject, whose columns become coordinates.
    time_unit : {"h", "min", "s", "ms", "d", "hhmm", "excel", "unix", "unix_ms"}, optional
        What bare numbers in the time column mean. By default they are kept as they are.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. Needed only if no date in the column shows it.
    timezone : str, optional
        The study's zone, such as ``"Europe/Berlin"``. Stamps with an offset are converted to it.
    elapsed : bool, default False
        Count the hours that really passed across a change to or from daylight saving, instead
        of following the local clock.
    bin_width : float, str or timedelta, optional
        Average samples in bins of this width: hours, or text like ``"10min"``.
    where : dict, optional
        Keep only the rows with these values, as in ``{"valid": 1, "site": ["A", "B"]}``.
    missing : str, number or list, optional
        Further cells that mean no value, such as ``-999``.
    replace : dict, optional
        Cells to swap, everywhere (``{"<0.5": 0.25}``) or in one column
        (``{"visit": {"morning": 8}}``).
    decimal : {".", ","}, optional
        The decimal mark. Needed only if no number shows it.
    max_size : int or str, default "2 GB"
        The largest Dataset to build, and the most that a compressed file may unpack to.
        A workbook may unpack to a quarter of it.
    sheet : str or list of str, optional
        The sheets to read; by default all that hold samples.
    header_row : int, optional
        The row with the column names, counted from 1, or 0 for none.
    delimiter, encoding : str, optional
        For text files, where they are not recognised.

    Returns
    -------
    xarray.Dataset
        A variable for each value column, on ``cohort`` (if there is one), ``subject`` and
        ``time``, with NaN where there is no sample. If subjects share few times, or a time
        repeats, ``sample`` takes the place of the ``time`` dimension and ``time`` is a coordinate.
        Labels are text. Time is in hours; dates count from each recording's first midnight.
        Columns that are constant within a subject are coordinates.

    Raises
    ------
    ValueError
        If the table is ambiguous, too large, or has a cell that cannot be read.

    Examples
    --------
    >>> import io
    >>> ds = read_table(io.StringIO("id,hour,cortisol\\n007,8,14.2\\n007,20,3.1\\n"))
    >>> ds.cortisol.sel(subject="007").values.tolist()
    [14.2, 3.1]
    """
    return _read(**locals())


def from_dataframe(
    df: pd.DataFrame,
    *,
    subject: Name = None,
    time: str | None = None,
    cohort: Name = None,
    values: str | Sequence[str] | None = None,
    day: Name = None,
    feature: Name = None,
    layout: str | None = None,
    pattern: str | re.Pattern[str] | None = None,
    samples: File | pd.DataFrame | None = None,
    subjects: File | pd.DataFrame | xr.Dataset | None = None,
    time_unit: str | None = None,
    dayfirst: bool | None = None,
    timezone: str | None = None,
    elapsed: bool = False,
    bin_width: float | str | timedelta | None = None,
    where: Mapping[str, Any] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    replace: Mapping[Any, Any] | None = None,
    decimal: str | None = None,
    max_size: float | str = MAX_SIZE,
) -> xr.Dataset:
    """Turn a DataFrame into a study, as `read_table` does a file.

    Parameters
    ----------
    df : pandas.DataFrame
        The table, which is not changed. An index counts as a column, unless it only numbers
        the rows. Messages count rows from 1.
    subject, time, cohort, values, day, feature, layout, pattern, samples, subjects
        The columns and the layout. See `read_table`.
    time_unit, dayfirst, timezone, elapsed, bin_width
        How to read the times. See `read_table`.
    where, missing, replace, decimal, max_size
        Which rows to keep and how to read the cells. See `read_table`.

    Returns
    -------
    xarray.Dataset
        The same as `read_table` gives.
    """
    given = dict(locals())
    if not isinstance(df, pd.DataFrame):
        raise TypeError(
            f"df must be a pandas DataFrame, not {type(df).__name__}. For a file, use read_table."
        )
    return _read(given.pop("df"), **given)


def preview(source: Source, *, rows: int = 10, sheet: str | None = None) -> pd.DataFrame:
    """The first rows under the header, as text, whatever the columns mean.

    Of several sheets or files, the one with the most cells is shown.
    """
    options = make_options({"sheet": sheet, "exact_text": True})
    tables = read_tables(source, options, Notes())
    table = tidy(max(tables, key=lambda t: len(t) * len(t.columns)), options, Notes())
    cells = [[as_text(cell) for cell in column.cells.iloc[:rows]] for column in table.columns]
    titles = [column.name for column in table.columns]
    return pd.DataFrame(zip(*cells, strict=True), columns=titles, dtype=object)


def _read(source: Any, samples: Any, subjects: Any, **settings: Any) -> xr.Dataset:
    options, notes = make_options(settings), Notes()
    if samples is not None:
        if options.layout not in (None, "matrix") or options.pattern:
            raise ValueError("samples= describes a matrix. Leave out layout= and pattern=.")
        options = dataclasses.replace(options, layout="matrix")
    elif is_matrix(options):
        options = dataclasses.replace(options, layout="matrix")
    tables = read_tables(source, options, notes)
    if options.layout == "matrix":
        table = tidy(_single(tables, "A matrix"), options, notes)
        arranged = read_matrix(
            table, _side_table(samples, "samples", options, notes), options, notes
        )
    else:
        arranged = gather(tables, options, notes)
    del tables
    dataset = assemble(arranged, _side_table(subjects, "subjects", options, notes), options, notes)
    for doubt in notes.doubts[:10]:
        warnings.warn(doubt, UserWarning, stacklevel=3)
    return dataset


def _single(tables: list[Table], what: str) -> Table:
    if len(tables) > 1:
        raise ValueError(
            f"{what} must be one table, not {quoted(table.origin for table in tables)}. "
            "Give one file with one sheet, or choose the main table's sheet with sheet=."
        )
    return tables[0]


def _side_table(source: Any, argument: str, options: Options, notes: Notes) -> Table | None:
    """The sample or subject sheet, whose format is its own."""
    if source is None:
        return None
    if isinstance(source, xr.Dataset):
        source = source.reset_coords().to_dataframe()
    own = dataclasses.replace(
        options, layout="matrix", sheet=None, header_row=None, delimiter=None, exact_text=True
    )
    return tidy(_single(read_tables(source, own, notes), f"{argument}="), own, notes)
