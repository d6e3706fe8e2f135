"""Users' words as matplotlib text: never a formula, safe in any format, and wrapped to fit."""

import re
from functools import lru_cache
from typing import Any

from matplotlib.font_manager import FontProperties, findfont, get_font

MOST_LINES = 6
"""Of a wrapped label. Any name in earnest fits; a pasted paragraph must not fill the figure."""
LINE_HEIGHT = 1.2 / 72
"""In inches for each point of font size."""

# Control characters, lone surrogates and non-characters: XML forbids them, and no font has them.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# A line may end after a space, or within an ID after its separators. "n = 8" stays whole.
_PIECE = re.compile(r"(?:[^ _-]| [=<] )+[ _-]*|[ _-]+")


def printable(text: Any) -> str:
    return _UNPRINTABLE.sub(lambda found: " " if found[0].isspace() else "\ufffd", str(text))


def literal(text: Any) -> str:
    """Text that matplotlib will not read as a formula."""
    return printable(text).replace("$", r"\$")


@lru_cache(maxsize=4096)
def _advance(letter: str, bold: bool) -> float:
    """The width of a letter in ems. Laying out whole strings would slow every redraw."""
    font = get_font(findfont(FontProperties(weight="bold" if bold else "normal")))
    if not font.get_char_index(ord(letter)):
        return 1.0
    font.set_size(72, 72)
    return float(font.load_char(ord(letter)).linearHoriAdvance) / 2**16 / 72


def width(text: str, size: float, bold: bool = False) -> float:
    """Of the longest line, in inches."""
    ems = max(sum(_advance(letter, bold) for letter in line) for line in text.split("\n"))
    return ems * size / 72


def wrapped(text: Any, room: float, size: float, bold: bool = False) -> str:
    """``text`` in lines of at most ``room`` inches. Too many lines lose their middle."""
    lines = [
        line
        for paragraph in printable(text).split("\n")
        for line in _lines(paragraph, room, size, bold)
    ]
    if len(lines) > MOST_LINES:
        lines = [*lines[: MOST_LINES - 3], "…", *lines[-2:]]
    return "\n".join(lines)


def _lines(paragraph: str, room: float, size: float, bold: bool) -> list[str]:
    lines = [""]
    for piece in _PIECE.findall(paragraph):
        too_long = width(piece.rstrip(), size, bold) > room
        for part in piece if too_long else [piece]:  # letter by letter, if it must be
            if lines[-1] and width((lines[-1] + part).rstrip(), size, bold) > room:
                lines.append("")
            lines[-1] += part
    return [line.rstrip() for line in lines]


def n_lines(text: str) -> int:
    return text.count("\n") + 1
