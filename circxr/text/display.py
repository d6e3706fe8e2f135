"""A set of small text tables that shows well in a terminal and in a notebook."""

import html
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Self

import pandas as pd

from circxr._advice import Advice

WIDTH = 100


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """What ``.cosinor.summary()`` returns. Print it, or let a notebook show it.

    Attributes
    ----------
    title : str
    tables : dict of str to pandas.DataFrame
        The tables by heading, as formatted text. For numbers, use ``.cosinor.to_frame()``.
    notes : list of str
        How to read the tables.
    advice : list of str
        What looks wrong in the data, and each sign that they call for another option.
    lead : list of str
        Of findings, the answers in words.
    """

    title: str
    tables: dict[str, pd.DataFrame]
    notes: list[str] = field(default_factory=list)
    advice: list[str] = field(default_factory=list)
    lead: list[str] = field(default_factory=list)
    _sources: dict[str, Advice] = field(default_factory=dict)  # of notes and advice, by their text

    def extended(self, notes: Iterable[Advice] = (), advice: Iterable[Advice] = ()) -> Self:
        """With further notes and advice, each once, worded for Python."""
        new_notes, new_advice = ({str(one): one for one in some} for some in (notes, advice))
        return replace(
            self,
            notes=list(dict.fromkeys([*self.notes, *new_notes])),
            advice=list(dict.fromkeys([*self.advice, *new_advice])),
            _sources=self._sources | new_notes | new_advice,
        )

    def worded(self, word: Callable[[Advice], str]) -> Self:
        """With its notes and advice in the terms of another front end."""

        def each(texts: list[str]) -> list[str]:
            return [word(self._sources.get(text) or Advice(text)) for text in texts]

        return replace(self, notes=each(self.notes), advice=each(self.advice), _sources={})

    def _lists(self) -> list[tuple[str, list[str]]]:
        return [
            (name, lines)
            for name, lines in (("Notes", self.notes), ("Advice", self.advice))
            if lines
        ]

    def __repr__(self) -> str:
        paragraphs = [text for text in (self.title, *self.lead) if text]
        blocks = [textwrap.fill(text, WIDTH, break_on_hyphens=False) for text in paragraphs]
        for heading, table in self.tables.items():
            rows = [list(table.columns), *_rows(table)]
            widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
            lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
            blocks.append("\n  ".join([heading, *lines]))
        for heading, sentences in self._lists():
            wrap = textwrap.TextWrapper(WIDTH, initial_indent="  - ", subsequent_indent="    ")
            blocks.append("\n".join([heading, *map(wrap.fill, sentences)]))
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        parts = [f"<p><b>{escape(self.title)}</b></p>"] if self.title else []
        parts += [
            f'<p style="margin:.4em 0;max-width:60em">{escape(text)}</p>' for text in self.lead
        ]
        for heading, table in self.tables.items():
            head = _html_row(list(table.columns), "th")
            body = "".join(_html_row(row, "td") for row in _rows(table))
            parts.append(
                f'<p style="margin:.8em 0 .2em"><b>{escape(heading)}</b></p>'
                '<table style="margin:0;table-layout:auto;border-collapse:collapse">'
                f"<thead>{head}</thead><tbody>{body}</tbody></table>"
            )
        for heading, sentences in self._lists():
            items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
            parts.append(f'<p style="margin:.8em 0 .2em"><b>{heading}</b></p><ul>{items}</ul>')
        # These classes keep MathJax from reading a label with dollar signs as a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _rows(table: pd.DataFrame) -> list[list[str]]:
    """The cells, with a leading label blanked where it repeats the row above."""
    rows = table.astype(str).to_numpy().tolist()
    shown = [row.copy() for row in rows]
    for above, row, out in zip(rows, rows[1:], shown[1:], strict=False):
        for i in range(min(2, len(row) - 2)):
            if row[i] != above[i]:
                break
            out[i] = ""
    return shown


def escape(text: object) -> str:
    """Text that is read neither as HTML nor, by MathJax, as a formula."""
    return html.escape(str(text)).replace("$", "<span>$</span>")


def _html_row(cells: list[str], tag: str) -> str:
    style = "text-align:left;padding:.15em .7em"
    return "<tr>" + "".join(f'<{tag} style="{style}">{escape(c)}</{tag}>' for c in cells) + "</tr>"
