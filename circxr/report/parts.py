"""What the template lays out. Every string is plain text, which the template escapes."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Group:
    """Rows under a heading that spans the table, where a long label has room."""

    heading: str
    rows: list[list[str]]


@dataclass(frozen=True)
class PageTable:
    caption: str
    columns: list[str]
    groups: list[Group]
    notes: list[str] = field(default_factory=list)
    n_text_columns: int = 1
    """The leading columns hold labels, which may wrap. In the others only a phrase does."""
    folded: bool = False
    """Whether it is a detail, which a click shows and a print leaves out."""

    @classmethod
    def plain(
        cls, caption: str, columns: list[str], rows: list[list[str]], **rest: Any
    ) -> PageTable:
        return cls(caption, columns, [Group("", rows)], **rest)


@dataclass(frozen=True)
class Figure:
    title: str
    caption: str
    image: str
    """A data URI."""
    inches: float
    """The width that it was drawn for."""
    folded: bool = False


@dataclass(frozen=True)
class Chapter:
    """What is said of one variable, or of several together."""

    name: str
    findings: list[str]
    cautions: list[str] = field(default_factory=list)
    figures: list[Figure] = field(default_factory=list)
    missing_figures: list[str] = field(default_factory=list)
    """Why each is missing."""
    tables: list[PageTable] = field(default_factory=list)
