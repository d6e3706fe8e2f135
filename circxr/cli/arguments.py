"""The command line's options, and the keywords that they stand for."""

import argparse
import glob
import os
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from circxr import __version__
from circxr.analysis.study.transforms import TRANSFORMS
from circxr.core.population.methods import METHODS
from circxr.core.settings import DAY
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.core.subjects.pooling.table import POOLINGS
from circxr.io.limits import MAX_SIZE
from circxr.io.options import LAYOUTS, ROLES, TABLE_ROLES, TIME_UNITS

# The tables that hold a description of each subject, and the calls that give them.
DESCRIBED = {
    "landmarks": "waveform",
    "windows": "windows",
    "free_runs": "free_run",
    "rest_activity": "rest_activity",
    "events": "events",
}
TABLES = (
    *("estimates", "summary", "terms", "contrasts", "tests", "differences", "subjects"),
    *("covariates", "findings", *DESCRIBED),
    *(f"subject_{name}" for name in DESCRIBED if name != "events"),
)
_READER = (
    "subject time cohort values day feature layout pattern samples subjects time_unit dayfirst "
    "timezone elapsed bin_width missing decimal max_size sheet header_row delimiter encoding "
    "tables time_scale rollover start epoch ignore fill_down cluster"
)
_FINDINGS = (
    "K period transform cohorts paired covariates trend confidence_level pooling method noise "
    "variance debias rhythm_test inference n_resamples origin shape family exposure censored "
    "normalize moderate least_amplitude level"
)
_OUTPUTS = (".html", ".htm", ".csv", ".tsv", ".xlsx")


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # The genotype -/- and the cells --- and -nd are values, but argparse takes only plain
        # negative numbers for such, and has no public setting for it.
        self._negative_number_matcher = re.compile(r"-+([^-A-Za-z]|$)|-[^-]")
        # A value that would still pass for a flag, such as -high, is written with a space first.
        self.register("type", None, lambda word: word[1:] if word.startswith(" -") else word)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"circxr: error: {message} (see --help)\n")


def _order(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number or auto, not {text!r}")
    return text if text == "auto" else int(text)


def _period(text: str) -> float | str:
    try:
        return text if text == "free" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be a number or free, not {text!r}") from None


def _number_or_text(text: str) -> float | str:
    try:
        return int(text) if text.isdecimal() else float(text)
    except ValueError:
        return text


def _hour(text: str) -> float:
    if not (found := re.fullmatch(r"(-?\d+(?:\.\d+)?)(?::([0-5]\d))?", text)):
        raise argparse.ArgumentTypeError(f"must be a time, such as 19 or 19:30, not {text!r}")
    return float(found[1]) + int(found[2] or 0) / 60


def _seed(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"must be a whole number from 0 up, not {text!r}")
    return int(text)


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="circxr",
        usage="circxr [FILE ...] [options]\n       python -m circxr [FILE ...] [options]",
        description="Cosinor analysis: the findings in words, then their tables.",
        allow_abbrev=False,
        add_help=False,
    )
    either = argparse.BooleanOptionalAction
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}

    def repeated(*words: str) -> dict[str, Any]:
        """For a flag that takes these words, and may be given again."""
        return {"nargs": len(words), "action": "append", "metavar": words}

    add = parser.add_argument_group("what most people need").add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="text, a workbook, Parquet, SPSS, Stata, R or a recorder's file; - for standard "
        "input. Without one, a simulated example",
    )
    add("--app", action="store_true", help="do it all by clicks, in a browser")
    add("-o", "--output", metavar="FILE", help="also write a report (.html), .csv, .tsv or .xlsx")
    add("--figures", metavar="FOLDER", help="write figures for a paper, with their numbers")
    add("--values", metavar="COLUMN", help="what to analyse (default: all)", **several)
    add("--subject", metavar="COLUMN", help="who was sampled; each for one animal a sample")
    add("--time", metavar="COLUMN", help="when; usual names are found by themselves")
    add("--cohort", metavar="COLUMN", help="the group, or up to three that cross", nargs="+")
    add("--covariates", metavar="COLUMN", help="adjust for these: age, batch, activity", **several)
    add("--transform", choices=list(TRANSFORMS), help="analyse log(x) or log(1 + x)")
    add(
        "--period",
        type=_period,
        default=DAY,
        metavar="HOURS",
        help="or free, for each subject's own (default: 24, unless the data contradict it)",
    )

    add = parser.add_argument_group("other columns").add_argument
    add("--day", metavar="COLUMN", help="dates or day numbers that go with times of day")
    add("--feature", metavar="COLUMN", help="which gene or analyte a row holds")
    add("--cluster", metavar="COLUMN", help="the cages or donors, whose subjects belong together")
    add("--role", dest="roles", help=", ".join(ROLES), **repeated("COLUMN", "ROLE"))
    add("--events", action="store_true", help="each row is an event, and has no value")
    for role in ("subject", "cohort", "day", "feature", "cluster"):
        words = f"use no {role} column"
        add(f"--no-{role}", dest=role, action="store_const", const=False, help=words)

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
    add("--where", help="keep these rows", **repeated("COLUMN", "VALUE"))
    add("--ignore", metavar="NAME", help="columns, subjects, sheets or files", **several)
    add("--fill-down", metavar="COLUMN", help="empty cells repeat the one above", **several)
    add("--missing", metavar="CELL", help="further cells that mean no value", **several)
    add("--replace", help="swap cells", **repeated("OLD", "NEW"))
    add("--replace-in", help="swap cells in one column", **repeated("COLUMN", "OLD", "NEW"))
    add(
        "--limit",
        nargs="+",
        action="append",
        metavar=("[NAME]", "NUMBER"),
        help="the limit of cells like <LOD, for all or for one column or cell",
    )
    add("--decimal", metavar="MARK", help="the decimal mark, . or ,")
    add("--delimiter", metavar="MARK", help="one character, or tab")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--header-row", type=int, metavar="ROW", help="counted from 1; 0 for no header")
    add("--max-size", metavar="SIZE", help=f"the largest data set to build (default: {MAX_SIZE})")

    add = parser.add_argument_group(
        "wear time (each limit is one value for all, or a column of the data or of --wear-table)"
    ).add_argument
    add("--wear-start", metavar="LIMIT", help="the first hour, or date and time, to keep")
    add("--wear-end", metavar="LIMIT", help="the last one")
    add("--wear-days", metavar="LIMIT", help="how many times 24 hours to keep")
    add("--wear-table", metavar="FILE", help="a row for each subject, with start, end or days")
    add("--max-zero-run", type=float, metavar="HOURS", help="drop longer runs of zeros")
    add("--zeros-in", metavar="COLUMN", help="where to look for them, of several values")

    add = parser.add_argument_group("what to analyse").add_argument
    add("-K", "--K", type=_order, default=1, help="harmonics, or auto to select (default: 1)")
    add("--shape", action=either, help="give the waveform's landmarks (default: if no cosine)")
    add("--level", type=float, metavar="VALUE", help="give the times at which values cross this")
    window = repeated("NAME", "START", "END")
    add("--window", help="give the mean in this part of the cycle, such as dark 12 24", **window)
    add("--family", choices=["normal", "count", "binary"], default="normal", help="of the values")
    add("--exposure", metavar="COLUMN", help="how long each count was watched")
    add("--censored", action=either, help="allow for detection limits (default)")
    add("--normalize", action=either, help="correct for sequencing depth (default: if counts)")
    add("--moderate", action=either, help="let features share variances (default: if many)")
    add("--least-amplitude", type=float, metavar="SIZE", help="class only larger rhythms of genes")
    add("--trend", type=int, default=0, metavar="DEGREE", help="fit a drift with each curve")
    add("--origin", metavar="COLUMN", help="count from each subject's own time, such as waking")
    add("--cohorts", metavar="LABEL", help="the cohorts to use, in this order", **several)
    add("--paired", action=either, help="whether a label in two cohorts is one subject")
    add("--confidence-level", type=float, default=0.95, metavar="LEVEL", help="default: 0.95")

    add = parser.add_argument_group("methods (the findings choose those not given)").add_argument
    add("--paper", action="store_true", help="add and write tables as in Gorczyca et al. (2025)")
    add("--pooling", choices=list(POOLINGS), help="partial is a mixed model, complete one curve")
    add("--noise", choices=list(NOISE_MODELS), help="spectral holds in any noise, over some days")
    add("--variance", choices=["paper", "between"], help="between counts noise once")
    add("--debias", action="store_const", const=True, help="take noise out of the RTS amplitude")
    add("--inference", choices=["bootstrap", "permutation", "chi2", "f"], help="of comparisons")
    add("--method", choices=list(METHODS), help="the one that is put in words")
    add("--rhythm-test", choices=["rhythmic", "common_peak"], help="own or shared peaks")
    add("--n-resamples", type=int, default=1000, metavar="N", help="default: 1000")
    add("--seed", type=_seed, default=0, help="of the resampling (default: 0)")

    add = parser.add_argument_group("the means in --figures").add_argument
    add("--error", choices=["sem", "ci", "sd"], help="the error bars (default: sem)")
    add("--dark", nargs=2, type=_hour, metavar=("OFF", "ON"), help="of lights (default: ZT 12 24)")
    add("--no-dark", dest="dark", action="store_const", const=False, help="show no darkness")
    add("--dark-as", choices=["shading", "bars"], help="default: shading")
    add("--double", action="store_const", const=True, help="plot the cycle twice")
    add("--axis-start", type=_hour, metavar="TIME", help="the time at the left edge")
    add("--width", type=_number_or_text, help="single, onehalf or double column, or millimetres")

    add = parser.add_argument_group("other").add_argument
    add("--table", choices=TABLES, metavar="NAME", help=f"what to write: {', '.join(TABLES)}")
    add("--version", action="version", version=f"circxr {__version__}")
    add("-h", "--help", action="help", help="show this")
    return parser


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def reader_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `read_table` that were given."""
    options = {name: getattr(args, name) for name in _READER.split()}
    options |= {"elapsed": args.elapsed or None, "events": args.events or None}
    # A column that varies by sample would otherwise be analysed as a variable.
    adjusting = [*(args.covariates or ()), *filter(None, [args.exposure])] if args.files else []
    options["roles"] = dict.fromkeys(adjusting, "covariate") | dict(args.roles or ()) or None
    if args.cohort and len(args.cohort) == 1:
        options["cohort"] = args.cohort[0]
    for *name, number in args.limit or ():
        options.setdefault("limit", {})[" ".join(name)] = number
    for column, value in args.where or ():
        options.setdefault("where", {}).setdefault(column, []).append(value)
    for old, new in args.replace or ():
        options.setdefault("replace", {})[old] = new
    for column, old, new in args.replace_in or ():
        options.setdefault("replace", {}).setdefault(column, {})[old] = new
    return _given(options)


def wear_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `keep_worn` that were given."""
    options = {name: getattr(args, f"wear_{name}") for name in ("start", "end", "days", "table")}
    options |= {"max_zero_run": args.max_zero_run, "var": args.zeros_in}
    return _given(options)


def figure_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `write_figures` that were given."""
    options = {
        name: getattr(args, name) for name in ("error", "dark", "dark_as", "double", "width")
    }
    return _given(options | {"start": args.axis_start})


def findings_options(args: argparse.Namespace) -> dict[str, Any]:
    """The options of `make_report` that were given."""
    options = {name: getattr(args, name) for name in _FINDINGS.split()} | {"rng": args.seed}
    if args.window:
        options["windows"] = {
            name: tuple(map(_number_or_text, limits)) for name, *limits in args.window
        }
    if args.pooling is None and (_only_unpooled(args) or args.inference == "bootstrap"):
        options["pooling"] = "none"
    elif args.pooling != "none" and args.inference == "bootstrap":
        options["inference"] = None  # as in a summary, it stands for the pooling's own default
    return _given(options)


def _only_unpooled(args: argparse.Namespace) -> list[str]:
    """Those of the given flags that need each subject to be fitted alone."""
    given = {
        "--debias": args.debias,
        "--variance paper": args.variance == "paper",
        "--inference chi2": args.inference == "chi2",
    }
    return [flag for flag, is_given in given.items() if is_given]


def is_report(output: str | None) -> bool:
    return output is not None and output.lower().endswith((".html", ".htm"))


def _is_file(word: str) -> bool:
    return word == "-" or bool(glob.glob(os.path.expanduser(word))) or os.path.exists(word)


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options. Those that cannot go together end the program."""
    parser = make_parser()
    args = parser.parse_args(argv)
    # --cohort takes several names, but has always been free to stand before the files.
    while args.cohort and args.cohort[1:] and _is_file(args.cohort[-1]):
        args.files.insert(0, args.cohort.pop())
    if args.app and (args.files or args.output or args.figures):
        parser.error("--app goes alone: choose the file, and what to save, in the browser")
    if args.window and len({name for name, *_ in args.window}) < len(args.window):
        parser.error("each --window needs a name of its own")
    if not args.files and (given := reader_options(args)):
        parser.error(f"--{next(iter(given)).replace('_', '-')} needs a FILE, given before it")
    if args.table and (not args.output or is_report(args.output)):
        parser.error("--table needs --output with a .csv, .tsv or .xlsx file")
    if args.output and not args.output.lower().endswith(_OUTPUTS):
        parser.error(f"--output must end in .html, .csv, .tsv or .xlsx, but is {args.output!r}")
    if figure_options(args) and not args.figures:
        parser.error("the options of figures need --figures FOLDER")
    if args.zeros_in and args.max_zero_run is None:
        parser.error("--zeros-in needs --max-zero-run")
    if args.paired and args.covariates:
        parser.error("--paired removes all that is constant in a subject: leave out --covariates")
    if args.pooling not in (None, "none") and (flags := _only_unpooled(args)):
        parser.error(f"{flags[0]} is for subjects fitted alone: leave out either it or --pooling")
    if args.debias and args.method == "sts":
        parser.error("--debias corrects the RTS amplitude: leave out either it or --method")
    # Whoever names a part of the paper's method gets the rest of it too.
    args.paper |= bool(args.variance) or findings_options(args).get("pooling") == "none"
    return args
