"""The explorer's tab of tests, whose results outlive the settings that gave them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from circxr.core.inference.hypotheses import HYPOTHESES
from circxr.plot import evidence
from circxr.plot.inputs import by_method, one_feature
from circxr.report import tables
from circxr.widgets import display
from circxr.widgets.sheet import Sheet
from circxr.widgets.state import SAME_FOR_BOTH, Question, Settings, State
from circxr.widgets.tabs import PAIRING, Tab

QUESTIONS = {
    "zero_amplitudes": "Is each cohort rhythmic?",
    "rhythmic": "Is any subject rhythmic?",
    "equal_rhythms": "Do the rhythms differ?",
    "equal_amplitudes": "Do the amplitudes differ?",
    "equal_phases": "Do the peak times differ?",
    "equal_midlines": "Do the midlines differ?",
}
STALE = "Out of date: a setting has changed since this test ran. Press Run test to update it."


@dataclass(frozen=True)
class Answer:
    settings: Settings
    question: Question
    tests: dict[str, xr.Dataset]


class Tests(Tab):
    title = "Tests"

    def __init__(self, colors: Any, redraw: Callable[[], None]) -> None:
        self.answer: Answer | None = None
        self._drawn: Answer | None = None
        super().__init__(colors, redraw)

    def arrange(self, w: Any) -> list[Any]:
        offered = [h for h in QUESTIONS if len(self.colors) > 1 or not HYPOTHESES[h].compares]
        options = {f"{QUESTIONS[h]} ({h})": h for h in offered}
        self.hypothesis = w.Dropdown(options=options, layout={"width": "300px"})
        self.inference = w.Dropdown(options=["bootstrap", "permutation"], layout={"width": "110px"})
        self.n_resamples = w.Dropdown(
            options={f"{n:,}": n for n in (200, 1000, 10_000, 100_000)},
            value=1000,
            layout={"width": "80px"},
        )
        self.rng = w.BoundedIntText(0, min=0, max=2**31, layout={"width": "55px"})
        self.pairwise = w.Checkbox(description="each pair", indent=False, layout={"width": "90px"})
        self.run = w.Button(
            description="Run test", button_style="primary", layout={"width": "82px"}
        )
        self.watch(self.hypothesis, self.inference, self.n_resamples, self.rng, self.pairwise)
        self._inference = display.labelled("Inference", self.inference)
        self._resampling = [
            display.labelled("Resamples", self.n_resamples),
            display.labelled("Seed", self.rng),
        ]
        question = display.labelled("Question", self.hypothesis)
        self._pairwise = display.labelled("Compare", self.pairwise)
        run = display.labelled("", self.run, name="run")
        controls = display.row(question, self._inference, *self._resampling, self._pairwise, run)
        self.output.children = [self.text, self.picture.widget]
        return [controls, self.message, self.output]

    def question(self, settings: Settings) -> Question:
        hypothesis = self.hypothesis.value
        compares, resampled = HYPOTHESES[hypothesis].compares, hypothesis != "rhythmic"
        pairs = compares and len(settings.cohorts) > 2
        display.show_if(compares, self._inference)
        display.show_if(resampled, *self._resampling)
        display.show_if(pairs, self._pairwise)
        inference = self.inference.value if compares else "bootstrap" if resampled else None
        pairwise = pairs and self.pairwise.value
        return Question(hypothesis, inference, pairwise, self.n_resamples.value, self.rng.value)

    def current(self, state: State) -> Answer | None:
        """The last answer, if it still holds."""
        answer, asked = self.answer, (state.settings, self.question(state.settings))
        return answer if answer and (answer.settings, answer.question) == asked else None

    def check(self, state: State) -> None:
        if HYPOTHESES[self.hypothesis.value].compares and state.needs_pairing:
            raise ValueError(PAIRING)

    def show(self, figure: Any = None, text: str = "", message: str = "") -> None:
        self._drawn = None
        super().show(figure, text, message)

    def draw(self, state: State) -> None:
        fresh = self.current(state)
        if self.answer is None:
            self.show(message=display.paragraph("Choose a question, and press Run test."))
            return
        (self.output.remove_class if fresh else self.output.add_class)("circxr-stale")
        if self._drawn is not self.answer:
            self._draw_answer(self.answer)
        self.message.value = "" if fresh else display.notice(STALE, "warning")

    def _draw_answer(self, answer: Answer) -> None:
        tests = by_method([one_feature(test, "null", "test") for test in answer.tests.values()])
        first, figure = next(iter(tests.values())), None
        if answer.question.inference:
            n = len(evidence.questions(first))
            figure, axes = Sheet().grid(n, 270)
            evidence.null(tests, self.colors, axes)
            display.fit_margins(figure)
        shared = answer.question.hypothesis in SAME_FOR_BOTH
        frames = [
            tables.one_test(test).assign(method="STS and RTS" if shared else name)
            for name, test in zip(tests, answer.tests.values(), strict=True)
        ]
        frame = pd.concat(frames).sort_index(kind="stable")
        frame.insert(1, "method", frame.pop("method"))
        text = display.table(frame, f"Null hypothesis: {first.attrs['null']}", grouped=True)
        words = "A small p-value speaks against the null hypothesis."
        if answer.question.inference:
            n_resamples = answer.question.n_resamples
            words += f" With {n_resamples:,} resamples none is below 1/{n_resamples + 1:,}."
        if first.attrs["paired"]:
            words += " Subjects that lack one of the conditions are left out."
        self.show(figure, text + display.caption(words))
        self._drawn = answer
