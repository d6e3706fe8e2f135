"""From measurements to a report."""

from __future__ import annotations

import datetime
import json
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import xarray as xr

from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Data, Selection, resolve
from circxr.analysis.study.variables import each_variable
from circxr.analysis.study.wording import listing
from circxr.core.settings import seed_from
from circxr.report import feature_tables, figures, methods, record, result_tables
from circxr.report.analysis import Analysis, analyse
from circxr.report.page import Report, render
from circxr.report.parts import Chapter
from circxr.report.references import References
from circxr.report.script import script
from circxr.text.cautions import cautions
from circxr.text.findings import in_words
from circxr.text.sentences import joined

# Each takes some pages and some seconds. More are better ranked, as features.
MOST_UNNAMED_VARIABLES = 12
MOST_VARIABLES_IN_TITLE = 3


def make_report(
    data: Data,
    variables: Hashable | Sequence[Hashable] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    loading: str | None = None,
    title: str | None = None,
    progress: Progress = False,
) -> Report:
    """The report of one or several variables, for the accessor, the command line and the explorer.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The measurements. Their ``attrs`` say how they were read and whom the user removed; put the
        name of the file in ``attrs["source"]``.
    variables : str or list of str, optional
        Each gets a chapter; by default all that were measured. Of several, one that cannot be
        analysed says why in its chapter, and only if none can is the error raised.
    options : dict, optional
        Keywords of ``findings()``, other than ``var`` and ``progress``, for every variable.
    loading : str, optional
        Python that leaves ``data`` in the variable ``ds``. It opens the report's code, after
        ``circxr``, ``np`` and ``xr`` are imported.
    title : str, optional
        By default the data's attribute ``title``, or else one that names the variables.
    progress : bool or callable
        As for ``findings()``.

    Returns
    -------
    Report
        With ``.html``, ``.code`` and ``.save(path)``. `check_destination` tries a path beforehand.
    """
    options = dict(options or {})
    if options.get("rng") is not None:
        options["rng"] = seed_from(options["rng"])  # a Generator would give each call another
    analyses, chapters, errors = [], [], []
    references = References()
    for var in _chosen(data, variables, options):
        try:
            analysis = analyse(data, var, options, progress)
        except ValueError as error:
            errors.append(error)
            chapters.append(Chapter(str(var), [f"It could not be analysed. {error}"]))
        else:
            analyses.append(analysis)
            chapters.append(_chapter(analysis, references))
    if not analyses:
        raise errors[0]
    code = script(analyses, loading)
    seeds = [r.attrs["rng"] for a in analyses for r in a.results.values() if "rng" in r.attrs]
    page = render(
        title=title or data.attrs.get("title") or _title(chapters),
        date=datetime.date.today().isoformat(),
        chapters=chapters,
        source=record.source(data),
        reading_notes=record.reading_notes(data),
        wear=record.wear(analyses[0]),
        references=references.cited(),
        versions=record.versions(),
        seed=seeds[0] if seeds else None,
        code=code,
    )
    return Report(page, code)


def _chosen(data: Data, variables: Any, options: Mapping[str, Any]) -> list[Hashable | None]:
    """The names of the variables, checked; None for a DataArray."""
    roles = {name: options.get(name) for name in ("subject", "time", "cohort", "origin")}
    if variables is not None:
        names = list(variables) if isinstance(variables, list | tuple) else [variables]
        if not names:
            raise ValueError("var is empty. Name a variable, or leave var out for all.")
        for name in names:
            resolve(data, Selection(name, **roles))
    else:
        names = [study.array.name for study in each_variable(data, Selection(**roles))]
        if len(names) > MOST_UNNAMED_VARIABLES:
            raise ValueError(
                f"There are {len(names):,} variables, too many for a chapter each: "
                f"{listing(names)}. Name those to report on, or rank them all as features with "
                "ds.to_dataarray('feature').cosinor.report()."
            )
    return [None] if isinstance(data, xr.DataArray) else list(dict.fromkeys(names))


def _title(chapters: Sequence[Chapter]) -> str:
    if len(chapters) > MOST_VARIABLES_IN_TITLE:
        return f"Rhythms in {len(chapters)} variables"
    return f"Rhythms in {joined([chapter.name for chapter in chapters])}"


def _chapter(analysis: Analysis, references: References) -> Chapter:
    found = analysis.found
    tabulate = feature_tables.tables if analysis.has_features else result_tables.tables
    drawn, missing = figures.draw(analysis)
    return Chapter(
        name=analysis.name,
        findings=in_words(found),
        cautions=[str(caution) for caution in cautions(found)],
        figures=drawn,
        missing_figures=missing,
        tables=tabulate(analysis),
        samples=record.samples(analysis),
        problems=json.loads(found.attrs["checks"]),
        checked=record.extent_of_check(analysis),
        left_out=record.left_out(analysis),
        methods=methods.paragraphs(analysis, references),
        choices=methods.choices_table(found),
    )
