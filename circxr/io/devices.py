"""Formats that are known by their content, and need no guess: recorders' files, and GEO's."""

import csv
import dataclasses
import re
from collections.abc import Callable
from pathlib import PurePath

import numpy as np
import pandas as pd

from circxr._advice import AdviceError, Blank, Fix
from circxr.io.notes import ROW, Notes, quoted
from circxr.io.options import Options
from circxr.io.tables.table import Column, Places, Table, as_series, repeated
from circxr.io.tables.time_text import is_clock, parse_clock, parse_date

# Parses delimited text, given the keyword ``options``.
Parser = Callable[..., Table]

# TriKinetics: index, date, time, status and six more fields, then a count for each of 32 tubes.
_MONITOR = re.compile(
    rb"\s*\d+\t\d\d?[ -]\S{3,6}[ -]\d{2,4}\t[^\t]{4,11}\t\d+(\t\w*){6}(\t\d+){32}\s"
)
_STATUS, _DATA_TYPE, _FIRST_CHANNEL = 3, 7, 10

# Seven lines: name, date, time, epoch code, age, serial number and sex. Then a count on each line.
_ACTIWATCH = re.compile(
    rb"[^\n]*\n *(\d{1,4}[-/. ]\S{1,9}[-/. ]\d{2,4}) *\n *(\d\d?[:.]\d\d[\d:. APMapm]*)\n"
    rb" *(\w{0,3}) *\n[^\n]*\n *([^\n]*)\n[^\n]*\n"
)
# A count, a second channel with either decimal mark, and M where the event button was pressed.
_AWD_LINE = re.compile(r"\s*(\d*)(?:\s*[,;\s]\s*(-?\d+(?:[.,]\d+)?))?[\s,;]*(M?)\s*")
# By the first letter of the serial number, which gives the model. The others measure light.
_AWD_CHANNELS = {"I": "pressure", "S": "sound", "T": "temperature"}
_AWD_SECONDS = {"1": 15, "2": 30, "4": 60, "8": 120, "20": 300, "81": 2, "C1": 5, "C2": 10}

_ACTIGRAPH = re.compile(rb"\W*Data (Table )?File Created By ActiGraph", re.IGNORECASE)
_PREAMBLE_LINES = 10
# After the first axis, in the order of their columns: the bit of the mode that adds each.
_MODE_BITS = {"axis2": 4, "axis3": 8, "steps": 1, "heart_rate": 2, "lux": 16}
_INCLINOMETER = {
    1: ["inclinometer"],
    4: ["inclinometer_off", "inclinometer_standing", "inclinometer_sitting", "inclinometer_lying"],
}
_EXPORT_AGAIN = Fix("Export it again")
_OXYMAX = re.compile(rb"\W*Oxymax CSV File", re.IGNORECASE)
_SERIES_MATRIX = re.compile(rb'\W*!(Series|Sample)_\w+"?\t')


def read_device(
    text: bytes, path: str, origin: str, parse: Parser, options: Options, notes: Notes
) -> Table | None:
    """The table of a known device's file, or None for any other text."""
    if _MONITOR.match(text):
        table = parse(text, options=Options(header_row=0, delimiter="\t"))
        return _drosophila_monitor(table, PurePath(path).name.partition(".")[0], notes)
    if match := _ACTIWATCH.match(text):
        return _actiwatch(match, origin, options, notes)
    if _ACTIGRAPH.match(text):
        return _actigraph(text, origin, parse, options)
    if _OXYMAX.match(text):
        return _oxymax(text, origin, parse, options, notes)
    if _SERIES_MATRIX.match(text):
        return _series_matrix(text, origin, parse, options)
    if ".awd" in PurePath(path.lower()).suffixes and options.header_row is None:
        fixes = [_EXPORT_AGAIN, Fix("It is an ordinary table", {"header_row": ROW})]
        cause = "It lacks the seven lines, from name and start to sex, that begin an AWD file."
        raise AdviceError(cause, fixes, origin)
    return None


def _drosophila_monitor(table: Table, monitor: str, notes: Notes) -> Table:
    valid = table.columns[_STATUS].rows_where("1".__eq__)
    if n_failed := np.count_nonzero(~valid & table.columns[_STATUS].rows_where(bool)):
        notes.add(f"{table.origin}: {n_failed:,} readings whose status is not 1 are left out.")
    # Newer monitors can write a row of moves or positions beside each row of counts.
    if len(kinds := set(table.keep(valid).columns[_DATA_TYPE].texts) - {""}) > 1:
        counts = table.columns[_DATA_TYPE].rows_where(lambda kind: kind.upper() == "CT")
        if not counts.any():
            cause = f"It mixes the kinds of data {quoted(sorted(kinds))}, none of them counts."
            raise AdviceError(cause, [Fix("Save one kind with DAMFileScan")], table.origin)
        notes.add(f"{table.origin}: of the kinds {quoted(sorted(kinds))}, the counts are read.")
        valid &= counts
    notes.add(
        "Each channel of a monitor is a subject. Its other fields, such as light, are unused."
    )
    table = table.keep(valid)
    channels = table.columns[_FIRST_CHANNEL : _FIRST_CHANNEL + 32]
    index = np.tile(np.arange(len(table)), len(channels))
    places = table.places.take(index)
    labels = [f"{monitor}_{number:02}" for number in range(1, len(channels) + 1)]
    date, time = (column.take(index, places) for column in table.columns[1:3])
    columns = [
        repeated("subject", labels, np.repeat(np.arange(len(channels)), len(table)), places),
        dataclasses.replace(date, name="date"),
        dataclasses.replace(time, name="time"),
        Column("activity", pd.concat([c.cells for c in channels], ignore_index=True), places),
    ]
    return Table(columns, places, known_layout="long")


def _actiwatch(header: re.Match[bytes], origin: str, options: Options, notes: Notes) -> Table:
    date, clock, code, serial = (field.decode().strip() for field in header.groups())
    lines = header.string[header.end() :].decode().rstrip().split("\n")
    places = Places(np.arange(len(lines)) + header[0].count(b"\n") + 1, (origin,))
    codes, distinct = pd.factorize(np.array(lines, dtype=object))
    fields = []
    for number, line in enumerate(distinct):
        if not (match := _AWD_LINE.fullmatch(line)):
            place = places.describe(int(np.argmax(codes == number)))
            raise AdviceError(f"{line[:60]!r} is not a count.", [Fix("Correct it")], place)
        count, second, marker = match.groups("")
        fields.append(
            [float(count or "nan"), float(second.replace(",", ".") or "nan"), bool(marker)]
        )
    counts, seconds, markers = np.array(fields)[codes].T
    if n_marks := int(markers.sum()):
        notes.add(f"{origin}: the {n_marks:,} event markers are left out, and their counts kept.")
    channels = {"activity": counts, _AWD_CHANNELS.get(serial[:1].upper(), "light"): seconds}
    columns = [Column(n, as_series(c), places) for n, c in channels.items() if np.isfinite(c).any()]
    # AWD dates spell their month. One in figures has to show which comes first.
    starts = {
        _start(date, clock, first) for first in (True, False) if options.dayfirst in (None, first)
    }
    start = starts.pop() if len(starts := starts - {None}) == 1 else None
    return _stamped(Table(columns, places), start, _AWD_SECONDS.get(code.upper()), options)


def _actigraph(text: bytes, origin: str, parse: Parser, options: Options) -> Table | None:
    *lines, rest = text.split(b"\n", _PREAMBLE_LINES)
    preamble, first = b"\n".join(lines).decode(), rest[:2000].partition(b"\n")[0].decode()
    if options.header_row is not None or re.search(r"\d:\d\d|(?i:time)", first):
        return None  # it has time stamps, and is a table like any other

    def field(pattern: str) -> str:
        return match[1] if (match := re.search(pattern, preamble)) else ""

    named = bool(re.search("[A-Za-z]{2}", first))
    # Empty lines in place of the preamble keep the numbers of the rows.
    body = b"\n" * _PREAMBLE_LINES + rest
    row = _PREAMBLE_LINES + 1 if named else 0
    table = parse(body, options=dataclasses.replace(options, header_row=row))
    if not named:
        mode = int(field(r"Mode = (\d+)") or 0)
        titles = ["axis1", *(name for name, bit in _MODE_BITS.items() if mode & bit)]
        columns = [column for column in table.columns if column.sample()]
        titles += _INCLINOMETER.get(len(columns) - len(titles), []) if mode & 32 else []
        if len(titles) == len(columns):
            columns = [dataclasses.replace(c, name=n) for c, n in zip(columns, titles, strict=True)]
        table = table.with_columns(columns)
    dayfirst = {"d": True, "M": False}.get(field(r"date format (\w)"), bool(options.dayfirst))
    start = _start(field(r"Start Date ([\w/.-]+)"), field(r"Start Time ([\d:]+)"), dayfirst)
    period = parse_clock(field(r"Epoch Period \S+ ([\d:]+)"))
    seconds = period.seconds if period else 0
    if not seconds and (rate := field(r"at (\d+) Hz")):
        seconds = 1 / int(rate)
    return _stamped(table, start, seconds, options)


def _oxymax(text: bytes, origin: str, parse: Parser, options: Options, notes: Notes) -> Table:
    """One cage of a CLAMS system: "key,value" lines, a table after :DATA, and then :EVENTS."""
    text, _, events = text.partition(b"\n:EVENTS")
    if not (header := re.search(rb"^\W*INTERVAL\W*?([,;\t])", text, re.IGNORECASE | re.MULTILINE)):
        raise AdviceError("It has no table that starts with INTERVAL.", [_EXPORT_AGAIN], origin)
    start = text.rfind(b"\n", 0, header.end()) + 1
    head, mark = text[:start].decode(), header[1].decode()
    # Empty lines in place of the preamble and the rules keep the numbers of the rows.
    body = b"\n" * head.count("\n") + re.sub(rb"(?m)^===.*", b"", text[start:])
    body = re.sub(rb"(?m)^#", b"(#)", body)  # which marks the row of units as such
    own = dataclasses.replace(options, header_row=head.count("\n") + 1, delimiter=mark)
    table = parse(body, options=own)
    table = table.without([*table.search("INTERVAL"), *table.search("CHAN")])
    stamps = table.find("DATE/TIME", "time")
    # An interval that was cut short is written with no date, and with zeros.
    if n_unfinished := np.count_nonzero(stamps.rows_where(is_clock)):
        notes.add(f"{origin}: intervals with no date are left out ({n_unfinished:,} in all).")
    table = table.keep(stamps.rows_where(lambda text: text and not is_clock(text)))
    keys = {
        row[0]: row[1].strip() for row in csv.reader(head.split("\n"), delimiter=mark) if row[1:]
    }
    wanted = [key for key in keys if key.startswith(("Subject ID", "Subject Mass")) and keys[key]]
    first = np.zeros(len(table), np.int8)
    facts = [repeated(key, [keys[key]], first, table.places) for key in wanted]
    if n_events := len(re.findall(rb"\n\d", events)):
        notes.add(f"{origin}: its {n_events:,} logged events are left out.")
    return dataclasses.replace(table, columns=facts + table.columns, known_layout="long")


def _series_matrix(text: bytes, origin: str, parse: Parser, options: Options) -> Table:
    """A GEO series: lines that describe the samples, then a table of probes by samples."""
    head, _, rest = text.partition(b"!series_matrix_table_begin")
    rest = rest.partition(b"\n")[2].partition(b"!series_matrix_table_end")[0]
    if rest.strip().count(b"\n") < 1:
        fix = Fix("For sequencing, read the table of counts among the series' supplementary files")
        raise AdviceError("It describes samples, but holds no values.", [fix], origin)
    skipped = head.count(b"\n") + 1
    own = dataclasses.replace(options, header_row=skipped + 1, delimiter="\t", decimal=".")
    table = parse(b"\n" * skipped + rest, options=own)
    described: list[dict[str, str]] = [{} for _ in table.columns[1:]]
    for key, *cells in filter(None, csv.reader(head.decode().split("\n"), delimiter="\t")):
        for tags, cell in zip(described, cells, strict=False):
            if key == "!Sample_title":
                tags["title"] = cell
            elif key.startswith("!Sample_characteristics_ch1") and ":" in cell:
                name, _, value = cell.partition(":")
                tags[name.strip()] = value.strip()
    labels = dict.fromkeys((name for tags in described for name in tags), "")
    for column, tags in zip(table.columns[1:], described, strict=True):
        column.tags = labels | tags
    return dataclasses.replace(table, known_layout="matrix")


def _start(date: str, clock: str, dayfirst: bool) -> np.datetime64 | None:
    day, time = parse_date(date), parse_clock(clock)
    if not day or not time or not (midnight := day.resolved(dayfirst)):
        return None
    return np.datetime64(midnight, "us") + np.timedelta64(int(time.seconds), "s")


def _stamped(
    table: Table, start: np.datetime64 | None, seconds: float | None, options: Options
) -> Table:
    """The table with a column of times, unless the caller gives the start too."""
    table = dataclasses.replace(table, has_header=True, known_layout="long")
    seconds = 3600 * options.epoch if options.epoch else seconds
    if not seconds:
        fix = Fix("Give its length, such as 30s", {"epoch": Blank("LENGTH")})
        raise AdviceError("Its header gives no known epoch length.", [fix], table.origin)
    if start is None and options.start is None:
        fix = Fix("Give it, like 2024-03-14 08:30", {"start": Blank("START")})
        raise AdviceError("Its header gives no valid start.", [fix], table.origin)
    times = np.rint(np.arange(len(table)) * seconds * 1e6).astype("timedelta64[us]")
    cells = as_series(times if start is None or options.start is not None else start + times)
    return table.with_columns([Column("time", cells, table.places), *table.columns])
