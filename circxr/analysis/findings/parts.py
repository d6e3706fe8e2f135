"""Other results that findings hold when the data call for them: the waveform and the free run.

A part's variables keep their names, unless findings use those for the cosine. Then they take the
part's prefix, as ``free_amplitude`` does. The attribute ``parts`` records the names and settings.
"""

from __future__ import annotations

import json
import re

import xarray as xr

from circxr.analysis.results import provenance

PREFIXES = {"waveform": "waveform_", "free_run": "free_", "events": "event_"}
_COSINE_NAME = re.compile(r"(subject_)?(?=midline|amplitude|phase|peak_time|rhythm_)")


def with_part(findings: xr.Dataset, part: xr.Dataset) -> xr.Dataset:
    kind = part.attrs["circxr_result"]
    names = {}
    for name in map(str, part.data_vars):
        if name.endswith(provenance.SUFFIX):
            continue
        own = name.removeprefix("subject_")
        taken = name in findings.variables or _COSINE_NAME.match(name)
        names[name] = name.removesuffix(own) + PREFIXES[kind] + own if taken else name
    settings = {
        name: value
        for name, value in part.attrs.items()
        if name != provenance.OWN_RECORD and value != findings.attrs.get(name)
    }
    parts = _parts(findings) | {kind: {"names": names, "attrs": settings}}
    order = [*json.loads(findings.attrs["circxr_order"]), *names.values()]
    coords = {name: coord for name, coord in part.coords.items() if name not in findings.coords}
    joined = findings.assign_coords(coords).assign(
        {new: part.variables[old] for old, new in names.items()}
    )
    return joined.assign_attrs(
        parts=json.dumps(parts, default=lambda value: value.tolist()),
        circxr_order=json.dumps(order, separators=(",", ":")),
    )


def part(findings: xr.Dataset, kind: str) -> xr.Dataset | None:
    """The result of ``waveform()`` or ``free_run()`` that the findings hold, if they do."""
    record = _parts(findings).get(kind)
    if record is None or not set(record["names"].values()) <= set(findings.data_vars):
        return None
    names, attrs = record["names"], dict(findings.attrs) | record["attrs"]
    variables = {old: findings.variables[new] for old, new in names.items()}
    dims = {dim for variable in variables.values() for dim in variable.dims}
    coords = {name: coord for name, coord in findings.coords.items() if set(coord.dims) <= dims}
    del attrs[provenance.OWN_RECORD]
    return xr.Dataset(variables, coords, attrs)


def _parts(findings: xr.Dataset) -> dict:
    return json.loads(findings.attrs.get("parts", "{}"))
