"""Real notebook servers on loopback, and a real browser that can reach nothing else."""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pytest

HOST = "127.0.0.1"
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    f"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE {HOST}",
]
PATIENCE = 90  # seconds, for a busy machine
LAB_OPTIONS = [
    "--ServerApp.allow_root=True",
    "--LabApp.news_url=",
    "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
    "--LabApp.extension_manager=readonly",
]


@dataclass
class Server:
    address: str
    token: str
    folder: Path
    env: dict

    def url(self, path):
        return f"{self.address}/{path}?token={self.token}"

    def notebook(self, code):
        """Save one with this code, and return its name."""
        import nbformat

        kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
        cells = [nbformat.v4.new_code_cell(code)]
        notebook = nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, self.folder / "test.ipynb")
        return "test.ipynb"


@contextmanager
def serve(program, folder):
    """Voila or JupyterLab on a free port, with none of the user's own settings."""
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        port = probe.getsockname()[1]
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    env = os.environ | {name: str(folder / f".{name.lower()}") for name in own}
    env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent), env["PATH"]])
    server = Server(f"http://{HOST}:{port}", secrets.token_hex(16), folder, env)
    command = [sys.executable, "-m", program, "--no-browser", f"--port={port}"]
    if program == "voila":
        command += [f"--Voila.ip={HOST}", f"--token={server.token}", "--Voila.port_retries=0"]
    else:
        command += [f"--ip={HOST}", f"--IdentityProvider.token={server.token}", *LAB_OPTIONS]
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    log = folder / ".log"
    with log.open("w") as output:
        process = subprocess.Popen(command, cwd=folder, env=env, stdout=output, stderr=output)
    try:
        deadline = time.monotonic() + PATIENCE
        while True:
            try:
                direct.open(server.url("api/kernels" * (program != "voila")), timeout=10).close()
                break
            except OSError:
                if process.poll() is not None or time.monotonic() > deadline:
                    pytest.fail(f"{program} did not start:\n{log.read_text()}")
                time.sleep(0.2)
        yield server
    finally:
        process.terminate()
        try:
            process.wait(15)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


@pytest.fixture
def run_all():
    def in_lab(page):
        page.get_by_text("| Idle").wait_for()
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.locator("#jp-mainmenu-run").get_by_text("Run All Cells", exact=True).click()

    return in_lab


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("the browser tests need chromium on PATH")
    api.expect.set_options(timeout=1000 * PATIENCE)
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture(scope="module")
def new_page(browser):
    """Opens a tab, by default on a 1280-pixel laptop."""

    def opened(width=1280, height=800):
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(1000 * PATIENCE)
        local = (f"http://{HOST}:", "data:", "blob:")
        page.context.route(lambda url: not url.startswith(local), lambda route: route.abort())
        return page

    return opened


@pytest.fixture(scope="module")
def voila(browser, tmp_path_factory):
    with serve("voila", tmp_path_factory.mktemp("voila")) as server:
        yield server


@pytest.fixture
def lab(browser, tmp_path):
    pytest.importorskip("jupyterlab")
    with serve("jupyterlab", tmp_path) as server:
        yield server
