"""Errors and warnings that carry their own fixes, for each front end to word in its own terms.

The cause and the words of a fix never name an argument. The arguments travel beside them, so
that Python shows keywords, the command line flags, and an explorer buttons.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal


@dataclass(frozen=True, repr=False)
class Blank:
    """Stands in a fix's arguments for a value that only the user knows.

    ``name`` is one word for it, such as "COLUMN". With ``choices``, the value is one of them.
    """

    name: str
    kind: Literal["text", "number", "file"] = "text"
    choices: tuple[Any, ...] = ()

    def __repr__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Fix:
    """One way out: a plain sentence with no full stop, and the keywords that take it.

    An argument of None is to be left out. A fix with no arguments is done by hand, in the data.
    """

    words: str
    arguments: Mapping[str, Any] = field(default_factory=dict)

    @property
    def blanks(self) -> list[Blank]:
        """What the user must supply, in the order in which `apply` takes it."""
        return list(_blanks(self.arguments))

    def apply(self, given: Mapping[str, Any], *answers: Any) -> dict[str, Any]:
        """The keywords of the next call: ``given``, with this fix and an answer for each blank.

        Dicts are merged, so a second fix to ``replace`` keeps the first. All else is replaced.
        """
        if len(answers) != len(self.blanks):
            raise ValueError(f"This fix needs {self.blanks}, and was given {list(answers)}.")
        merged = _merged(given, _filled(self.arguments, iter(answers)))
        return {name: value for name, value in merged.items() if value is not None}


def _blanks(value: Any) -> Iterator[Blank]:
    if isinstance(value, Blank):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _blanks(item)


def _filled(value: Any, answers: Iterator[Any]) -> Any:
    if isinstance(value, Blank):
        return next(answers)
    if isinstance(value, Mapping):
        return {key: _filled(item, answers) for key, item in value.items()}
    if isinstance(value, list):
        return [_filled(item, answers) for item in value]
    return value


def _merged(old: Mapping[Any, Any], new: Mapping[Any, Any]) -> dict[Any, Any]:
    result = dict(old)
    for key, value in new.items():
        both = isinstance(value, Mapping) and isinstance(old.get(key), Mapping)
        result[key] = _merged(old[key], value) if both else value
    return result


def as_keyword(name: str, value: Any) -> str:
    """An argument as Python spells it."""
    return f"{name}=" if value is None else f"{name}={value!r}"


class Advice(Exception):
    """What is wrong (whole sentences), where it is (or ""), and the fixes, likeliest first."""

    def __init__(self, cause: str, fixes: Iterable[Fix] = (), place: str = "") -> None:
        self.cause, self.fixes, self.place = cause, tuple(fixes), place
        super().__init__(self.cause, self.fixes, self.place)  # which lets it be pickled

    @property
    def problem(self) -> str:
        """The place and the cause, without the fixes. A cause's opening "It" is the place."""
        if self.place and self.cause.startswith("It "):
            return self.place + self.cause.removeprefix("It")
        return f"{self.place}: {self.cause}" if self.place else self.cause

    def worded(self, spell: Callable[[str, Any], str]) -> str:
        """The whole message, with each argument as ``spell(name, value)`` gives it."""
        sentences = [self.problem]
        for fix in self.fixes:
            passed = [spell(*pair) for pair in fix.arguments.items() if pair[1] is not None]
            dropped = [spell(*pair) for pair in fix.arguments.items() if pair[1] is None]
            steps = [
                f"{verb} {' and '.join(arguments)}"
                for verb, arguments in (("pass", passed), ("leave out", dropped))
                if arguments
            ]
            sentences.append(f"{fix.words}: {', and '.join(steps)}." if steps else f"{fix.words}.")
        return " ".join(sentences)

    def __str__(self) -> str:
        return self.worded(as_keyword)


class AdviceError(Advice, ValueError):
    """The call cannot go on until one of the fixes is taken."""


class AdviceWarning(Advice, UserWarning):
    """The call went on, but its result may not be what the user meant."""
