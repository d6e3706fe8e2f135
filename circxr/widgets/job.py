"""Slow work behind a progress bar, on a thread of its own so that Cancel can be heard."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from circxr.widgets import display
from circxr.widgets.state import Progress


class _Cancelled(Exception):
    pass


class Job:
    """One piece of work at a time. ``buttons`` are those that start it."""

    def __init__(self, buttons: list[Any]) -> None:
        w = display.ipywidgets()
        self._buttons, self._stop = buttons, threading.Event()
        self.label = w.Label()
        self.bar = w.FloatProgress(max=1, layout={"flex": "1"})
        self.cancel = w.Button(description="Cancel", icon="stop", layout={"width": "100px"})
        self.cancel.on_click(lambda _: self._stop.set())
        self._row = w.HBox([self.label, self.bar, self.cancel], layout={"display": "none"})
        self.message = w.HTML()
        self.widget = w.VBox([self._row, self.message])
        self._thread: threading.Thread | None = None

    def start(self, label: str, work: Callable[[Progress], None]) -> None:
        if self._thread is not None and self._thread.is_alive():
            return
        self._stop.clear()
        self.label.value, self.bar.value, self.message.value = label, 0, ""
        self._set_busy(True)
        self._thread = threading.Thread(target=self._run, args=(work,), daemon=True)
        self._thread.start()

    def wait(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def _set_busy(self, busy: bool) -> None:
        display.show_if(busy, self._row)
        for button in self._buttons:
            button.disabled = busy

    def _report(self, done: int, total: int) -> None:
        if self._stop.is_set():
            raise _Cancelled
        self.bar.value = round(done / max(total, 1), 2)

    def _run(self, work: Callable[[Progress], None]) -> None:
        try:
            work(self._report)
        except _Cancelled:
            self.message.value = display.notice("Cancelled.")
        except Exception as error:
            self.message.value = display.problem(error)
        finally:
            self._set_busy(False)
