"""The one question about a column of labels: which role does it have?"""

from circxr._advice import Fix
from circxr.io.layouts.groupings import levels
from circxr.io.layouts.long_table import Long
from circxr.io.options import MOST_FACTORS
from circxr.io.tables import names
from circxr.io.tables.cells import holds_numbers
from circxr.io.tables.table import Column
from circxr.io.tables.time_text import is_day

_MEANINGS = {
    "factor": "holds conditions or groups to compare",
    "variable": "says what was measured",
    "subject": "names the subjects",
    "day": "counts the days",
    "replicate": "tells apart parts of one subject's record",
    "ignored": "makes no difference, and is to be pooled over",
}


def offer(long: Long, column: Column, role: str) -> Fix:
    """The fix that gives the column a role, by the plainest argument that does."""
    name, words = column.name, f"{column.name!r} {_MEANINGS[role]}"
    if column.source == "table":
        return Fix(words, {"tables": {"factor": "cohort", "ignored": "same"}.get(role, role)})
    if role == "factor":
        crossed = [c.name for c in long.columns if c.role == "factor" or c is column]
        return Fix(words, {"cohort": crossed if 1 < len(crossed) <= MOST_FACTORS else name})
    if role in ("subject", "day") or (role == "variable" and column.is_named):
        return Fix(words, {role.replace("variable", "feature"): name})
    return Fix(words, {"roles": {name: "covariate" if column.is_named else role}})


def offers(long: Long, column: Column) -> list[Fix]:
    """A fix for each role that the column's labels allow, likeliest first."""
    texts, roles = levels(column), ["factor"]
    if _may_be_variable(long, column):
        roles.insert(0 if names.share_measured(texts, names.CHANNELS) else 1, "variable")
    if not long.one("day") and all(text.isdecimal() or is_day(text) for text in texts):
        roles.append("day")
    return [offer(long, column, role) for role in (*roles, "ignored")]


def names_measurements(long: Long, column: Column) -> bool:
    """Whether labels such as "VO2" and "RER" leave nothing to ask."""
    texts = levels(column)
    # In a long table the values have a name of their own, and a title says whose they are.
    if not _may_be_variable(long, column) or (long.layout == "long" and not column.is_named):
        return False
    grouping = names.suggests_factor(column.name, []) or names.has_word(column.name, names.TRAITS)
    return names.share_measured(texts) > 0.5 and not grouping


def _may_be_variable(long: Long, column: Column) -> bool:
    return not (long.having("feature", "variable") or long.matrix or holds_numbers(column))
