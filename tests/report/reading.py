"""A report as its reader sees it."""

import re
from html.parser import HTMLParser


class Page(HTMLParser):
    """``tables`` holds rows of cells, and ``tags`` each element's name and attributes."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.tables, self.pieces, self.code, self.inside = [], [], [], "", None
        self.html = html
        self.feed(html)
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        self.inside = tag
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.tables[-1][-1].append("")

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        if self.inside in ("td", "th"):
            self.tables[-1][-1][-1] += data
        if self.inside == "pre":
            self.code += data
        if self.inside != "style":
            self.pieces.append(data)

    def rows(self, start, table=0):
        return [row for row in self.tables[table] if row[0].startswith(start)]

    def table(self, last_column):
        return next(table[1:] for table in self.tables if table[0][-1] == last_column)

    @property
    def printed(self):
        """Without what is folded away."""
        return Page(re.sub(r"(?s)<details>.*?</details>", "", self.html))

    @property
    def images(self):
        return {attrs["alt"]: attrs["src"] for tag, attrs in self.tags if tag == "img"}


def page_of(data, **options):
    return Page(data.cosinor.report(**options).html)


def assert_shown(cell, *values):
    """Each number in the cell is its value, rounded to the digits that are shown."""
    plain = cell.replace("−", "-").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))
    found = re.findall(r"(\d\d):(\d\d)|(-?\d+\.?(\d*))(?: × 10(-\d+))?", plain)
    for (hour, minute, digits, decimals, power), value in zip(found, values, strict=True):
        if hour:
            shown, step = int(hour) + int(minute) / 60, 1 / 60
        else:
            scale = 10.0 ** int(power or 0)
            shown, step = float(digits) * scale, scale * 10.0 ** -len(decimals)
        assert abs(shown - float(value)) <= 0.5001 * step, cell
