"""What the reader tells the user: notes, warnings, and the parts of its questions."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from circxr._advice import AdviceError, AdviceWarning, Blank, Fix

HOUR = Blank("HOUR", "number")
PATTERN = Blank("PATTERN")
ROW = Blank("ROW", "number")
ZONE = Blank("ZONE")
GIVE_ZONE = Fix("Give the study's zone, such as Europe/Berlin or UTC", {"timezone": ZONE})


class NotAStudy(AdviceError):
    """The table lacks a column that every study has, as a sheet of notes does."""


@dataclass
class Notes:
    """What the reader decided. Whatever could change the answer is a doubt, and so a warning."""

    lines: list[str] = field(default_factory=list)
    doubts: list[AdviceWarning] = field(default_factory=list)
    ignored: dict[str, bool] = field(default_factory=dict)  # and whether each is a subject

    def add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)

    def left_out(self, name: str, is_subject: bool = False) -> None:
        """Record that something which the caller asked to ignore was found."""
        self.ignored[name] = is_subject or self.ignored.get(name, False)
        self.add(f"{name!r} is left out, as asked.")

    def withdraw(self, argument: str) -> None:
        """Take back the doubts that ``argument`` would settle, once their cause is known."""
        for doubt in [d for d in self.doubts if any(argument in f.arguments for f in d.fixes)]:
            self.doubts.remove(doubt)
            self.lines.remove(doubt.problem)

    def warn(self, cause: str, fixes: Iterable[Fix] = (), place: str = "") -> None:
        doubt = AdviceWarning(cause, fixes, place)
        if doubt.problem not in self.lines:
            self.lines.append(doubt.problem)
            self.doubts.append(doubt)


def quoted(items: Iterable[Any], limit: int = 20) -> str:
    """A list for a message, cut short if it is long."""
    items = list(items)
    shown = ", ".join(repr(item[:60] if isinstance(item, str) else item) for item in items[:limit])
    return shown + (f" and {len(items) - limit:,} more" if len(items) > limit else "")


def damaged(origin: str, error: object) -> AdviceError:
    return AdviceError(f"It is damaged or cut short ({error}).", [Fix("Save it again")], origin)
