"""Advice in the terms of the command line, and text that any terminal can show."""

import re
import shlex
from collections.abc import Mapping
from typing import Any, TextIO

from circxr._advice import Advice, Blank, Fix
from circxr.analysis.running.diagnosis import COMMON_PEAK

_FLAGS = {"rng": "seed", "roles": "role"}
_PLAIN_SIGNS = {"≤": "<=", "≥": ">=", "±": "+/-", "×": "x", "−": "-", "–": "-", "…": "..."}
_PLAIN_SIGNS |= {"†": "*"}
_PLAIN_SIGNS |= {"°": "deg", "\N{MICRO SIGN}": "u", "\N{GREEK SMALL LETTER MU}": "u"}  # in units
_SUBJECT_SHEET = Fix(
    "It holds facts about subjects, to go with a file of samples", {"subjects": Blank("FILE")}
)
_BEFORE_SHIFT = Fix(
    "To analyse the days before it, or with --wear-start those after", {"wear_end": Blank("LIMIT")}
)
_COMMON_PEAK = Fix(
    "In a short record, test for a common peak time", {"rhythm_test": "common_peak", "noise": None}
)


def as_flag(name: str, value: Any) -> str:
    """An argument of a fix as the command line spells it."""
    flag = _FLAGS.get(name, name.replace("_", "-"))
    if flag == "K":
        return "-K" if value is None else f"-K {value}"
    if value is None or value is True:
        return f"--{flag}"
    if value is False:
        return f"--no-{flag}"
    if isinstance(value, float):
        return f"--{flag} {value:.12g}"
    if not isinstance(value, Mapping):
        return _words(f"--{flag}", *(value if isinstance(value, list) else [value]))
    flags = []
    for key, inner in value.items():
        if isinstance(inner, Mapping):
            flags += [_words(f"--{flag}-in", key, *pair) for pair in inner.items()]
        else:
            cells = inner if isinstance(inner, list) else [inner]
            flags += [_words(f"--{flag}", key, cell) for cell in cells]
    return " ".join(flags)


def _words(flag: str, *values: Any) -> str:
    """For the shell. The parser drops the space that keeps a value from passing for a flag."""
    texts = (re.sub(r"^(?=-[Koh]|--+[A-Za-z]|--$)", " ", str(value)) for value in values)
    return shlex.join([flag, *texts])


def worded(problem: BaseException | str) -> str:
    """An error, a warning or a remark, with its fixes as flags."""
    if not isinstance(problem, Advice):
        return str(problem)
    fixes = [_spelled(_with_flags(fix)) for fix in problem.fixes]
    return Advice(problem.cause, fixes, problem.place).worded(lambda flags, _: flags)


def _spelled(fix: Fix) -> Fix:
    """With flags for its names. Those to pass are one run, with no "and", so it can be pasted."""
    passed = [as_flag(name, value) for name, value in fix.arguments.items() if value is not None]
    dropped = {as_flag(name, None): None for name, value in fix.arguments.items() if value is None}
    return Fix(fix.words, ({" ".join(passed): True} if passed else {}) | dropped)


def in_lines(error: BaseException) -> str:
    """An error as `worded` gives it, but with a line for each offer if it has several."""
    if not isinstance(error, Advice) or sum(bool(fix.arguments) for fix in error.fixes) < 2:
        return worded(error)
    offers = (worded(Advice("", [fix])).strip() for fix in error.fixes)
    return "\n".join([error.problem, *(f"  - {offer}" for offer in offers)])


def _with_flags(fix: Fix) -> Fix:
    """The fix or, if its arguments have no flags, the nearest one that has."""
    if fix.arguments == COMMON_PEAK:
        return _COMMON_PEAK
    if fix.arguments == {"layout": "subjects"}:
        return _SUBJECT_SHEET
    return _BEFORE_SHIFT if "by_cycle()" in fix.words else fix


def show(text: str, stream: TextIO) -> None:
    """Print with plain signs, or else escapes, for what the stream's encoding lacks."""
    encoding = stream.encoding or "utf-8"
    for sign, plain in _PLAIN_SIGNS.items():
        if not sign.encode(encoding, "ignore"):
            text = text.replace(sign, plain)
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
