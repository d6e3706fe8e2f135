"""``python -m circxr [FILE ...]``: read a study, print its analysis, and write the numbers."""

import argparse
import dataclasses
import io
import os
import sys
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

import circxr
from circxr._advice import AdviceError, Blank, Fix
from circxr.cli.arguments import TABLES, make_parser, reader_options, reworded, worded
from circxr.core.population.outcomes import PairingError
from circxr.io.files.sources import list_files
from circxr.io.notes import Notes
from circxr.io.options import Options
from circxr.report.summary import MOST_FEATURES
from circxr.report.writing import check_destination, write_frames


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = make_parser()
    args = parser.parse_args(argv)
    if not args.files and (given := reader_options(args)):
        parser.error(f"--{next(iter(given)).replace('_', '-')} needs a FILE, given before it")
    if args.table and not args.output:
        parser.error("--table needs --output")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            report = _run(args)
        print(_printable(report), flush=True)
    except BrokenPipeError:  # as under `| head`; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = worded(error) or "There is not enough memory. Try --bin-width or fewer --values."
        print(f"circxr: error: {message}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("circxr: interrupted", file=sys.stderr)
        return 130
    for message in dict.fromkeys(worded(warning.message) for warning in caught):
        print(f"circxr: warning: {message}", file=sys.stderr)
    return 0


def _printable(text: str) -> str:
    """The text with plain signs in place of those that the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    for sign, plain in {"≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "−": "-"}.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    return text


def _run(args: argparse.Namespace) -> str:
    """Do all the work before anything is printed, so that a failure is one message."""
    if args.output:
        _check_output(args)
    if args.files:
        sources = [sys.stdin.buffer if name == "-" else name for name in args.files]
        ds = circxr.read_table(sources, **reader_options(args))
        blocks = [_description(ds)]
    else:
        ds = circxr.datasets.load_example()
        blocks = ["This is a simulated example. For your own data: python -m circxr FILE"]
    if not ds.data_vars:
        raise AdviceError("The table has no times.", [Fix("Name them", {"time": Blank("COLUMN")})])
    if ds.sizes["subject"] < 2:
        raise ValueError(
            "The data hold one subject, and the two-stage methods need at least two. Give a file "
            "for each subject, or name the column of subjects with subject=."
        )
    analyses = _analyses(ds, args)
    blocks += [analysis.summary() for analysis in analyses]
    if args.output:
        workbook = Path(args.output).suffix.lower() == ".xlsx"
        wanted = [args.table] if args.table else TABLES if workbook else TABLES[:1]
        frames = {name: [f for one in analyses for f in one.frames(name)] for name in wanted}
        tables = {
            name: pd.concat(found, ignore_index=True) for name, found in frames.items() if found
        }
        if not tables:
            need = "two cohorts, and --paired or --no-paired if they share subjects"
            raise ValueError(
                f"There are no {args.table} to write: they need "
                f"{'--covariates' if args.table == 'covariates' else need}."
            )
        write_frames(tables, args.output)
        blocks.append(f"Wrote {', '.join(tables)} to {args.output}.")
    return "\n\n".join(blocks)


def _check_output(args: argparse.Namespace) -> None:
    target = check_destination(args.output)
    inputs = [name for name in (*args.files, args.samples, args.subjects) if name and name != "-"]
    if target.exists() and any(
        target.samefile(f) for name in inputs for f in list_files(name, Options(), Notes())
    ):
        raise ValueError(f"{target} is one of the input files. Choose another name for --output.")


def _description(ds: xr.Dataset) -> str:
    counts = [
        f"1 {dim}" if ds.sizes[dim] == 1 else f"{ds.sizes[dim]:,} {dim}s"
        for dim in ("subject", "cohort", "feature")
        if dim in ds.sizes
    ]
    roles = [
        f"{key.removesuffix('_column')} {name!r}"
        for key, name in ds.attrs.items()
        if key.endswith("_column")
    ]
    lines = [f"Read {', '.join(counts)} (layout: {ds.attrs['layout']})."]
    lines += [f"Columns: {', '.join(roles)}."] if roles else []
    lines += ds.attrs.get("notes", "").splitlines()
    return "\n".join(textwrap.fill(line, 100, subsequent_indent="  ") for line in lines)


class _Analysis:
    """One variable, analysed with the settings of the command line."""

    def __init__(self, array: xr.DataArray, args: argparse.Namespace) -> None:
        self.array, self.args = array, args
        shared = {name: getattr(args, name) for name in ("period", "variance", "noise", "cohorts")}
        self.resampling = {"n_resamples": args.n_resamples, "rng": args.seed}
        K, self.notes = args.K, []
        if K == "auto":
            order = array.cosinor.select_order(debias=args.debias, **shared, **self.resampling)
            K = max(int(order["K"].max()), 1)
            self.notes = [f"Forward selection found {int(order['K'].max())} harmonics; K = {K}."]
        self.model = shared | {"K": K, "confidence_level": args.confidence_level}
        self.design = {"paired": args.paired, "covariates": args.covariates}
        self.methods = [{"method": "sts"}, {"method": "rts", "debias": args.debias}]
        self.fits = [
            array.cosinor.fit_sts(**self.model, **self.design),
            array.cosinor.fit_rts(debias=args.debias, **self.model, **self.design),
        ]

    def summary(self) -> str:
        options = {"debias": self.args.debias, "inference": self.args.inference}
        found = self.array.cosinor.summary(
            **options, **self.model, **self.design, **self.resampling
        )
        notes, advice = list(map(reworded, found.notes)), list(map(reworded, found.advice))
        return str(dataclasses.replace(found, notes=self.notes + notes, advice=advice))

    def frames(self, table: str) -> list[pd.DataFrame]:
        if table == "estimates":
            return [fit.cosinor.to_frame() for fit in self.fits]
        if table == "subjects":  # the first stage, which both methods share
            return [self.fits[0].cosinor.to_frame(level="subject").drop(columns="method")]
        if table == "covariates":
            fits = self.fits if self.args.covariates else []
            return [fit.cosinor.to_frame(level="covariate") for fit in fits]
        found = []
        try:
            for result in self._tests() if table == "tests" else self._differences():
                many = table == "tests" and set(result["pvalue"].dims) - {"cohort"}
                frame = (result.cosinor.fdr() if many else result).cosinor.to_frame()
                found.append(frame.rename(columns={"cohorts": "cohort"}))
        except PairingError:
            pass  # the summary says that the cohorts were not compared, and why
        return found

    @property
    def _compares(self) -> bool:
        return self.fits[0].sizes.get("cohort", 1) > 1

    def _differences(self) -> Iterator[xr.Dataset]:
        for method in self.methods if self._compares else ():
            yield self.array.cosinor.differences(**method, **self.model, **self.design)

    def _tests(self) -> Iterator[xr.Dataset]:
        """Those of the summary, for every feature."""
        how: dict[str, Any] = self.model | self.resampling
        yield self.array.cosinor.test("rhythmic", **self.methods[1], **how)
        for method in self.methods:
            yield self.array.cosinor.test("zero_amplitudes", **method, **how)
        if self._compares:
            how |= self.design | {"inference": self.args.inference}
            yield self.array.cosinor.test("equal_midlines", **self.methods[1], **how)
            for method in self.methods:
                yield self.array.cosinor.test("equal_rhythms", **method, **how)


def _analyses(ds: xr.Dataset, args: argparse.Namespace) -> list[_Analysis]:
    """One for each variable, or one for all if they are many. A failure spares the others."""
    many = len(ds) > MOST_FEATURES
    analyses, errors = [], []
    for array in [ds.to_dataarray()] if many else [ds[name] for name in ds.data_vars]:
        try:
            analyses.append(_Analysis(array, args))
        except ValueError as error:
            errors.append((array.name, error))
    if not analyses:
        raise errors[0][1]
    for name, reason in errors:
        warnings.warn(f"{name!r} is left out. {reason}", stacklevel=1)
    return analyses
