"""The analysis that a report shows, as text for a terminal."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import replace

from circxr.cli.wording import worded
from circxr.report import build, descriptions, sharing
from circxr.report.analysis import Analysis
from circxr.report.overview import Overview
from circxr.report.parts import PageTable
from circxr.text import findings, remarks
from circxr.text.display import WIDTH, Summary


def blocks(named: Mapping[str, Analysis], overview: Overview | None) -> Iterator[str]:
    """The answers, the cautions, and then the tables. What variables share stands once."""
    cautions = sharing.cautions({name: one.cautions for name, one in named.items()})
    cautions = [*(overview.cautions() if overview else ()), *cautions]
    advice = str(Summary("", {}, advice=list(map(worded, cautions))))
    if overview is not None:
        title = f"Summary of {len(overview.named)} variables"
        yield str(Summary(title, {}, lead=overview.sentences()))
        for table in overview.tables():
            yield "\n".join([_as_text(table), *map(_filled, table.notes)])
        yield advice
    notes: dict[str, list[str]] = {}
    for name, analysis in named.items():
        told, tables = _told(analysis), _tables(analysis)
        yield str(replace(told, title=f"Findings for {name}"))
        if overview is None and not notes:  # after the first answer
            yield advice
        yield from map(_as_text, tables)
        notes[name] = [*(note for table in tables for note in table.notes), *_choices(analysis)]
    shared = [f"{names}: {note}" if names else note for note, names in sharing.merged(notes)]
    yield str(Summary("", {}, shared))


def _told(analysis: Analysis) -> Summary:
    if analysis.has_features:  # with their ranked table
        return replace(findings.summarise(analysis.found, brief=True), advice=[])
    return Summary(
        "", {}, lead=[*findings.in_words(analysis.found), *descriptions.sentences(analysis)]
    )


def _tables(analysis: Analysis) -> list[PageTable]:
    """Those that a report does not fold away. Of features, only STS beside RTS adds to the rank."""
    if analysis.has_features:
        return build.tables(analysis)[1:] if len(analysis.results) > 1 else []
    return [table for table in build.tables(analysis, worded) if not table.folded]


def _choices(analysis: Analysis) -> Iterator[str]:
    found = analysis.found
    for heading, value, why in findings.choices(found) if analysis.has_cosinor else ():
        if heading != findings.CHOICES["K"] or found.attrs["fitted_K"] > 1:
            yield f"{heading}: {value}. {why}"
    yield from map(worded, remarks.of_wear(found))


def _as_text(table: PageTable) -> str:
    """Without its notes."""
    head, groups = table.columns, [group.rows for group in table.groups]
    if indent := "  " * any(group.heading for group in table.groups):
        groups = [[[indent + first, *rest] for first, *rest in rows] for rows in groups]
    columns = zip(head, *(row for rows in groups for row in rows), strict=True)
    widths = [max(map(len, column)) for column in columns]

    def line(row: list[str]) -> str:
        return "  ".join(map(str.ljust, row, widths)).rstrip()

    lines = [_filled(table.caption), line(head)]
    for group, rows in zip(table.groups, groups, strict=True):
        lines += [group.heading] * bool(group.heading) + list(map(line, rows))
    return "\n  ".join(lines)


def _filled(text: str) -> str:
    return textwrap.fill(text, WIDTH)
