"""Read a study from files or from a DataFrame."""

import contextlib
import dataclasses
import re
import warnings
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

import pandas as pd
import xarray as xr

from circxr._advice import AdviceError, AdviceWarning, Fix
from circxr.io.dataset.assemble import assemble
from circxr.io.files.formats import read_tables
from circxr.io.files.sources import File, Source, rereadable
from circxr.io.layouts.long_table import Long
from circxr.io.layouts.several_tables import gather
from circxr.io.limits import MAX_SIZE, READ_LESS
from circxr.io.notes import Evident, Notes, quoted
from circxr.io.options import Name, Options, make_options
from circxr.io.questions import ask_once
from circxr.io.read_call import read_call
from circxr.io.roles.assign import assign
from circxr.io.tables.table import Table, as_text
from circxr.io.tables.tidy import drop_ignored, tidy

_MOST_WARNINGS = 10
_SIDE_TABLES = ("samples", "subjects")


def read_table(
    source: Source,
    *,
    subject: Name = None,
    time: str | None = None,
    cohort: Name | Sequence[str] = None,
    values: str | Sequence[str] | None = None,
    day: Name = None,
    feature: Name = None,
    cluster: Name = None,
    roles: Mapping[str, str] | None = None,
    events: bool = False,
    layout: str | None = None,
    tables: str | None = None,
    pattern: str | re.Pattern[str] | None = None,
    samples: File | pd.DataFrame | None = None,
    subjects: File | pd.DataFrame | xr.Dataset | None = None,
    time_unit: str | None = None,
    time_scale: str | None = None,
    dayfirst: bool | None = None,
    rollover: bool | None = None,
    timezone: str | None = None,
    elapsed: bool = False,
    start: str | float | datetime | None = None,
    epoch: float | str | timedelta | None = None,
    bin_width: float | str | timedelta | None = None,
    where: Mapping[str, Any] | None = None,
    ignore: str | Sequence[str] | None = None,
    fill_down: str | Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    replace: Mapping[Any, Any] | None = None,
    limit: float | Mapping[str, float] | None = None,
    decimal: str | None = None,
    max_size: float | str = MAX_SIZE,
    sheet: str | Sequence[str] | None = None,
    header_row: int | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
) -> xr.Dataset:
    """Read a study from text, workbooks, Parquet, SPSS, Stata, R or a recorder's files.

    Any layout becomes one long table, in which header rows, the parts of names, and the names of
    sheets and files are columns too. Each column then gets a role, which ``attrs["notes"]`` shows.
    If something is unclear, one error asks about it all, and says what each answer leads to.

    Parameters
    ----------
    source : path, open file, or list of them
        A folder, a zip archive or a pattern like ``"data/*.csv"`` stands for its files. Files
        without a subject column are one subject each, named after the file.
    subject, time : str, optional
        The columns with these roles. ``subject="each"`` takes every sample as another animal's,
        and ``subject=False`` all as one subject's.
    cohort : str, list of str or False, optional
        The column of groups, or two or three crossed factors whose cells are the cohorts.
        Without one, the sheets of a workbook are the cohorts. False reads one group.
    values : str or list of str, optional
        The columns to analyse; by default all numbers that vary within a subject. In a layout
        whose cells have no column of their own, the name for the variable (default "value").
    day : str or False, optional
        A column of dates or day numbers that goes with times of day.
    feature : str or False, optional
        The column that says which gene or analyte a row holds. It gives a ``feature`` dimension.
    cluster : str or False, optional
        The column of cages, donors or the like, whose subjects are not independent.
    roles : dict, optional
        A role for any column, by its name in the notes: one of the above, "factor", "value",
        "variable" (it says which one a row holds), "covariate", "replicate" or "ignored".
    events : bool, default False
        Read each row as an event, which has no value. The variable ``events`` holds ones.
    layout : {"long", "wide", "subject_columns", "matrix", "stacked", "subjects"}, optional
        A row per sample; a row per subject and a column per time; a column per subject; features
        by samples; times and values, with a new subject where time restarts; or facts about
        subjects and no times.
    tables : {"cohort", "subject", "variable", "day", "same"}, optional
        What sets apart the tables on one sheet (or the groups of columns under a banner), else
        the sheets, else the files. "same" joins them.
    pattern : str or regular expression, optional
        How the column names are built, such as ``"{subject}.{cohort}.T{time}"`` for a matrix or
        ``"cortisol_{time}"`` for a wide table. With several files and no ``{time}``, how the
        file names are built. ``{}`` skips a part.
    samples : path, open file or DataFrame, optional
        A matrix's sample sheet: a row for each of its columns, with subject, time and so on.
    subjects : path, open file, DataFrame or Dataset, optional
        A table with a row per subject, whose columns become coordinates.
    time_unit : {"h", "min", "s", "ms", "d", "hhmm", "excel", "unix", "unix_ms"}, optional
        What bare numbers in the time column mean. By default they are kept as they are. "12h_am"
        and "12h_pm" read a 12-hour clock from the order of the rows, given each subject's first.
    time_scale : str, optional
        "clock", "ZT", "CT", or words for time 0, such as "wake time". By default it is taken
        from the cells or the column's name. It becomes the attribute ``time_scale`` of ``time``.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. Needed only if no date in the column shows it.
    rollover : bool, optional
        Whether a time earlier than the row before it is on the next day.
    timezone : str, optional
        The study's zone, such as ``"Europe/Berlin"``. Stamps with an offset are converted to it.
    elapsed : bool, default False
        Count the hours that really passed across a change to or from daylight saving, instead
        of following the local clock.
    start : str, number or datetime, optional
        The clock time or the moment that the times count from, or the name of a column with each
        subject's, in the table or in ``subjects``.
    epoch : float, str or timedelta, optional
        For a table with no times, the step between rows: hours, or text like ``"30s"``.
    bin_width : float, str or timedelta, optional
        Average samples in bins of this width: hours, or text like ``"10min"``.
    where : dict, optional
        Keep only the rows with these values, as in ``{"valid": 1, "site": ["A", "B"]}``.
    ignore : str or list of str, optional
        Columns, subjects, sheets or files to leave out, or "untimed rows".
    fill_down : str or list of str, optional
        Columns in which an empty cell means the same as the one above.
    missing : str, number or list, optional
        Further cells that mean no value, such as ``-999``.
    replace : dict, optional
        Cells to swap, everywhere (``{"<0.5": 0.25}``) or in one column
        (``{"visit": {"morning": 8}}``).
    limit : float or dict, optional
        The detection limit of cells like ``<LOD``: one for all, or by column or by cell.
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
        Columns that are constant within a subject are coordinates, with times of day in hours.
        Where each sample is another animal's, ``time`` and ``cohort`` are such coordinates too.
        A value like ``<0.5`` is its limit, and -1 (1 if above) in the coordinate ``NAME_censored``.

    Raises
    ------
    ValueError
        If the table is ambiguous, too large, or has a cell that cannot be read. Its ``cause``,
        ``place`` and ``fixes`` hold the parts of the message, as do those of a warning.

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
    cohort: Name | Sequence[str] = None,
    values: str | Sequence[str] | None = None,
    day: Name = None,
    feature: Name = None,
    cluster: Name = None,
    roles: Mapping[str, str] | None = None,
    events: bool = False,
    layout: str | None = None,
    tables: str | None = None,
    pattern: str | re.Pattern[str] | None = None,
    samples: File | pd.DataFrame | None = None,
    subjects: File | pd.DataFrame | xr.Dataset | None = None,
    time_unit: str | None = None,
    time_scale: str | None = None,
    dayfirst: bool | None = None,
    rollover: bool | None = None,
    timezone: str | None = None,
    elapsed: bool = False,
    start: str | float | datetime | None = None,
    epoch: float | str | timedelta | None = None,
    bin_width: float | str | timedelta | None = None,
    where: Mapping[str, Any] | None = None,
    ignore: str | Sequence[str] | None = None,
    fill_down: str | Sequence[str] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    replace: Mapping[Any, Any] | None = None,
    limit: float | Mapping[str, float] | None = None,
    decimal: str | None = None,
    max_size: float | str = MAX_SIZE,
) -> xr.Dataset:
    """Turn a DataFrame into a study, as `read_table` does a file.

    Parameters
    ----------
    df : pandas.DataFrame
        The table, which is not changed. An index counts as a column, unless it only numbers
        the rows. Messages count rows from 1.
    subject, time, cohort, values, day, feature, cluster, roles, events
        The roles of the columns. See `read_table`.
    layout, tables, pattern, samples, subjects
        The layout, and further tables. See `read_table`.
    time_unit, time_scale, dayfirst, rollover, timezone, elapsed, start, epoch, bin_width
        How to read the times. See `read_table`.
    where, ignore, fill_down, missing, replace, limit, decimal, max_size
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


def _read(source: Any, **given: Any) -> xr.Dataset:
    call, source, notes = read_call(read_table, source, given), rereadable(source), Notes()
    given |= {name: rereadable(given[name]) for name in _SIDE_TABLES}
    try:
        dataset = _attempt(source, given, notes)
    except AdviceError as error:
        # Without its traceback, the error lets go of the tables before they are read again.
        question = error.with_traceback(None)
    else:
        dataset.attrs |= {"read_call": call} if call else {}
        for warning in notes.warnings[:_MOST_WARNINGS]:
            warnings.warn(warning, stacklevel=3)
        if rest := notes.warnings[_MOST_WARNINGS:]:
            more = f"There are {len(rest)} more warnings, which the notes in the attributes hold."
            warnings.warn(AdviceWarning(more), stacklevel=3)
        return dataset
    raise ask_once(question, given, lambda other: _attempt(source, other, Notes()), notes.work)


def _attempt(source: Any, given: Mapping[str, Any], notes: Notes) -> xr.Dataset:
    while True:
        try:
            return _study(source, given, notes)
        except Evident as evident:
            given = evident.fixes[0].apply(given)
            notes.start_again(evident)


def _study(source: Any, given: Mapping[str, Any], notes: Notes) -> xr.Dataset:
    options = make_options({name: v for name, v in given.items() if name not in _SIDE_TABLES})
    with contextlib.suppress(MemoryError):  # whose frames are let go before the error is raised
        subjects = _side_table(given.get("subjects"), "A table of subjects", options, notes)
        samples = _side_table(given.get("samples"), "A sample sheet", options, notes)
        long = _long_table(source, samples, options, notes)
        return assemble(assign(long, subjects, options, notes), options, notes)
    raise AdviceError("The data are too large to read in the memory there is.", [READ_LESS])


def _long_table(source: Any, samples: Table | None, options: Options, notes: Notes) -> Long:
    if samples is not None and (options.layout not in (None, "matrix") or options.pattern):
        fix = Fix("Read it so", {"layout": None, "pattern": None})
        raise AdviceError("A sample sheet describes a matrix, with no pattern.", [fix])
    if samples or (options.layout is None and {"time", "subject"}.issubset(options.fields)):
        options = dataclasses.replace(options, layout="matrix")
    return gather(read_tables(source, options, notes), samples, options, notes)


def _side_table(source: Any, what: str, options: Options, notes: Notes) -> Table | None:
    """The sample or subject sheet, whose format is its own."""
    if source is None:
        return None
    if isinstance(source, xr.Dataset):
        source = source.reset_coords().to_dataframe()
    own = dataclasses.replace(
        options,
        layout="matrix",
        sheet=None,
        header_row=None,
        delimiter=None,
        fill_down=(),
        exact_text=True,
    )
    tables = read_tables(source, own, notes)
    if len(tables) > 1:
        cause = f"{what} must be one table, not {quoted(table.origin for table in tables)}."
        raise AdviceError(cause, [Fix("Give one file with one sheet")])
    return drop_ignored(tidy(tables[0], own, notes), own, notes)
