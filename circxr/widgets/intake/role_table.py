"""The role of each column as a drop-down, so that a wrong guess takes one click to mend."""

import html
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import ipywidgets as w

from circxr.io.dataset.record_roles import HEADINGS, MADE, Rows
from circxr.io.options import ROLES, SOLE_ROLES, listed
from circxr.widgets import elements

_WIDTHS = ("200px", "130px", "360px")


class RoleTable:
    """``chosen(words, arguments)`` hears each change, with all the arguments of read_table."""

    def __init__(self, chosen: Callable[[str, dict[str, Any]], None]) -> None:
        self._chosen = chosen
        self.inputs: dict[str, Any] = {}
        self.widget = w.VBox()

    def fill(self, table: Rows, given: Mapping[str, Any]) -> None:
        def text(markup: str, width: str) -> Any:
            return w.HTML(markup, layout={"width": width, "overflow": "hidden", "margin": "0 6px"})

        def changed(name: str, change: dict[str, Any]) -> None:
            self._chosen(f"{name}: {change['new']}", with_role(given, table, name, change["new"]))

        headings = [text(f"<b>{h}</b>", width) for h, width in zip(HEADINGS, _WIDTHS, strict=True)]
        rows, self.inputs = [w.HBox(headings)] if table else [], {}
        for name, role, cells in table:
            choice = w.Dropdown(options=ROLES, value=role, layout={"width": _WIDTHS[1]})
            choice.disabled, self.inputs[name] = name.endswith(MADE), choice
            choice.observe(partial(changed, name), "value")
            label = text(html.escape(name), _WIDTHS[0])
            examples = text(html.escape(cells), _WIDTHS[2])
            rows.append(w.HBox([label, choice, examples], layout={"align_items": "center"}))
        elements.replace_children(self.widget, rows)


def with_role(given: Mapping[str, Any], table: Rows, name: str, role: str) -> dict[str, Any]:
    """The arguments that give a column a role, in place of any that gave it or the role before."""
    result = {key: value for key, value in given.items() if key != role and value != name}
    for key in ("values", "ignore"):
        if key in result:
            result[key] = [other for other in listed(result[key]) if other != name] or None
    roles = {other: own for other, own in given.get("roles", {}).items() if other != name}
    roles = {other: own for other, own in roles.items() if own != role or role not in SOLE_ROLES}
    factors = [row[0] for row in table if row[1] == "factor"]
    if role == "factor" or name in factors:
        result["cohort"] = [f for f in factors if f != name] + [name] * (role == "factor") or False
    return result | {"roles": (roles if role == "factor" else roles | {name: role}) or None}
