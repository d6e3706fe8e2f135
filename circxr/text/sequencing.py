"""What findings did with sequencing counts, and advises for other abundances, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from circxr._advice import Advice, Fix
from circxr.analysis.study.sequencing import FEWEST_GENES, recorded_depths
from circxr.analysis.study.wording import listing

SHALLOW = 0.25  # of the median depth; at which a low count's variance is four times the others'
# Of log noise on log level, across features: 0 on a good scale, 0.5 for counts, 1 for ratios.
LEAST_SLOPE = 0.4
LEAST_RANGE = 10  # between the tenth and the ninetieth percentile of the levels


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
        if findings.attrs.get("few_counts"):
            yield Advice(
                "If these are raw sequencing counts, they are too few to show each sample's depth. "
                "Where depth follows the time of day, every feature will seem to have a rhythm.",
                [Fix("Analyse the whole table of genes, and select these from its findings")],
            )
        yield from _of_unlogged(findings)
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


def _of_unlogged(findings: xr.Dataset) -> Iterator[Advice]:
    """Normalised abundances, such as TPM. No one feature need look skewed, but all together do."""
    transform = findings.attrs.get("possible_transform")
    if not transform or findings.attrs["skewed"]:  # the advice is then moot, or given already
        return
    level, noise = (findings[name].values.ravel() for name in ("midline", "midline_se"))
    known = (level > 0) & (noise > 0)
    if known.sum() < FEWEST_GENES:
        return
    low, high = np.quantile(level[known], [0.1, 0.9])
    slope = np.polyfit(np.log(level[known]), np.log(noise[known]), 1)[0] if high > low else 0
    if high > LEAST_RANGE * low and slope > LEAST_SLOPE:
        yield Advice(
            "The features' levels are skewed, and their noise grows with their level.",
            [Fix("Take logs, which gives effects as fold changes", {"transform": transform})],
        )
