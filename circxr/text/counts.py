"""What findings did with sequencing counts, in words."""

from __future__ import annotations

from collections.abc import Iterator

import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.study.sequencing import recorded_depths
from circxr.analysis.study.wording import listing

SHALLOW = 0.25  # of the median depth; at which a low count's variance is four times the others'


def what_was_done(findings: xr.Dataset, n_set_aside: int) -> list[str]:
    if not findings.attrs.get("normalize"):
        return []
    totals = recorded_depths(findings.attrs)["total"]
    scale = "" if findings.attrs["transform"] else ", and analysed as log2 counts per million"
    text = (
        f"The values were taken to be sequencing counts, of {totals.min():,} to {totals.max():,} "
        f"reads a sample. They were corrected for depth and composition (TMM){scale}."
    )
    if n_set_aside:
        text += f" Features with too few counts to test were set aside: {n_set_aside:,}."
    return [text]


def cautions(findings: xr.Dataset) -> Iterator[Advice]:
    if "normalize" not in findings.attrs:
        return
    if not findings.attrs["normalize"]:
        yield Advice(
            "The values look like sequencing counts, and were not corrected for depth. If depth "
            "follows the time of day, every feature will seem to have a rhythm.",
            [Fix("To correct them", {"normalize": True})],
        )
        return
    yield Advice(
        "Correcting for depth also removes any rhythm or difference that most features share.",
        [Fix("If the features are not genes, and their total is signal", {"normalize": False})],
    )
    depths = recorded_depths(findings.attrs)
    failed = depths["effective"] == 0
    shallow = ~failed & (depths["total"] < SHALLOW * depths["total"].median())
    if failed.any():
        names = listing(depths["subject"][failed].unique())
        yield Advice(f"Samples with next to no reads were left out, of the subjects {names}.")
    if shallow.any():
        yield Advice(
            f"Samples of the subjects {listing(depths['subject'][shallow].unique())} have under "
            f"{SHALLOW:.0%} of the median depth, so their low counts are noisier than the others'.",
            [Fix("See whether the findings stand without them")],
        )
