"""The tab of tests, whose results gather in a table and outlive the settings that gave them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import ipywidgets as w
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from circxr._advice import Advice, Fix
from circxr.analysis.findings.claims import Claims
from circxr.analysis.findings.effects import Effects
from circxr.analysis.running.design_warnings import CAVEATS
from circxr.analysis.running.diagnosis import NOTABLE_FLOOR
from circxr.analysis.study.wording import counted
from circxr.core.inference.caveats import Caveat
from circxr.core.inference.hypotheses import HYPOTHESES, SAME_FOR_BOTH_METHODS
from circxr.plot import searches
from circxr.plot.drawing.style import Colors
from circxr.plot.inputs.results import by_method
from circxr.text import tables
from circxr.text.phrases import with_evidence
from circxr.text.pvalues import of_misfit
from circxr.widgets import elements
from circxr.widgets.pictures import Panels, fit_margins
from circxr.widgets.remedies import AdviceList
from circxr.widgets.study.calls import RESAMPLING, AccessorCall, Question, Settings
from circxr.widgets.study.folded_options import unusual
from circxr.widgets.study.state import State
from circxr.widgets.study.tabs.tab import Tab, description_tables

QUESTIONS = {
    "zero_amplitudes": "Is each cohort rhythmic?",
    "rhythmic": "Is any subject rhythmic?",
    "equal_rhythms": "Do the rhythms differ?",
    "equal_amplitudes": "Do the amplitudes differ?",
    "equal_phases": "Do the peak times differ?",
    "equal_midlines": "Do the midlines differ?",
    "equal_coherence": "Is one more synchronous?",
}
STALE = "Out of date: a setting has changed since this test ran. Press Run test to update it."
_INFERENCES = {"chi2": "χ²", "f": "F"}
_CAVEATS = CAVEATS | {
    Caveat.ALWAYS_REJECTS: Advice(
        "Fitted amplitudes are always positive, so χ² finds an RTS rhythm even in pure noise.",
        [Fix("Resample instead", {"inference": "bootstrap"})],
    )
}
_RESAMPLES = (200, 1000, 10_000, 100_000)


@dataclass(frozen=True)
class Answer:
    settings: Settings
    question: Question
    tests: dict[str, xr.Dataset]
    """By method."""
    subject_matter: str
    """The variable and its feature, where there is a choice of them."""

    @cached_property
    def rows(self) -> pd.DataFrame:
        same = self.question.hypothesis in SAME_FOR_BOTH_METHODS and len(self.settings.methods) > 1
        frames = [
            tables.one_test(test).assign(method="STS and RTS" if same else tables.method_name(test))
            for test in self.tests.values()
        ]
        frame = pd.concat(frames).sort_index(kind="stable")
        frame.insert(1, "method", frame.pop("method"))
        return frame

    def conditions(self) -> str:
        settings, question = self.settings, self.question
        inference = _INFERENCES.get(question.inference, question.inference)
        if question.inference in RESAMPLING:
            inference += f" ({question.n_resamples:,}, seed {question.rng})"
        words = [self.subject_matter, f"K = {settings.model.K}"]
        words += [f"period {settings.model.period:g}", *unusual(settings.stated), inference]
        words += ["Gorczyca's defaults"] if settings.paper else []
        words += ["paired"] if settings.paired and HYPOTHESES[question.hypothesis].compares else []
        words += [f"without {subject}" for _, subject in settings.edits.left_out]
        return ", ".join(filter(None, words))


class HypothesesTab(Tab):
    title = "Tests"

    def __init__(self, redraw: Callable[[], None], run: Any, advice: AdviceList) -> None:
        super().__init__()
        self.answers: list[Answer] = []
        self.run, self._advice = run, advice
        self._drawn: Answer | None = None
        self._defaults: dict[Any, str] = {}
        self.hypothesis = w.Dropdown(layout={"width": "300px"})
        self.inference = w.Dropdown(layout={"width": "110px"})
        self.n_resamples = w.Dropdown(
            options={f"{n:,}": n for n in _RESAMPLES}, value=1000, layout={"width": "80px"}
        )
        self.rng = w.BoundedIntText(0, min=0, max=2**31, layout={"width": "55px"})
        self.pairwise = w.Checkbox(description="each pair", indent=False, layout={"width": "90px"})
        self.watch(
            redraw, self.hypothesis, self.inference, self.n_resamples, self.rng, self.pairwise
        )
        self._inference = elements.labelled("Inference", self.inference)
        self._resampling = [
            elements.labelled("Resamples", self.n_resamples),
            elements.labelled("Seed", self.rng),
        ]
        question = elements.labelled("Question", self.hypothesis)
        self._pairwise = elements.labelled("Compare", self.pairwise)
        run = elements.labelled("", self.run, name="run")
        controls = elements.row(question, self._inference, *self._resampling, self._pairwise, run)
        self.output.children = [self.text, advice.widget, self.picture.widget]
        self.history = w.HTML().add_class("circxr-history")
        self.of_findings = w.HTML()
        self.widget.children = [self.of_findings, controls, self.message, self.output, self.history]

    def _offer(self, control: Any, options: Sequence[tuple[str, str]], wanted: str | None) -> None:
        """The first is the default. Another choice is kept where it is still on offer."""
        values = [value for _, value in options]
        with self.quietly():
            chosen = wanted or (control.value != self._defaults.get(control) and control.value)
            self._defaults[control] = values[0]
            control.options = options
            control.value = chosen if chosen in values else values[0]

    def question(
        self, state: State, hypothesis: str | None = None, inference: str | None = None
    ) -> Question:
        """What the controls say, once they offer only what the settings allow."""
        settings, several = state.settings, len(state.catalogue.colors) > 1
        offered = [h for h in QUESTIONS if several or not HYPOTHESES[h].compares]
        if settings.automatic.get("rhythm_test") == "rhythmic":
            offered.sort(key=lambda name: name != "rhythmic")
        inferences = {h: found for h in offered if (found := state.inferences(h))}
        self._offer(self.hypothesis, [(f"{QUESTIONS[h]} ({h})", h) for h in inferences], hypothesis)
        asked = self.hypothesis.value
        allowed = [(_INFERENCES.get(name, name), name) for name in inferences[asked]]
        self._offer(self.inference, allowed, inference)
        pairs = HYPOTHESES[asked].compares and len(settings.cohorts) > 2
        elements.show_if(len(allowed) > 1, self._inference)
        elements.show_if(self.inference.value in RESAMPLING, *self._resampling)
        elements.show_if(pairs, self._pairwise)
        pairwise = pairs and self.pairwise.value
        return Question(
            asked, self.inference.value, pairwise, self.n_resamples.value, self.rng.value
        )

    def ask_about(self, state: State, inference: str) -> None:
        """Choose this inference, and a question that it answers if the present one is none."""
        present = self.question(state).hypothesis
        usable = (h for h in (present, *QUESTIONS) if inference in state.inferences(h))
        self.question(state, next(usable, None), inference)

    def add(self, answer: Answer) -> None:
        asked = answer.settings, answer.question
        self.answers = [*(a for a in self.answers if (a.settings, a.question) != asked), answer]

    def holding(self, state: State) -> list[Answer]:
        """The answers that were found with these settings."""
        return [answer for answer in self.answers if answer.settings == state.settings]

    def current(self, state: State) -> Answer | None:
        """The one of those to the question in view."""
        question = self.question(state)
        return next((a for a in self.holding(state) if a.question == question), None)

    def calls(self, state: State) -> list[AccessorCall]:
        """Of the answers that hold. All but the current one are named by their number."""
        current, calls = self.current(state), []
        for number, answer in enumerate(self.answers, start=1):
            if answer.settings == state.settings:
                ending = "" if answer is current else f"_{number}"
                own = answer.settings.test_calls(answer.question).values()
                calls += [replace(call, target=call.target + ending) for call in own]
        return calls

    def current_figure(self, state: State) -> Figure | None:
        return self.picture.figure if self.current(state) else None

    def show(self, figure: Figure | None = None, text: str = "", message: str = "") -> None:
        self._drawn, self.history.value, self.of_findings.value = None, "", ""
        self._advice.show([])
        super().show(figure, text, message)

    def draw(self, state: State) -> None:
        self._draw_own(state)
        if state.description is not None:
            self.of_findings.value = description_tables(state.description)
        elif state.findings:
            self.of_findings.value = elements.table(_of_findings(state.fits), "The findings' tests")

    def _draw_own(self, state: State) -> None:
        fresh = self.current(state)
        if not self.answers:
            self.show(message=elements.paragraph("Choose a question, and press Run test."))
            return
        elements.grey_if(not fresh, self.output)
        if self._drawn is not (answer := fresh or self.answers[-1]):
            self._draw_answer(answer, state.catalogue.colors)
        self.message.value = "" if fresh else elements.notice(STALE, "warning")
        self.history.value = _history(self.answers)

    def _draw_answer(self, answer: Answer, colors: Colors) -> None:
        tests = by_method(answer.tests.values(), "null", "test")
        last, figure = list(tests.values())[-1], None
        words = "A small p-value speaks against the null hypothesis."
        if answer.question.inference in RESAMPLING:
            figure, axes = Panels().grid(len(searches.questions(last)), 270)
            searches.null(tests, colors, axes)
            fit_margins(figure)
            n_resamples = answer.question.n_resamples
            words += f" With {n_resamples:,} resamples none is below 1/{n_resamples + 1:,}."
        if last.attrs["paired"]:
            words += " Subjects that lack one of the conditions are left out."
        text = elements.table(answer.rows, f"Null hypothesis: {last.attrs['null']}", grouped=True)
        self.show(figure, text + elements.caption(words))
        doubts = {str(doubt): doubt for test in tests.values() for doubt in _doubts(test)}
        self._advice.show([(doubt, "warning") for doubt in doubts.values()])
        self._drawn = answer


def _of_findings(findings: dict[str, xr.Dataset]) -> pd.DataFrame:
    """A column for each method."""
    columns = {}
    for found in findings.values():
        claims, n_resamples = Claims.of(found), found.attrs.get("n_resamples")
        cells = {
            ("Is there a rhythm?", str(one.cohort)): with_evidence(one.evidence)
            for one in claims.rhythms
        }
        if (effects := Effects.of(found)) is not None:
            for term, own in effects.of_rhythm.items():
                words = "Do these interact?" if ":" in term else "Does the rhythm differ with it?"
                cells[words, term.replace(":", " × ")] = with_evidence(own)
        elif claims.overall is not None:
            cells[QUESTIONS["equal_rhythms"], "all"] = with_evidence(claims.overall, n_resamples)
        columns[tables.method_name(found)] = cells
    return tables.side_by_side(columns, ["question", "of"])


def _doubts(test: xr.Dataset) -> Iterator[Advice]:
    """What the same call warns of in Python."""
    yield from of_misfit(test)
    for caveat, advice in _CAVEATS.items() if "caveat" in test else ():
        if (test["caveat"] == caveat.name.lower().replace("_", " ")).any():
            yield advice
    notable = NOTABLE_FLOOR * test.attrs.get("n_resamples", 0)
    if "n_singular" in test and test["n_singular"].max() > notable:
        yield Advice(
            "Some resamples had too few subjects for a statistic and count as extreme, so the "
            "p-value cannot be small however large the effect. Lower K, or adjust for less."
        )


def _history(answers: list[Answer]) -> str:
    if len(answers) < 2:
        return ""
    rows = [
        [
            f"{number}. {QUESTIONS[answer.question.hypothesis]}",
            row["cohorts"],
            row["method"],
            f"{row['p']} (Holm {row['Holm p']})" if "Holm p" in row else row["p"],
            answer.conditions() if i == 0 else "",
        ]
        for number, answer in enumerate(answers, start=1)
        for i, row in enumerate(answer.rows.to_dict("records"))
    ]
    frame = pd.DataFrame(rows, columns=["question", "cohorts", "method", "p", "settings"])
    words = "No p-value here allows for the other tests. Report all that you ran."
    heading = f"All {counted(len(answers), 'test')} so far"
    return elements.table(frame, heading, grouped=True) + elements.caption(words)
