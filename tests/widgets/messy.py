"""A workbook with a title, a visit column, codes for no value, and a value under a limit."""

import html
import re

import numpy as np
import openpyxl

HOURS = np.arange(0, 24, 3)
VISITS = ("before", "after")
# By (visit, subject, time): what is written, and what it stands for.
ODD_CELLS = {
    (0, 0, 2): (-999, np.nan),
    (1, 0, 7): ("n.d.", np.nan),
    (0, 2, 7): ("<1.0", 1.0),
    (1, 4, 1): (-99, np.nan),
}
ASKED_ABOUT = ("'n.d.' is not", "value -999", "value -99,")
ANSWERS = (
    "'visit' holds conditions or groups to compare; 'n.d.' was not measured",
    "-999 stands for no value",
    "-99 stands for no value",
)


def truth():
    """Cortisol as (visit, subject, time)."""
    wave = 8 + 5 * np.cos((HOURS - np.array([8, 11])[:, None, None]) * np.pi / 12)
    values = (wave + np.random.default_rng(0).normal(size=(2, 8, len(HOURS)))).round(2)
    for at, (_, meaning) in ODD_CELLS.items():
        values[at] = meaning
    return values


def write(path):
    book, values = openpyxl.Workbook(), truth()
    for row in (["Saliva study, spring"], [], ["id", "sex", "visit", "time", "cortisol"]):
        book.active.append(row)
    for s, v, t in np.ndindex(8, 2, len(HOURS)):
        cell = ODD_CELLS.get((v, s, t), [values[v, s, t]])[0]
        book.active.append([f"P{s}", "FM"[s % 2], VISITS[v], f"{HOURS[t]:02}:00", cell])
    book.save(path)
    return path


def run_code_of(report):
    """The names that the code in an HTML report makes."""
    code = re.findall(r"(?s)<pre[^>]*>(.*?)</pre>", report)[-1]
    exec(html.unescape(re.sub(r"</?code>", "", code)), made := {})
    return made
