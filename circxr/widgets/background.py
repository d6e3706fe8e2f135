"""Work that must not hold up a redraw: behind a progress bar, or after a pause."""

import asyncio
import threading
from collections.abc import Callable
from typing import Any

import ipywidgets as w

from circxr.widgets import elements

OnProgress = Callable[[int, int], None]
"""Takes the work done and its total, and raises once Cancel has been pressed."""
PAUSE = 0.4  # seconds; longer than the gap between two presses of an arrow key


class _Cancelled(Exception):
    pass


def kernel_loop() -> asyncio.AbstractEventLoop | None:
    """None in a script, where nobody is watching."""
    try:
        return asyncio.get_running_loop()
    except RuntimeError:
        return None


class Worker:
    """One task at a time, on a thread of its own so that Cancel can be heard.

    ``buttons`` are those that start a task. They are disabled while one runs.
    """

    def __init__(self) -> None:
        self.buttons: list[Any] = []
        self._stop = threading.Event()
        self.label = w.Label()
        self.bar = w.FloatProgress(max=1, layout={"flex": "1"})
        self.cancel = elements.button("Cancel", self._stop.set, icon="stop")
        self._row = w.HBox([self.label, self.bar, self.cancel], layout={"display": "none"})
        self.message = w.HTML()
        self.widget = w.VBox([self._row, self.message])
        self.failed: Callable[[Exception], None] = self._show_error
        self._thread: threading.Thread | None = None

    def button(
        self, words: str, label: str, task: Callable[[OnProgress], None], **look: Any
    ) -> Any:
        """A button that starts ``task``."""
        self.buttons.append(elements.button(words, lambda: self.start(label, task), **look))
        return self.buttons[-1]

    def start(self, label: str, task: Callable[[OnProgress], None]) -> None:
        if self._thread is not None and self._thread.is_alive():
            return
        self._stop.clear()
        self.label.value, self.bar.value, self.message.value = label, 0, ""
        self._set_busy(True)
        self._thread = threading.Thread(target=self._run, args=(task,), daemon=True)
        try:
            self._thread.start()
        except RuntimeError:  # There are no threads, as in JupyterLite, so there is no Cancel.
            self._thread, self.cancel.disabled = None, True
            self._run(task)

    def wait(self) -> None:
        if self._thread is not None:
            self._thread.join()

    def stop(self) -> None:
        self._stop.set()
        self.wait()
        self.message.value = ""

    def _set_busy(self, busy: bool) -> None:
        elements.show_if(busy, self._row)
        for button in self.buttons:
            button.disabled = busy

    def _report(self, done: int, total: int) -> None:
        if self._stop.is_set():
            raise _Cancelled
        self.bar.value = round(done / max(total, 1), 2)

    def _show_error(self, error: Exception) -> None:
        self.message.value = elements.problem(error)

    def _run(self, task: Callable[[OnProgress], None]) -> None:
        try:
            task(self._report)
        except _Cancelled:
            self.message.value = elements.notice("Cancelled.")
        except Exception as error:
            self.failed(error)
        finally:
            self._set_busy(False)


class AfterPause:
    """Runs the last task that it was given, once the controls have been still for a moment."""

    def __init__(self) -> None:
        self._loop = kernel_loop()
        self._task: Callable[[], None] | None = None

    def schedule(self, task: Callable[[], None]) -> bool:
        """False if there is no kernel to run it."""
        if self._loop is None or self._loop.is_closed():
            return False

        def run_if_last() -> None:
            if self._task is task:
                task()

        self._task = task
        self._loop.call_soon_threadsafe(self._loop.call_later, PAUSE, run_if_last)
        return True

    def forget(self) -> None:
        self._task = None
