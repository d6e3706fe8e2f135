"""Files past a limit are refused by name, in a process whose memory is capped."""

import gzip
import io
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from circxr import from_dataframe
from tests.io.test_formats import FRAME, xls

ROW = ",".join(["1"] * 200_000) + "\n"
ROWS = "id,time,y\n" + "a,0,1\n" * 300


@pytest.mark.parametrize("text", [ROW, "id,time,y\n" + ROW, ROWS + ROW], ids=["1", "2", "302"])
def test_too_many_columns(read, text):
    with pytest.raises(ValueError, match="has 200,000 columns, and the limit is 50,000"):
        read(text)


def test_one_long_row_does_not_lengthen_all(read):
    with pytest.raises(ValueError, match="row 2 has 45,003 cells, far more"):
        read("id,time,y\na,0,1" + "," * 45_000 + "\n" + "a,0,1\n" * 5000)


def test_too_many_columns_in_a_dataframe():
    with pytest.raises(ValueError, match="limit is 50,000"):
        from_dataframe(pd.DataFrame(0.0, range(2), range(50_001)))


def test_two_days_of_minutes_are_within_the_limit(read):
    times = ",".join(f"{minute // 60}:{minute % 60:02}" for minute in range(2880))
    assert read(f"id,{times}\na{',1' * 2880}\n").sizes["time"] == 2880


def test_a_far_cell_in_xls_or_ods_is_named(read):
    with pytest.raises(ValueError, match="as far out as IV65536"):
        read(xls([["id", "time", "y"], ["a", 0, 1]], far=(65_535, 255)))
    saved, far = io.BytesIO(), io.BytesIO()
    FRAME.to_excel(saved, engine="odf", index=False)
    rows = (
        '<table:table-row table:number-rows-repeated="999994"><table:table-cell/></table:table-row>'
        '<table:table-row><table:table-cell table:number-columns-repeated="701"/>'
        '<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(far, "w") as new:
        for name in old.namelist():
            new.writestr(
                name, old.read(name).replace(b"</table:table>", rows.encode() + b"</table:table>")
            )
    with pytest.raises(ValueError, match="as far out as ZZ1000000"):
        read(far.getvalue())


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_a_gigabyte_of_gzip_under_a_cap(tmp_path):
    blocks = {
        "has a line of over 10 MB": b"0" * 10**7,
        "too large to read in 3 GB": b"S001,control,2024-03-14 08:00:00,123.4567\n" * 250_000,
    }
    for number, block in enumerate(blocks.values()):
        (tmp_path / f"{number}.gz").write_bytes(gzip.compress(block) * 100)
    code = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)\n"
        "from circxr.cli.command import main\n"
        "for name in sys.argv[1:]: main([name])"
    )
    files = sorted(tmp_path.iterdir())
    done = subprocess.run([sys.executable, "-c", code, *files], capture_output=True, text=True)
    for message, line in zip(blocks, done.stderr.splitlines(), strict=True):
        assert message in line
