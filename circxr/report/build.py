"""From measurements to a report."""

from __future__ import annotations

import datetime
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import xarray as xr

from circxr._advice import Advice
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Data, Selection, resolve
from circxr.analysis.study.variables import each_variable
from circxr.analysis.study.wording import listing
from circxr.core.settings import seed_from
from circxr.report import (
    descriptions,
    feature_tables,
    figures,
    methods,
    record,
    result_tables,
    sharing,
)
from circxr.report.analysis import Analysis, analyse
from circxr.report.overview import Overview
from circxr.report.page import Report, render
from circxr.report.parts import Chapter, PageTable
from circxr.report.script import script
from circxr.text.findings import in_words
from circxr.text.phrases import joined

# Each takes some seconds. More are better ranked, as features.
MOST_UNNAMED_VARIABLES = 12
MOST_VARIABLES_IN_TITLE = 3
Word = Callable[[Advice], str]


def make_report(
    data: Data,
    variables: Hashable | Sequence[Hashable] | None = None,
    options: Mapping[str, Any] | None = None,
    *,
    loading: str | None = None,
    title: str | None = None,
    progress: Progress = False,
    word: Word = str,
    searches: Sequence[xr.Dataset] = (),
    analysed: tuple[dict[str, Analysis], dict[str, ValueError]] | None = None,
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
        Keywords of ``findings()``, other than ``var`` and ``progress``, for every variable. Also
        ``level`` and ``windows``, as ``waveform()`` and ``windows()`` take them.
    loading : str, optional
        Python that leaves ``data`` in the variable ``ds``. It opens the report's code, after
        ``circxr``, ``np`` and ``xr`` are imported.
    title : str, optional
        By default the data's attribute ``title``, or else one that names the variables.
    progress : bool or callable
        As for ``findings()``.
    word : callable
        Puts an `Advice` in words, with its fixes as flags or controls. By default as keywords.
    searches : list of xarray.Dataset
        The results from which ``K`` or ``period`` was taken, so that the methods can say so: of
        ``select_order()``, ``findings(K="auto")`` or ``scan_period()``.
    analysed : tuple, optional
        What `analyse_each` gave, in place of ``variables`` and ``options``.

    Returns
    -------
    Report
        With ``.html``, ``.code`` and ``.save(path)``. `check_destination` tries a path beforehand.
    """
    named, errors = analysed or analyse_each(data, variables, options, progress)
    named = {name: replace(analysis, searches=searches) for name, analysis in named.items()}
    analyses, overview = list(named.values()), Overview.of(named)
    several = len(analyses) + len(errors) > 1
    chapters = [_chapter(name, one, word, overview, several) for name, one in named.items()]
    summary = _summary(chapters, named, overview, list(errors), word) if several else None
    for name, reason in errors.items():
        why = word(reason) if isinstance(reason, Advice) else reason
        chapters.append(Chapter(name, [f"It could not be analysed. {why}"]))
    usage = {name: [(record.samples(one), record.left_out(one))] for name, one in named.items()}
    paragraphs, code = methods.paragraphs(named, overview is not None), script(analyses, loading)
    seeds = [r.attrs["rng"] for a in analyses for r in a.results.values() if "rng" in r.attrs]
    page = render(
        title=title or data.attrs.get("title") or _title(chapters),
        date=datetime.date.today().isoformat(),
        summary=summary,
        chapters=chapters,
        source=record.source(data),
        how_read=record.how_read(analyses[0]),
        reading_notes=record.reading_notes(analyses[0]),
        usage=sharing.merged(usage),
        checked=record.of_check(analyses),
        methods=paragraphs,
        choices=methods.choices_table(named),
        references=methods.references(paragraphs),
        versions=record.versions(),
        seed=seeds[0] if seeds else None,
        code=code,
    )
    return Report(page, code, features=feature_tables.full_tables(named))


def analyse_each(
    data: Data, variables: Any, options: Mapping[str, Any] | None, progress: Progress = False
) -> tuple[dict[str, Analysis], dict[str, ValueError]]:
    """By name, the analysis of each variable, and why the others have none. See `make_report`."""
    options = dict(options or {})
    asked = {name: options.pop(name, None) for name in descriptions.ASKED}
    if options.get("rng") is not None:
        options["rng"] = seed_from(options["rng"])  # a Generator would give each call another
    analyses, errors = [], {}
    for var in _chosen(data, variables, options):
        try:
            analyses.append(descriptions.described(analyse(data, var, options, progress), asked))
        except ValueError as error:
            errors[str(var)] = error
    if not analyses:
        raise next(iter(errors.values()))
    named = {analysis.name: analysis for analysis in analyses}
    if len(named) < len(analyses):  # Their long names do not tell them apart.
        named = {str(analysis.var): analysis for analysis in analyses}
    return named, errors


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


def tables(analysis: Analysis, word: Word = str) -> list[PageTable]:
    """The answer's come first. Those of a cosinor that is no answer would only mislead."""
    if analysis.has_features:
        return feature_tables.tables(analysis)
    own = list(descriptions.tables(analysis, word))
    cosinor = result_tables.tables(analysis) if analysis.has_cosinor else []
    moves = "step_day" in analysis.found
    return [*own, *(replace(one, folded=one.folded or moves) for one in cosinor)]


def _chapter(
    name: str, analysis: Analysis, word: Word, overview: Overview | None, several: bool
) -> Chapter:
    told = [*in_words(analysis.found), *descriptions.sentences(analysis)]
    wanted, tabled = figures.wanted(analysis), tables(analysis, word)
    if overview is not None and name in overview.named:
        # The overview stands for the cosinor and the waveform.
        kinds = [kind for kind, one in analysis.descriptions.items() if one.is_further]
        kept = list(descriptions.tables(analysis, word, kinds))
        tabled = [one if one in kept else replace(one, folded=True) for one in tabled]
        calls = {*kinds, "landmarks", "cycles", "actogram" if "rest_activity" in kinds else ""}
        wanted = [one for one in wanted if one.call != "means"]
        wanted = [one if one.call in calls else replace(one, folded=True) for one in wanted]
    elif several and analysis.runs_free:
        wanted = [replace(one, folded=one.folded or one.call == "periodograms") for one in wanted]
    return Chapter(name, told, list(map(word, analysis.cautions)), *figures.draw(wanted), tabled)


def _summary(
    chapters: list[Chapter],
    named: Mapping[str, Analysis],
    overview: Overview | None,
    failed: list[str],
    word: Word,
) -> Chapter:
    doubts = sharing.cautions({name: one.cautions for name, one in named.items()})
    covered = overview.named if overview else {}
    headlines = [
        f"{one.name}: {one.findings[0]}" if named[one.name].has_features else one.findings[0]
        for one in chapters
        if one.name not in covered
    ]
    told = [" ".join(headlines), *(overview.sentences() if overview else ())]
    told += [f"{joined(failed)} could not be analysed: see below."] if failed else []
    told = list(filter(None, told))
    if overview is None:
        return Chapter("Summary", told, list(map(word, doubts)))
    worded = list(map(word, [*overview.cautions(), *doubts]))
    panel = figures.of_variables(list(covered.values()))
    return Chapter("Summary", told, worded, *figures.draw([panel]), overview.tables())
