"""What a check returns."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from circxr.analysis.study.wording import counted

WIDTH = 100


@dataclass(frozen=True)
class Problem:
    """One thing that looks wrong.

    Attributes
    ----------
    kind : str
        ``"code"``, ``"zeros"``, ``"infinite"``, ``"flat_run"``, ``"repeated_rows"``,
        ``"repeated_subject"``, ``"summary_subject"``, ``"coverage"``, ``"influence"``,
        ``"sessions"``, ``"times"``, ``"depth"`` or ``"unlike_sample"``.
    message : str
        What was seen, with the first few subjects and their values.
    advice : str
        What to do about it.
    subjects : tuple
        The labels of all the subjects concerned; empty if it is the study as a whole.
    """

    kind: str
    message: str
    advice: str
    subjects: tuple[Any, ...] = ()


@dataclass(frozen=True, repr=False)
class Problems(Sequence[Problem]):
    """What ``.cosinor.check()`` returns: a sequence of `Problem`, false if there is none."""

    found: tuple[Problem, ...] = ()

    def __len__(self) -> int:
        return len(self.found)

    def __getitem__(self, position: Any) -> Any:
        return self.found[position]

    def _heading(self) -> str:
        if not self.found:
            return "The check found nothing wrong in the data."
        return f"The check found {counted(len(self), 'thing')} to look at. Nothing was changed."

    def __repr__(self) -> str:
        blocks = [self._heading()]
        for number, problem in enumerate(self, 1):
            label = f"{number}. "
            indent = " " * len(label)
            wrap = textwrap.TextWrapper(WIDTH, subsequent_indent=indent, break_on_hyphens=False)
            blocks.append(
                f"{wrap.fill(label + problem.message)}\n{wrap.fill(indent + problem.advice)}"
            )
        return "\n\n".join(blocks)

    def _repr_html_(self) -> str:
        items = "".join(
            f"<li>{html.escape(p.message)}<br><i>{html.escape(p.advice)}</i></li>" for p in self
        )
        # These classes keep MathJax from reading a label with dollar signs as a formula.
        return (
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<p><b>{self._heading()}</b></p><ol>{items}</ol></div>"
        )
