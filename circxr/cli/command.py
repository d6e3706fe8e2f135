"""``circxr [FILE ...]``: read a study, print its analysis, and write a report or the numbers."""

import argparse
import contextlib
import os
import sys
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

import circxr
from circxr._advice import AdviceError, Blank, Fix
from circxr.analysis.study.wording import counted
from circxr.cli.arguments import (
    TABLES,
    findings_options,
    is_report,
    parse,
    reader_options,
    wear_options,
)
from circxr.cli.variable import Variable, warn
from circxr.cli.wording import in_lines, show, worded
from circxr.io.dataset.record_roles import as_lines, recorded
from circxr.io.files.sources import list_files
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.text import writing
from circxr.text.summary import MOST_FEATURES

_NEEDS = {
    "differences": "two cohorts, and --paired or --no-paired if they share subjects",
    "covariates": "--covariates",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = parse(argv)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            text = _run(args)
        show(text, sys.stdout)
    except BrokenPipeError:  # as under `| head`; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = (
            in_lines(error) or "There is not enough memory. Try --bin-width or fewer --values."
        )
        show(f"circxr: error: {message}", sys.stderr)
        return 1
    except KeyboardInterrupt:
        show("circxr: interrupted", sys.stderr)
        return 130
    for message in dict.fromkeys(worded(warning.message) for warning in caught):
        show(f"circxr: warning: {message}", sys.stderr)
    return 0


def _run(args: argparse.Namespace) -> str:
    """Do all the work before anything is printed, so that a failure is one message."""
    if args.output:
        _check_output(args)
    ds, description, code = _load(args)
    variables = _variables(ds, args)
    blocks = [description, *(variable.in_words() for variable in variables)]
    blocks += [variable.in_tables() for variable in variables]
    if is_report(args.output):
        from circxr.report import make_report  # it loads jinja2

        make_report(ds, None, findings_options(args), loading=code, progress=True).save(args.output)
        blocks.append(f"Wrote the report to {args.output}.")
    elif args.output:
        blocks.append(f"Wrote {', '.join(_write_tables(variables, args))} to {args.output}.")
    return "\n\n".join(filter(None, blocks))


def _load(args: argparse.Namespace) -> tuple[xr.Dataset, str, str]:
    """The data to analyse, words on how they were read, and Python that gives them as ``ds``."""
    if args.files:
        sources = [sys.stdin.buffer if name == "-" else name for name in args.files]
        ds = circxr.read_table(sources, **reader_options(args))
        description = _description(ds)
        code = [_as_code("circxr.read_table", args.files, **reader_options(args))]
    else:
        ds = circxr.datasets.load_example()
        description = "This is a simulated example. For your own data, name a file: see --help."
        code = [_as_code("circxr.datasets.load_example")]
    if not ds.data_vars:
        raise AdviceError("The table has no times.", [Fix("Name them", {"time": Blank("COLUMN")})])
    if wear := wear_options(args):
        if "max_zero_run" in wear and "var" not in wear and len(ds) > 1:
            raise AdviceError(
                "There are several columns of values, and a run of zeros blanks them all.",
                [Fix("Say which has the zeros of an unworn device", {"zeros_in": Blank("COLUMN")})],
            )
        ds = ds.cosinor.keep_worn(**wear)
        code.append(_as_code("ds.cosinor.keep_worn", **wear))
    if len(ds) > MOST_FEATURES:  # ranked together, as features
        ds = ds.to_dataarray(name="value").to_dataset(promote_attrs=True)
        code.append("ds = ds.to_dataarray(name='value').to_dataset(promote_attrs=True)")
    return ds, description, "\n".join(code)


def _as_code(function: str, *arguments: object, **keywords: object) -> str:
    passed = [*map(repr, arguments), *(f"{name}={value!r}" for name, value in keywords.items())]
    return f"ds = {function}({', '.join(passed)})"


def _check_output(args: argparse.Namespace) -> None:
    if is_report(args.output):
        from circxr.report import check_destination

        target = check_destination(args.output)
    else:
        target = writing.check_destination(args.output)
    given = (*args.files, args.samples, args.subjects, args.wear_table)
    paths = [name for name in given if name and name != "-"]
    inputs = [file.stat() for name in paths for file in list_files(name, Options(), Notes())]
    if "-" in args.files:
        with contextlib.suppress(OSError):  # a stream in memory is no file
            inputs.append(os.fstat(sys.stdin.fileno()))
    if target.exists() and any(os.path.samestat(target.stat(), file) for file in inputs):
        raise ValueError(f"{target} is one of the input files. Choose another name for --output.")


def _description(ds: xr.Dataset) -> str:
    counts = [
        counted(len(set(ds[name].values)) if name == "cohort" else ds.sizes[name], name)
        for name in ("subject", "cohort", "feature")
        if name in ds.coords
    ]
    roles, notes = recorded(ds.attrs)
    lines = [f"Read {', '.join(counts)} (layout: {ds.attrs['layout']})."]
    lines += [f"  {line}" for line in as_lines(roles)]
    return "\n".join(lines + [textwrap.fill(line, 100, subsequent_indent="  ") for line in notes])


def _variables(ds: xr.Dataset, args: argparse.Namespace) -> list[Variable]:
    """The analysis of each. A failure spares the others."""
    variables, errors = [], {}
    for name in ds.data_vars:
        try:
            variables.append(Variable(ds[name], args))
        except ValueError as error:
            errors[name] = error
    if not variables:
        raise next(iter(errors.values()))
    for name, reason in errors.items():
        warn(f"{name!r} is left out.", reason)
    return variables


def _write_tables(variables: Sequence[Variable], args: argparse.Namespace) -> list[str]:
    """Write those that were asked for and apply, and return their names."""
    wanted = [args.table or TABLES[0]]
    if Path(args.output).suffix.lower() == ".xlsx" and not args.table:
        wanted = list(TABLES)
    tables = {
        name: pd.concat(frames, ignore_index=True)
        for name in wanted
        if (frames := [frame for variable in variables for frame in variable.frames(name)])
    }
    if not tables:
        need = _NEEDS.get(args.table, "more data than these")
        raise ValueError(f"There are no {args.table} to write: they need {need}.")
    writing.write_frames(tables, args.output)
    return list(tables)
