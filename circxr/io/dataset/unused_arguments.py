"""No argument goes without effect in silence."""

import xarray as xr

from circxr._advice import Fix
from circxr.io.notes import NotAStudy, Notes, quoted
from circxr.io.options import Options

# These only warn, since a script may well pass them for every file of a study.
_IDLE_BECAUSE = {
    "time_unit": "No time is a bare number, so the unit",
    "dayfirst": "No date is written like 01/02/2024, so the order of day and month",
    "missing": "No cell holds it, so the code for no value",
    "replace": "No cell or name matches, so the replacement",
}


def check_all_used(dataset: xr.Dataset, options: Options, notes: Notes) -> None:
    if unknown := [name for name in options.ignore if name not in notes.ignored]:
        known = [name for name in options.ignore if name in notes.ignored]
        fix = Fix("Do without", {"ignore": known or None})
        raise NotAStudy(f"No column, subject, sheet or file is called {quoted(unknown)}.", [fix])
    if options.limit and not any("censored" in array.attrs for array in dataset.values()):
        raise NotAStudy("No cell lies past a limit.", [Fix("Give none", {"limit": None})])
    for name, reason in _IDLE_BECAUSE.items():
        if getattr(options, name) not in (None, (), {}) and name not in notes.used:
            notes.warn(f"{reason} has no effect.", [Fix("Do without", {name: None})])
