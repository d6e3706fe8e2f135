"""What the reader tells the user: notes, warnings, and the parts of its questions."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from circxr._advice import AdviceError, AdviceWarning, Blank, Fix

HOUR = Blank("HOUR", "number")
NUMBER = Blank("NUMBER", "number")
PATTERN = Blank("PATTERN")
ROW = Blank("ROW", "number")
ZONE = Blank("ZONE")
GIVE_ZONE = Fix("Give the study's zone, such as Europe/Berlin or UTC", {"timezone": ZONE})


class NotAStudy(AdviceError):
    """Read so, the table lacks something that every study has. A sheet of notes always does."""


class Evident(AdviceError):
    """A question that the table itself answers. Its one fix is taken, and the notes say so."""


@dataclass
class Notes:
    """What the reader decided. Whatever could change the answer is a warning too."""

    lines: list[str] = field(default_factory=list)
    warnings: list[AdviceWarning] = field(default_factory=list)
    ignored: dict[str, str] = field(default_factory=dict)  # each name, and the kind of thing it is
    filtered: set[Any] = field(default_factory=set)  # the keys of ``where`` that found a column
    used: set[str] = field(default_factory=set)  # the arguments that found something to act on
    settled: list[str] = field(default_factory=list)  # the evident answers that were taken
    work: int = 0  # the size of what was read, in cells

    def add(self, line: str) -> None:
        if line not in self.lines:
            self.lines.append(line)

    def start_again(self, evident: Evident) -> None:
        """Forget what was said of a reading that an evident answer has overtaken."""
        self.settled.append(f"{evident.problem} {evident.fixes[0].words}.")
        self.lines, self.warnings, self.ignored = list(self.settled), [], {}

    def left_out(self, name: str, kind: str = "") -> None:
        """Record that something which is to be ignored was found."""
        self.ignored[name] = self.ignored.get(name) or kind
        self.add(f"{name!r} is left out.")

    def withdraw(self, argument: str) -> None:
        """Take back the warnings that ``argument`` would settle, once their cause is known."""
        for warning in [w for w in self.warnings if any(argument in f.arguments for f in w.fixes)]:
            self.warnings.remove(warning)
            self.lines.remove(warning.problem)

    def warn(self, cause: str, fixes: Iterable[Fix] = (), place: str = "") -> None:
        warning = AdviceWarning(cause, fixes, place)
        if warning.problem not in self.lines:
            self.lines.append(warning.problem)
            self.warnings.append(warning)


def quoted(items: Iterable[Any], limit: int = 20) -> str:
    """A list for a message, cut short if it is long."""
    items = list(items)
    shown = ", ".join(repr(item[:60] if isinstance(item, str) else item) for item in items[:limit])
    return shown + (f" and {len(items) - limit:,} more" if len(items) > limit else "")


def damaged(origin: str, error: object) -> AdviceError:
    return AdviceError(f"It is damaged or cut short ({error}).", [Fix("Save it again")], origin)
