"""An explorer for the power of a planned study, and the number of subjects that it needs."""

import math
import warnings
from os import PathLike
from typing import Any

import ipywidgets as w
import pandas as pd
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.study.wording import counted
from circxr.core.settings import Model, one_of
from circxr.plot.power import distinct_methods
from circxr.plot.power import power as draw_power
from circxr.simulation.planning import power, sample_size
from circxr.simulation.rates import too_liberal
from circxr.text.writing import write_frames
from circxr.widgets import elements, saving
from circxr.widgets.background import OnProgress, Worker, kernel_loop
from circxr.widgets.pictures import Picture, blank_figure
from circxr.widgets.plan_controls import CLOSED_FORMS, PlanControls
from circxr.widgets.remedies import AdviceList

N_TRIALS = 500
N_SIZES = 5
MOST_SUBJECTS = 200  # in a cohort, as for sample_size
_LEAST_SUBJECTS = Model().n_coefficients  # where sample_size starts
_TABLES = ("subjects", "power")
_STATED = ("hypothesis", "inference", "pooling", "paired", "alpha", "n_trials", "parameters")
_HELP = (
    "Amplitude, midline and noise are in the units of your measurement. Two thirds of subjects "
    "peak within one SD of their cohort's peak time. With under four samples each, choose a "
    "Pooling."
)


def planning_explorer(*, pilot: xr.Dataset | None = None) -> Any:
    """Vary a planned study, and see its power and the number of subjects that it needs.

    Closed-form tests are redrawn at every change. Resampling tests wait for the Run button.

    Parameters
    ----------
    pilot : xarray.Dataset, optional
        A fit with ``K=1``. Its first two cohorts give the starting values.

    Returns
    -------
    explorer
        ``result`` is the `circxr.power` result on show, ``needed`` a table of the numbers of
        subjects, ``code`` repeats both, and ``widget`` is the ipywidgets box.
    """
    return _Explorer(pilot)


class _Explorer(elements.Shown):
    _name = "planning explorer"

    def __init__(self, pilot: xr.Dataset | None) -> None:
        self._result: xr.Dataset | None = None
        self._needed: pd.DataFrame | None = None
        self._code: str | None = None
        self._controls = controls = PlanControls(pilot, self._changed)
        self.question, self.inference = controls.question, controls.inference
        self.samples, self.boxes = controls.samples, controls.boxes
        self._worker = Worker()
        self._worker.failed = self._failed
        self.bar = self._worker.bar
        self.run = elements.button("Run", self._start, button_style="primary")
        self._worker.buttons.append(self.run)
        self._answer, self.messages, self.details = w.HTML(), w.HTML(), w.HTML()
        self._fixes = AdviceList(self._take, lambda fix: set(fix.arguments) == {"pooling"})
        self.picture, self._saver = Picture(), saving.Saver()
        self._saver.offer_tables(self.save_table, _TABLES)
        self._saver.offer_figure(self.save_figure, "power")
        self.widget = elements.page(
            controls.widget,
            w.HTML(elements.caption(_HELP)),
            w.HBox([self.run]),
            self._worker.widget,
            self._answer,
            self.messages,
            self._fixes.widget,
            self.picture.widget,
            self.details,
            self._saver.widget,
        )
        self._changed()
        self._worker.wait()

    @property
    def result(self) -> xr.Dataset | None:
        """The powers on show. Like the other attributes, it waits for a running simulation."""
        self._worker.wait()
        return self._result

    @property
    def needed(self) -> pd.DataFrame | None:
        """The smallest cohort that has the power wanted, by method and number of samples."""
        self._worker.wait()
        return self._needed

    @property
    def code(self) -> str | None:
        """Python that gives `result`. A comment in it says how to get `needed`."""
        self._worker.wait()
        return self._code

    def save_table(self, path: str | PathLike[str], *, table: str = "subjects") -> None:
        """Write the ``"subjects"`` needed or the ``"power"``, with what was assumed."""
        frame, result = self.needed, self._result
        if one_of("table", table, _TABLES) == "power" and result is not None:
            frame = _power_rows(result)
        if result is None or frame is None:
            raise ValueError("There is nothing to save yet. Press Run, and let it finish.")
        stated = {name: result.attrs[name] for name in _STATED}
        write_frames({table: frame.assign(**stated)}, path)

    def save_figure(self, path: str | PathLike[str]) -> None:
        """Write the figure. The path's ending chooses PNG (300 dpi), PDF or SVG."""
        self._worker.wait()
        saving.save_figure(self.picture.figure, path)

    def _take(self, fix: Fix, answers: list[Any]) -> None:
        self._controls.pooling.value = fix.arguments["pooling"]

    def _clear(self, message: str = "") -> None:
        self._result = self._needed = self._code = None
        self.messages.value = message
        self._answer.value = self.details.value = self._saver.message.value = ""
        self._fixes.show([])
        self.picture.show(None)

    def _failed(self, error: Exception) -> None:
        self._clear(elements.problem(error))
        self._fixes.show([(error, "")] if isinstance(error, Advice) else [])

    def _changed(self) -> None:
        self._worker.stop()
        if self.inference.value in CLOSED_FORMS:
            self._start()
        else:
            self._clear(elements.notice("This test resamples, which takes a while. Press Run."))
            elements.show_if(True, self.run)

    def _start(self) -> None:
        self._clear()
        elements.show_if(True, self.run)  # until it finishes, so that it is there after Cancel
        self._worker.start("Simulating", self._simulate)
        if kernel_loop() is None:
            self._worker.wait()

    def _simulate(self, progress: OnProgress) -> None:
        # Their words are shown in place. Unlike catch_warnings, this is safe in threads.
        warnings.filterwarnings("ignore", category=UserWarning, module=r"circxr\.widgets\.planning")
        controls, hypothesis = self._controls, self.question.value
        design: dict[str, Any] = controls.arguments() | {"n_trials": N_TRIALS, "rng": 0}
        step, target = controls.subjects.value / N_SIZES, controls.target.value
        sizes = sorted({max(_LEAST_SUBJECTS, round(step * i)) for i in range(1, N_SIZES + 1)})
        result = power(hypothesis, n_subjects=sizes, **design, progress=progress)
        lines = "".join(f"    {name}={value!r},\n" for name, value in design.items())
        self._result = result
        self._code = (
            f"# For the subjects needed, call circxr.sample_size with target={target} in place of "
            f"n_subjects.\ncircxr.power(\n    {hypothesis!r},\n    n_subjects={sizes},\n{lines})"
        )
        self._show(result, self._code)
        self._worker.label.value = "Searching for the number of subjects"
        self._needed = _subjects_needed(result, design, target, progress)
        self._answer.value = _in_words(self._needed, controls)
        elements.show_if(False, self.run)

    def _show(self, result: xr.Dataset, code: str) -> None:
        doubts = [(too_liberal(result) or "").removesuffix(" See false_positive_rate.")]
        if (share := float(result["n_undefined"].max()) / N_TRIALS) >= 0.01:
            doubts.append(
                f"The test was undefined in up to {share:.0%} of the simulated studies, which "
                "count as finding nothing: they had too few subjects or samples."
            )
        self.messages.value = "".join(elements.notice(d, "warning") for d in doubts if d)
        figure = blank_figure(elements.WIDTH - 20, 340)
        draw_power(result, figure.add_subplot())
        self.picture.show(figure)
        heading = f"Power, from {N_TRIALS} simulated studies each"
        self.details.value = elements.table(_powers(result), heading)
        self.details.value += elements.folded_text("The same in code", elements.code_block(code))


def _subjects_needed(
    shown: xr.Dataset, design: dict[str, Any], target: float, progress: OnProgress
) -> pd.DataFrame:
    """By method and number of samples. NaN is out of reach."""
    sizes = sample_size(
        shown.attrs["hypothesis"],
        **design,
        target=target,
        max_subjects=MOST_SUBJECTS,
        null_check=False,
        progress=progress,
    )["n_subjects"]
    rows = [
        (name, n, target, sizes.sel(estimator=method, n_samples=n).item())
        for name, method in distinct_methods(shown).items()
        for n in design["n_samples"]
    ]
    return pd.DataFrame(rows, columns=["method", "n_samples", "target", "n_subjects"])


def _in_words(needed: pd.DataFrame, controls: PlanControls) -> str:
    whom = "subjects"
    if controls.compares:
        whom += ", each in both cohorts" if controls.paired.value else " in each cohort"
    html = ""
    for method, rows in needed.groupby("method", sort=False):
        sizes = [
            f"over {MOST_SUBJECTS}" if math.isnan(n) else f"{n:.0f}" for n in rows["n_subjects"]
        ]
        samples = [counted(n, "sample") for n in rows["n_samples"]]
        first = f"{sizes[0]} {whom} with {samples[0]} each"
        others = [f"or {n} with {each}" for n, each in zip(sizes[1:], samples[1:], strict=True)]
        numbers = ", ".join([first, *others])
        words = f"For {controls.target.label} power by {method}, you need {numbers}."
        html += f"<b>{elements.paragraph(words)}</b>"
    error = 2 * math.sqrt(controls.target.value * (1 - controls.target.value) / N_TRIALS)
    return html + elements.caption(
        f"The power is known to about ±{error:.0%}, and the assumptions less well: round up."
    )


def _power_rows(result: xr.Dataset) -> pd.DataFrame:
    bounds = {
        f"power_ci_{end}": result["power_ci"].sel(bound=end, drop=True)
        for end in ("lower", "upper")
    }
    columns = result[["power", "false_positive_rate"]].assign(bounds)
    return columns.rename(estimator="method").to_dataframe().reset_index()


def _powers(result: xr.Dataset) -> pd.DataFrame:
    rows = [
        [name, n, *(f"{p:.0%}" for p in result["power"].sel(estimator=method, n_samples=n).values)]
        for name, method in distinct_methods(result).items()
        for n in result["n_samples"].values
    ]
    sizes = [f"{n} subjects" for n in result["n_subjects"].values]
    return pd.DataFrame(rows, columns=["Method", "Samples", *sizes])
