"""The app as its user meets it: started in a terminal, used in a browser, and stopped."""

import os
import re
import signal
import subprocess
import sys
import urllib.error
import urllib.request
import zipfile
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import pytest

from circxr.cli import app as launcher
from tests.browser.looking import assert_fits, choose

psutil = pytest.importorskip("psutil")
pytest.importorskip("voila")
# The interpreter of another environment, such as one that holds the wheel with its extra "app".
PYTHON = os.environ.get("CIRCXR_TEST_PYTHON", sys.executable)
MICE = Path(__file__).parents[2] / "notebooks" / "mice.csv"


@dataclass
class App:
    process: subprocess.Popen
    url: str
    folder: Path
    """Its working and temporary folder, which it must leave empty."""

    def children(self):
        """The server and its kernels, without the command that stands in for a browser."""
        found = []
        for child in psutil.Process(self.process.pid).children(recursive=True):
            with suppress(psutil.NoSuchProcess):
                if {"voila", "ipykernel_launcher"} & set(child.cmdline()):
                    found.append(child)
        return found

    def assert_stops_cleanly(self, number):
        children = self.children()
        self.process.send_signal(number)
        assert self.process.wait(60) == 0
        assert self.process.stdout.read().count("Traceback") == 0
        assert children
        assert not psutil.wait_procs(children, timeout=10)[1]
        assert list(self.folder.iterdir()) == []


@contextmanager
def running(folder):
    folder.mkdir()
    env = os.environ | {"TMPDIR": str(folder), "BROWSER": "true"}  # a browser that does nothing
    if "CIRCXR_TEST_PYTHON" in os.environ:
        env.pop("PYTHONPATH", None)
    command = [PYTHON, "-m", "circxr", "--app"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(command, cwd=folder, env=env, **pipes) as process:
        try:
            said = ""
            while not (address := re.search(r"http://\S+", said)):
                said += (line := process.stdout.readline())
                assert line, said
            yield App(process, address[0], folder)
        finally:
            process.terminate()


@pytest.fixture
def app(tmp_path):
    with running(tmp_path / "app") as started:
        yield started


def fetch(url):
    """The status and the path at which a request ends."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = direct.open(url, timeout=60)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, urlsplit(response.url).path


def assert_loopback_and_token(app):
    """It listens on loopback alone, and refuses all who come without the token."""
    (server,) = app.children()
    address = urlsplit(app.url)
    listening = [tuple(c.laddr) for c in server.net_connections() if c.status == "LISTEN"]
    assert listening == [("127.0.0.1", address.port)]
    assert address.query.removeprefix("token=") not in " ".join(server.cmdline())
    root = f"http://{address.netloc}"
    assert fetch(f"{root}/")[1] == fetch(f"{root}/?token=wrong")[1] == "/login"
    Path(server.cwd(), "circxr-figure.png").write_bytes(b"saved by the user")
    for name in ("circxr-figure.png", "voila.json"):
        assert fetch(f"{root}/voila/files/{name}")[0] == 403
    assert app.children() == [server]  # no kernel was started


def test_only_the_token_lets_a_large_upload_in_and_nothing_is_left(new_page, app, tmp_path):
    assert_loopback_and_token(app)
    rows = [f"m{s},{t},{(s * t) % 7},{'x' * 60_000}" for s in range(17) for t in range(0, 24, 2)]
    (file := tmp_path / "large.csv").write_text("\n".join(["subject,hour,value,note", *rows]))
    assert file.stat().st_size > 12e6  # more than the server takes in one message
    (page := new_page()).goto(app.url)
    choose(page, page, file)
    page.get_by_text("17 subjects").first.wait_for()
    assert page.title() == "circxr"
    assert "import" not in page.locator("body").inner_text()
    assert len(app.children()) == 2  # the server and its kernel
    app.assert_stops_cleanly(signal.SIGTERM)
    page.close()


def test_a_two_factor_workbook_to_a_report_and_a_figure_by_clicks(new_page, app, tmp_path):
    def saved(button, name):
        page.get_by_role("button", name=button).click()
        page.get_by_text(f"{name} is ready").wait_for()
        with page.expect_download() as download:
            page.get_by_role("link", name="Download").click()
        return download.value.path()

    mice = pd.read_csv(MICE)[["mouse", "genotype", "diet", "ZT", "Pparg"]]
    mice.to_excel(workbook := tmp_path / "mice.xlsx", index=False)
    (page := new_page(width=760, height=1600)).goto(app.url)
    choose(page, page, workbook)
    roles = page.locator("select", has=page.locator("option", has_text="covariate"))
    roles.nth(list(mice).index("diet")).select_option("factor")
    page.get_by_text("in 4 cohorts").wait_for()
    assert_fits(page.locator(".circxr").first)
    page.get_by_role("button", name="Explore").click()
    answer = "The effect of genotype on the rhythm of Pparg depends on diet"
    page.get_by_text(answer).wait_for()
    assert_fits(page.locator(".circxr").first)

    assert answer in saved("Save report", "report.html").read_text("utf-8")
    with zipfile.ZipFile(saved("Save for a paper", "figures.zip")) as figures:
        assert b"KO, HFD" in figures.read("Pparg-means.svg")
        means = pd.read_csv(figures.open("Pparg-means.csv"))["KO, HFD mean"]
    expected = mice.query("genotype == 'KO' and diet == 'HFD'").groupby("ZT")["Pparg"].mean()
    assert means.tolist() == pytest.approx(expected.tolist())
    app.assert_stops_cleanly(signal.SIGINT)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "voila", None)
    with pytest.raises(ImportError, match=r"circxr\[app\]"):
        launcher.run_app()
