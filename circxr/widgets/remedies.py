"""Errors, warnings and advice, with each fix as a button."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w

from circxr._advice import Advice, Blank, Fix
from circxr.widgets import elements

Notice = tuple[Exception, str]
"""What to say, and in which tone. With the tone "", its cause is on show elsewhere."""


class AdviceList:
    """``take(fix, answers)`` applies a fix. One that ``can_take`` refuses is given in words.

    ``explain`` says what a fix does, since its own words may only say when to take it.
    """

    def __init__(
        self,
        take: Callable[[Fix, list[Any]], None],
        can_take: Callable[[Fix], bool],
        explain: Callable[[Fix], str] | None = None,
    ) -> None:
        self._take, self._can_take, self._explain = take, can_take, explain
        self._shown: list[tuple[str, str]] = []
        self.widget = w.VBox().add_class("circxr-advice")

    def show(self, notices: Sequence[Notice]) -> None:
        wanted = [(repr(advice), tone) for advice, tone in notices]
        if wanted != self._shown:  # Widgets are slow to make, and most redraws keep their advice.
            parts = [part for notice in notices for part in self._parts(*notice)]
            elements.replace_children(self.widget, parts)
            self._shown = wanted

    def _parts(self, advice: Exception, tone: str) -> list[Any]:
        if not isinstance(advice, Advice):
            return [w.HTML(elements.problem(advice, tone))] if tone else []
        offered = [fix for fix in advice.fixes if fix.arguments and self._can_take(fix)]
        sentences = [advice.problem] if tone else []
        sentences += [f"{fix.words}." for fix in advice.fixes if fix not in offered]
        parts = [w.HTML(elements.notice(" ".join(sentences), tone or "info"))] if sentences else []
        if offered:
            parts.append(elements.row(*map(self._control, offered)).add_class("circxr-fixes"))
        return parts

    def _control(self, fix: Fix) -> Any:
        if not fix.blanks:
            words = f"{fix.words}: {self._explain(fix)}" if self._explain else fix.words
            return elements.button(words, lambda: self._take(fix, []))
        fields = [_field(blank) for blank in fix.blanks]
        hint = w.HTML()

        def pressed() -> None:
            try:
                answers = list(map(_answer, fix.blanks, fields))
            except ValueError as error:
                hint.value = elements.notice(str(error), "error")
            else:
                self._take(fix, answers)

        parts = [elements.button(f"{fix.words}:", pressed), *fields, hint]
        return w.HBox(parts, layout={"flex_flow": "row wrap", "margin": "0 8px 0 0"})


def _field(blank: Blank) -> Any:
    size = {"width": "130px"}
    if blank.choices:
        return w.Dropdown(options=[(str(choice), choice) for choice in blank.choices], layout=size)
    return w.Text(placeholder=blank.name.lower(), layout=size)


def _answer(blank: Blank, field: Any) -> Any:
    if blank.choices:
        return field.value
    if not (text := field.value.strip()):
        raise ValueError(f"Type the {blank.name.lower()} first, then press the button.")
    return typed_number(text) if blank.kind == "number" else text


def typed_number(text: str) -> int | float:
    """With a decimal point or comma."""
    try:
        number = float(text.replace(",", ".").replace("−", "-"))
    except ValueError:
        raise ValueError(f"{text!r} is not a number.") from None
    return int(number) if number.is_integer() else number
