import io

import pytest

from circxr.io.read import read_table


@pytest.fixture
def read():
    """Read text or bytes as an upload: an open binary file with no name."""

    def read(content, **options):
        data = content if isinstance(content, bytes) else content.encode()
        return read_table(io.BytesIO(data), **options)

    return read


@pytest.fixture
def workbook():
    """The bytes of a workbook, from the rows of each sheet. ``edit`` may change it first."""
    import openpyxl

    def workbook(edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        if edit:
            edit(book)
        stream = io.BytesIO()
        book.save(stream)
        return stream.getvalue()

    return workbook
