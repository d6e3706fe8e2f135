"""The finished page: how it is rendered, shown and saved."""

from __future__ import annotations

import html
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from circxr._files import check_writable, replacing
from circxr.report.feature_tables import TABLE_ENDING
from circxr.text.writing import write_frames

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("circxr.report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def _typeset(text: str) -> str:
    """-2.0e-10 as −2.0 × 10⁻¹⁰."""
    text = re.sub(r"(?<=\d)e-0*(\d+)\b", lambda power: f" × 10⁻{power[1].translate(_RAISED)}", text)
    return re.sub(r"(?<![^\s(])-(?=\d)", "−", text)


_TEMPLATES.filters["typeset"] = _typeset


def render(**content: Any) -> str:
    text = _TEMPLATES.get_template("report.html").render(content)
    # A file name in another encoding brings characters that UTF-8 cannot write.
    return text.encode("utf-8", "replace").decode("utf-8")


def check_destination(path: str | os.PathLike[str]) -> Path:
    """The file that ``path`` stands for, if a report can be written there."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file name, such as 'report.html'; got {path!r:.80}.")
    target = Path(path).expanduser()
    if target.suffix.lower() not in (".html", ".htm"):
        hint = " For a PDF, print that page." if target.suffix.lower() == ".pdf" else ""
        raise ValueError(f"The name {os.fspath(path)!r} must end in .html.{hint}")
    check_writable(target)
    return target


@dataclass(repr=False, eq=False)
class Report:
    """What ``.cosinor.report()`` returns. Until it is saved, a notebook shows the page.

    Attributes
    ----------
    html : str
        The whole page.
    code : str
        The Python, printed on the page, that repeats its numbers.
    path : pathlib.Path or None
        Where it was last saved.
    features : pandas.DataFrame or None
        With many features, a row for each. `save` writes it beside the page, as a CSV file.
    """

    html: str
    code: str
    path: Path | None = None
    features: pd.DataFrame | None = None

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the page to an ``.html`` file. A failure leaves an earlier file as it was."""
        named = check_destination(path)
        if self.features is not None:
            write_frames({"features": self.features}, named.with_name(named.stem + TABLE_ENDING))
        with replacing(named) as file:
            file.write(self.html.encode("utf-8"))
        self.path = named
        return named

    def __repr__(self) -> str:
        if self.path is None:
            return "A report, not yet saved: .save('report.html') writes it."
        return f"The report is saved as {self.path}."

    def _repr_html_(self) -> str | None:
        """In a frame, so that the page's style and the notebook's stay apart."""
        if self.path is not None:
            return None
        # Without this base, a link within the page would load the notebook into the frame.
        page = self.html.replace("<head>", '<head><base href="about:srcdoc">', 1)
        return (
            f'<iframe title="Report" sandbox srcdoc="{html.escape(page)}" '
            'style="width:100%;height:50em;border:1px solid #ccc;resize:vertical"></iframe>'
        )
