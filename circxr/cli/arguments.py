"""The command line's options, and advice worded in their terms."""

import argparse
import re
import shlex
from collections.abc import Mapping
from typing import Any, NoReturn

from circxr import __version__
from circxr._advice import Advice
from circxr.io.limits import MAX_SIZE
from circxr.io.options import LAYOUTS, TABLE_ROLES, TIME_UNITS

TABLES = ("estimates", "tests", "differences", "subjects", "covariates")
_READER = (
    "subject time cohort values day feature layout pattern samples subjects time_unit dayfirst "
    "timezone elapsed bin_width missing decimal max_size sheet header_row delimiter encoding "
    "tables time_scale rollover start epoch ignore fill_down"
)
_ANALYSIS = "period variance noise debias cohorts covariates paired inference n_resamples"
_TEXT = r"""(?:'[^']*'|"[^"]*"|[\w.+-]*\w)"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"circxr: error: {message} (see --help)\n")


def _order(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="python -m circxr",
        usage="%(prog)s [FILE ...] [options]",
        description="Two-stage cosinor analysis: STS beside RTS, with the tests.",
        allow_abbrev=False,
    )
    either = argparse.BooleanOptionalAction
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument(
        "files",
        nargs="*",
        metavar="FILE",
        help="text, a workbook, Parquet, SPSS, Stata, R or a recorder's file; - for standard "
        "input. Without one, a simulated example",
    )
    parser.add_argument("--version", action="version", version=f"circxr {__version__}")

    add = parser.add_argument_group(
        "columns (the usual names are found by themselves)"
    ).add_argument
    add("--subject", metavar="COLUMN", help="who was sampled")
    add("--time", metavar="COLUMN", help="when")
    add("--cohort", metavar="COLUMN", help="the group or condition")
    add("--values", metavar="COLUMN", help="what to analyse (default: all)", **several)
    add("--day", metavar="COLUMN", help="dates or day numbers that go with times of day")
    add("--feature", metavar="COLUMN", help="which gene or analyte a row holds")
    for role in ("subject", "cohort", "day", "feature"):
        add(
            f"--no-{role}",
            dest=role,
            action="store_const",
            const=False,
            help=f"use no {role} column",
        )

    add = parser.add_argument_group("reading").add_argument
    add("--layout", choices=[name for name in LAYOUTS if name != "subjects"])
    add("--tables", choices=TABLE_ROLES, help="what sets apart the tables, sheets or files")
    add("--pattern", help="how column or file names are built: '{subject}_{cohort}_{time}'")
    add("--samples", metavar="FILE", help="the sample sheet of a matrix")
    add("--subjects", metavar="FILE", help="covariates, in a row for each subject")
    add("--sheet", metavar="NAME", help="the sheets to read (default: all)", **several)
    add("--time-unit", metavar="UNIT", help=", ".join(TIME_UNITS))
    add("--time-scale", metavar="SCALE", help="clock, ZT, CT, or words for time 0")
    add("--dayfirst", action=either, help="whether 01/02/2024 is 1 February")
    add("--rollover", action=either, help="whether an earlier time is on the next day")
    add("--timezone", metavar="ZONE", help="the study's zone, such as Europe/Berlin")
    add("--elapsed", action="store_true", help="elapsed time across daylight saving")
    add("--start", metavar="START", help="the time or stamp of time 0, or a column of them")
    add("--epoch", metavar="LENGTH", help="the step between rows with no times, such as 30s")
    add("--bin-width", metavar="WIDTH", help="average in bins, such as 10min")
    add("--where", nargs=2, action="append", metavar=("COLUMN", "VALUE"), help="keep these rows")
    add("--ignore", metavar="NAME", help="columns, subjects, sheets or files", **several)
    add("--fill-down", metavar="COLUMN", help="empty cells repeat the one above", **several)
    add("--missing", metavar="CELL", help="further cells that mean no value", **several)
    add("--replace", nargs=2, action="append", metavar=("OLD", "NEW"), help="swap cells")
    add(
        "--replace-in",
        nargs=3,
        action="append",
        metavar=("COLUMN", "OLD", "NEW"),
        help="swap cells in one column",
    )
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--delimiter", metavar="MARK", help="one character, or tab")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--header-row", type=int, metavar="ROW", help="counted from 1; 0 for no header")
    add("--max-size", metavar="SIZE", help=f"the largest data set to build (default: {MAX_SIZE})")

    add = parser.add_argument_group("analysis").add_argument
    add("-K", "--K", type=_order, default=1, help="harmonics, or auto to select (default: 1)")
    add("--period", type=float, default=24, metavar="HOURS", help="default: 24")
    add("--variance", choices=["paper", "between"], default="paper", help="default: paper")
    add("--noise", choices=["independent", "ar1"], default="independent", help="ar1 for wearables")
    add("--debias", action="store_true", help="take the noise bias out of the RTS amplitude")
    add("--confidence-level", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")
    add("--cohorts", metavar="LABEL", help="the cohorts to use, in this order", **several)
    add("--covariates", metavar="COLUMN", help="adjust the cohorts for these", **several)
    add("--paired", action=either, help="whether a label in two cohorts is one subject")
    add(
        "--inference",
        choices=["bootstrap", "permutation", "chi2"],
        default="bootstrap",
        help="how cohorts are compared (default: bootstrap)",
    )
    add("--n-resamples", type=int, default=1000, metavar="N", help="default: 1000")
    add("--seed", type=_seed, default=0, help="of the resampling (default: 0)")

    add = parser.add_argument_group("output").add_argument
    add("-o", "--output", metavar="FILE", help="also write a .csv, .tsv or .xlsx file")
    add("--table", choices=TABLES, help="what to write (default: estimates; in xlsx, all)")
    return parser


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_table` that were given."""
    options = {name: getattr(args, name) for name in _READER.split()}
    options["elapsed"] = args.elapsed or None
    for column, value in args.where or ():
        options.setdefault("where", {}).setdefault(column, []).append(value)
    for old, new in args.replace or ():
        options.setdefault("replace", {})[old] = new
    for column, old, new in args.replace_in or ():
        options.setdefault("replace", {}).setdefault(column, {})[old] = new
    return {name: value for name, value in options.items() if value is not None}


def as_flag(name: str, value: Any) -> str:
    """An argument of a fix as the command line spells it."""
    flag = name.replace("_", "-")
    if value is None or value is True:
        return f"--{flag}"
    if value is False:
        return f"--no-{flag}"
    if not isinstance(value, Mapping):
        return _words(f"--{flag}", *(value if isinstance(value, list) else [value]))
    flags = []
    for key, inner in value.items():
        if isinstance(inner, Mapping):
            flags += [_words(f"--{flag}-in", key, *pair) for pair in inner.items()]
        else:
            flags.append(_words(f"--{flag}", key, inner))
    return " ".join(flags)


def _words(*words: Any) -> str:
    return shlex.join(map(str, words))


def worded(problem: BaseException | str) -> str:
    """An error or a warning, in the terms of the command line."""
    return problem.worded(as_flag) if isinstance(problem, Advice) else reworded(str(problem))


def reworded(message: str) -> str:
    """A plain message of the analysis, with its keywords turned into options."""

    def option(match: re.Match[str]) -> str:
        flag, value = match[1].replace("_", "-").replace("rng", "seed"), match[2] or ""
        if value in ("True", "False"):
            return f"--{flag}" if value == "True" else f"--no-{flag}"
        return f"--{flag} {value.strip('[]')}".strip()

    names = "|".join([*_ANALYSIS.split(), "subject", "time", "cohort", "rng"])
    for old, new in (
        (r"test\(.rhythmic.\)", "the test that no subject has a rhythm"),
        (r"select_order\(\)", "-K auto"),
        (r"ds\.time\.attrs\['units'\] = 'h'", "--time-unit h"),
        (
            r"Choose others with \.sel\(\), or get all as a table with .*? on a fit or a test",
            "Write them all with --output",
        ),
    ):
        message = re.sub(old, new, message)
    return re.sub(rf"(?<![\w'\"-])({names})=(\[{_TEXT}\]|{_TEXT})?", option, message)
