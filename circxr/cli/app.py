"""``circxr --app``: the upload explorer in a browser, served by Voila to this computer alone.

Everything that the server and its kernels write goes into one private temporary folder, which is
deleted when the app stops.
"""

import json
import os
import secrets
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from circxr._optional import require

HOST = "127.0.0.1"
IN_APP = "CIRCXR_APP"
"""An environment variable that tells the explorer that its user sees no notebook and no folder."""
START_SECONDS = 120  # a first start compiles much Python, perhaps under a virus scanner
STOP_SECONDS = 20  # Voila gives each busy kernel five before it kills it
_KERNEL = "circxr-app"
_PAGE = "from circxr.widgets import upload_explorer\nupload_explorer()"


def run_app(*, open_browser: bool = True) -> None:
    """Serve the upload explorer until Ctrl-C, SIGTERM or the closing of the terminal.

    It listens on a free port of the loopback interface, and prints the address with its token.
    """
    for module in ("voila", "ipykernel", "ipywidgets", "anywidget", "matplotlib"):
        if find_spec(module) is None:  # Only the server and its kernel need to load them.
            require(module, "app")
    port, token = _free_port(), secrets.token_hex(24)
    with (
        _stop_signals() as stop,
        tempfile.TemporaryDirectory(prefix="circxr-app-", ignore_cleanup_errors=True) as name,
        _server(Path(name), port, token) as server,
    ):
        deadline = time.monotonic() + START_SECONDS
        while not stop.wait(0.1) and not _listens(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise OSError(f"The app did not start. {_last_words(Path(name))}")
        if stop.is_set():
            return
        address = f"http://{HOST}:{port}/?token={token}"
        print(f"circxr is running, on this computer only, at\n\n    {address}\n")
        print("Download what you want to keep. Then press Ctrl-C here to stop.", flush=True)
        if open_browser:  # on a thread, as some browsers return only when they are closed
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        while not stop.wait(0.2):
            if server.poll() is not None:
                raise OSError(f"The app stopped by itself. {_last_words(Path(name))}")


def _free_port() -> int:
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return int(probe.getsockname()[1])


def _listens(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _last_words(folder: Path) -> str:
    lines = (folder / "log").read_text(errors="replace").strip().splitlines()
    return "Voila's last words were:\n" + "\n".join(lines[-10:])


@contextmanager
def _stop_signals() -> Iterator[threading.Event]:
    """Signals only set this event, so that a second Ctrl-C cannot cut the cleaning short."""
    stop = threading.Event()
    numbers = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]

    def handle(*_: Any) -> None:
        # The interrupted thread may hold the event's lock.
        threading.Thread(target=stop.set).start()

    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _server(folder: Path, port: int, token: str) -> Iterator[subprocess.Popen[bytes]]:
    """Voila, which shuts its kernels down when it is terminated."""
    _write_settings(folder, port, token)
    own = ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR", "TMPDIR")
    paths = filter(None, [str(folder), os.environ.get("JUPYTER_PATH")])
    env = os.environ | dict.fromkeys(own, str(folder))
    env |= {"JUPYTER_PATH": os.pathsep.join(paths), IN_APP: "1"}
    with (folder / "log").open("wb") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "voila", "circxr.ipynb"],
            cwd=folder,
            env=env,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,  # so that Ctrl-C reaches it once, through us
        )
    try:
        yield server
    finally:
        server.terminate()
        with suppress(subprocess.TimeoutExpired):
            server.wait(STOP_SECONDS)
        server.kill()  # if it must be: kernels end when they lose their parent
        server.wait()


def _write_settings(folder: Path, port: int, token: str) -> None:
    """The notebook, a kernel on this Python, and Voila's settings.

    The token is in a file, because other users of the computer can read a command line.
    """
    kernel = {"display_name": "circxr", "language": "python"}
    cell: dict[str, Any] = {"cell_type": "code", "id": "app", "source": _PAGE, "metadata": {}}
    server = {"ip": HOST, "port": port, "port_retries": 0, "token": token, "open_browser": False}
    files = {
        "circxr.ipynb": {
            "nbformat": 4,
            "nbformat_minor": 5,
            "metadata": {"kernelspec": kernel | {"name": _KERNEL}, "title": "circxr"},
            "cells": [cell | {"outputs": [], "execution_count": None}],
        },
        f"kernels/{_KERNEL}/kernel.json": kernel
        | {"argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]},
        # Voila would serve the folder's pictures, such as saved figures, without the token.
        "voila.json": {"Voila": server, "VoilaConfiguration": {"file_allowlist": []}},
    }
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(json.dumps(content), encoding="utf-8")
