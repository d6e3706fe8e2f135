"""``circxr [FILE ...]``: read a study, print its analysis, and write a report or the numbers."""

import argparse
import contextlib
import os
import sys
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

import circxr
from circxr._advice import Advice, AdviceError, AdviceWarning, Blank, Fix, as_keyword
from circxr._optional import require
from circxr.analysis.study.wording import counted
from circxr.cli import paper, terminal
from circxr.cli.app import run_app
from circxr.cli.arguments import (
    TABLES,
    figure_options,
    findings_options,
    is_report,
    parse,
    reader_options,
    wear_options,
)
from circxr.cli.sheets import Sheets
from circxr.cli.wording import in_lines, show, worded
from circxr.io.dataset.record_roles import as_lines, recorded
from circxr.io.files.sources import list_files
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.report import check_destination, make_report
from circxr.report.analysis import Analysis
from circxr.report.build import analyse_each
from circxr.report.feature_tables import TABLE_ENDING
from circxr.report.overview import Overview
from circxr.report.script import READ_CALL
from circxr.text import writing
from circxr.text.sections import MOST_FEATURES

_NO_MEMORY = "There is not enough memory. Try --bin-width or fewer --values."
_NEEDS = {
    "differences": "two cohorts",
    "covariates": "--covariates",
    "terms": "two columns after --cohort",
    "contrasts": "two columns after --cohort",
    "landmarks": "--shape",
    "windows": "--window",
    "free_runs": "--period free",
    "events": "--events",
    "summary": "the findings, and not --paper",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    args = parse(argv)
    try:
        if args.app:
            run_app()
            return 0
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            text = _run(args)
        show(text, sys.stdout)
    except BrokenPipeError:  # as under `| head`; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        show(f"circxr: error: {in_lines(error) or _NO_MEMORY}", sys.stderr)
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
    if args.figures:
        require("matplotlib", "plot")
    ds, description, code = _load(args)
    options = findings_options(args)
    named, errors = analysed = analyse_each(ds, list(ds.data_vars), options, progress=True)
    for name, error in errors.items():
        _warn(f"{name!r} is left out.", error)
    overview = Overview.of(named)
    blocks = [description, *terminal.blocks(named, overview)]
    claims = dict(zip(overview.named, overview.claims, strict=True)) if overview else {}
    sheets: Sequence[Sheets] = [Sheets(one, claims.get(name)) for name, one in named.items()]
    if args.paper:
        sheets = papers = _by_the_paper(named, args)
        blocks += [str(own.summary().worded(worded)) for own in papers]
    if args.figures:
        blocks.append(f"Wrote {_write_figures(ds, named, args)} to {args.figures}.")
    if is_report(args.output):
        report = make_report(ds, loading=code, word=worded, analysed=analysed)
        path = report.save(args.output)
        blocks.append(f"Wrote the report to {args.output}.")
        if report.features is not None:
            blocks[-1] += f" Every feature is in {path.with_name(path.stem + TABLE_ENDING)}."
    elif args.output:
        how = f", with {paper.LABEL}" * args.paper
        blocks.append(f"Wrote {', '.join(_write_tables(sheets, args))} to {args.output}{how}.")
    return "\n\n".join(filter(None, blocks))


def _load(args: argparse.Namespace) -> tuple[xr.Dataset, str, str]:
    """The data to analyse, words on how they were read, and Python that gives them as ``ds``."""
    if args.files:
        sources = [sys.stdin.buffer if name == "-" else name for name in args.files]
        ds = circxr.read_table(sources, **reader_options(args))
        description = _description(ds)
    else:
        ds = circxr.datasets.load_example()
        description = "This is a simulated example. For your own data, name a file: see --help."
    call = ds.attrs.get(READ_CALL)  # standard input has none
    code = [f"ds = {call}" if call else "# First load the data as ds."]
    if not ds.data_vars:
        raise AdviceError("The table has no times.", [Fix("Name them", {"time": Blank("COLUMN")})])
    if wear := wear_options(args):
        if "max_zero_run" in wear and "var" not in wear and len(ds) > 1:
            raise AdviceError(
                "There are several columns of values, and a run of zeros blanks them all.",
                [Fix("Say which has the zeros of an unworn device", {"zeros_in": Blank("COLUMN")})],
            )
        ds = ds.cosinor.keep_worn(**wear)
        keywords = ", ".join(as_keyword(name, value) for name, value in wear.items())
        code.append(f"ds = ds.cosinor.keep_worn({keywords})")
    if len(ds) > MOST_FEATURES:  # ranked together, as features
        ds = ds.to_dataarray(name="value").to_dataset(promote_attrs=True)
        code.append("ds = ds.to_dataarray(name='value').to_dataset(promote_attrs=True)")
    if (args.window or args.level is not None) and {"feature", "variable"} & set(ds.dims):
        raise AdviceError(
            f"Windows and levels are for up to {MOST_FEATURES} variables, and not for features.",
            [
                Fix("Take each feature as a variable", {"roles": {Blank("COLUMN"): "variable"}}),
                Fix("Or choose among the columns", {"values": Blank("COLUMN")}),
            ],
        )
    return ds, description, "\n".join(code)


def _check_output(args: argparse.Namespace) -> None:
    check = check_destination if is_report(args.output) else writing.check_destination
    target = check(args.output)
    given = (*args.files, args.samples, args.subjects, args.wear_table)
    paths = [name for name in given if name and name != "-"]
    inputs = [file.stat() for name in paths for file in list_files(name, Options(), Notes())]
    if "-" in args.files:
        with contextlib.suppress(OSError):  # a stream in memory is no file
            inputs.append(os.fstat(sys.stdin.fileno()))
    for path in [target, *[target.with_name(target.stem + TABLE_ENDING)] * is_report(args.output)]:
        if path.exists() and any(os.path.samestat(path.stat(), file) for file in inputs):
            raise ValueError(f"{path} is one of the input files. Choose another name for --output.")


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


def _by_the_paper(
    named: Mapping[str, Analysis], args: argparse.Namespace
) -> list[paper.PaperSheets]:
    """A failure spares the other variables."""
    papers, errors = [], {}
    for name, analysis in named.items():
        try:
            papers.append(paper.PaperSheets(analysis, args))
        except ValueError as error:
            errors[name] = error
    if not papers:
        raise next(iter(errors.values()))
    for name, reason in errors.items():
        _warn(f"The paper's method cannot fit {name!r}.", reason)
    return papers


def _warn(consequence: str, error: ValueError) -> None:
    """Go on after an error, and keep its fixes."""
    reason = error if isinstance(error, Advice) else Advice(str(error))
    warnings.warn(AdviceWarning(f"{consequence} {reason.problem}", reason.fixes), stacklevel=1)


def _write_figures(ds: xr.Dataset, named: Mapping[str, Analysis], args: argparse.Namespace) -> str:
    from circxr.report.figure_files import of_analyses, write_figures  # it loads matplotlib

    paths = write_figures(
        ds, folder=args.figures, **of_analyses(named.values()), **figure_options(args)
    )
    n_figures = sum(path.suffix == ".svg" for path in paths)
    return f"{counted(n_figures, 'figure')}, as SVG, PDF and PNG,"


def _write_tables(sheets: Sequence[Sheets], args: argparse.Namespace) -> list[str]:
    """Write those that were asked for and apply, and return their names."""
    wanted = [args.table or TABLES[0]]
    if Path(args.output).suffix.lower() == ".xlsx" and not args.table:
        # Where there is no cosinor to speak of, the answer goes first.
        answers = [] if any(own.analysis.has_cosinor for own in sheets) else ["free_runs", "events"]
        wanted = list(dict.fromkeys([*answers, *TABLES]))
    tables = {
        name: pd.concat(frames, ignore_index=True)
        for name in wanted
        if (frames := [frame for own in sheets for frame in own.frames(name)])
    }
    if not tables:
        need = _NEEDS.get(args.table.removeprefix("subject_"), "more data than these")
        raise ValueError(f"There are no {args.table} to write: they need {need}.")
    if "tests" in tables:  # which have these columns whether or not one of them resamples
        columns = dict.fromkeys([*tables["tests"], "n_extreme", "n_singular", "n_resamples", "rng"])
        tables["tests"] = tables["tests"].reindex(columns=list(columns))
    writing.write_frames(tables, args.output)
    return list(tables)
