"""What limits the findings, the gravest first. Each caution carries the arguments that mend it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Set
from typing import Any

import xarray as xr

from circxr._advice import Advice, Blank, Fix
from circxr.analysis.findings.claims import faster_period, free_run_in, named, was_given
from circxr.analysis.findings.parts import part
from circxr.analysis.findings.rows import rows
from circxr.analysis.findings.steadiness import FADING, OTHER_PERIOD, STEP
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.running.design_warnings import CAVEATS, weak_separation
from circxr.analysis.study.wording import after_number, counted, listing
from circxr.text import families, free_run, sequencing, tables
from circxr.text.phrases import BLANK, alpha, joined, with_p
from circxr.text.quantities import subject_rows

_ONE_PERIOD = Fix(
    "Fit each cohort at its own period",
    {"cohorts": [Blank("COHORT")], "period": Blank("PERIOD", "number")},
)
_FEWEST_DENSE = 100  # samples of one series; fewer may be of an animal each
# By the kind of problem that the check finds.
_MENDED_BY = {
    "code": Fix("To do so, name each as you read the file", {"missing": [Blank("CELL")]}),
    "flat_run": Fix(
        "Runs of zeros can be dropped first, as time not worn (keep_worn)",
        {"max_zero_run": Blank("HOURS", "number")},
    ),
}
_TAKEN_UP = {
    "cohort": "To compare those groups too",
    "covariates": "To adjust for them",
    "cluster": "If subjects of one group are alike, as in a cage, count the groups",
}


def cautions(findings: xr.Dataset) -> list[Advice]:
    """For findings in memory."""
    grave, mild = _of_groupings(findings)
    if not feature_dims(findings) and (run := free_run_in(findings)) is not None:
        cut = {own["subject"] for own in subject_rows(run) if own["end_cut"] == "still"}
        of_data = _of_data(findings, cut)
        return [*free_run.cautions(run), *grave, *mild, *of_data, *_of_switch(findings)]
    if findings.attrs.get("events") == "few":
        return [*families.cautions(findings), *_of_subjects(findings)]
    return [
        *_of_steadiness(findings),
        *sequencing.cautions(findings),
        *grave,
        *families.cautions(findings),
        *_of_scale(findings),
        *_of_period(findings),
        *_of_design(findings),
        *_of_noise(findings),
        *_of_subjects(findings),
        *_of_data(findings),
        *mild,
    ]


def _limits(findings: xr.Dataset) -> list[str]:
    return json.loads(findings.attrs["limits"])


def _in_any_cohort(flags: xr.DataArray) -> xr.DataArray:
    return flags.any("cohort") if "cohort" in flags.dims else flags


def _of_switch(findings: xr.Dataset) -> Iterator[Advice]:
    if not was_given(findings, "free_period"):
        period, unit = float(findings.attrs["period"]), after_number(findings.attrs["time_units"])
        yield Advice(
            f"The rhythm does not keep to {period:g}{unit}, so each subject's own period was "
            "estimated.",
            [
                Fix(
                    "Only if it is known to be entrained, fit that period instead",
                    {"period": period},
                )
            ],
        )


def _of_steadiness(findings: xr.Dataset) -> Iterator[Advice]:
    limits, unit = _limits(findings), after_number(findings.attrs["time_units"])

    def each(name: str) -> str:
        parts = [
            f"{round(row[name], 1):g}{unit}" + f" in {row['cohort']}" * ("cohort" in findings.dims)
            for row in (rows(findings) if name in findings else ())
            if row[name] > 0
        ]
        return f" ({joined(parts)})" if parts else ""

    if OTHER_PERIOD in limits and part(findings, "free_run") is None:
        free = Fix("To estimate each subject's own", {"period": "free"})
        yield Advice(
            f"The data show another period{each('noticed_period')} than the "
            f"{findings.attrs['period']:g}{unit} that is fitted. That shrinks the amplitude and "
            "moves the peak time, and can hide the rhythm.",
            [free] if findings["subject_n_samples"].max() > 1 else [_ONE_PERIOD],
        )
    if STEP in limits:
        yield Advice(
            "The peak moves within the record, as after a shift of the lights. One curve through "
            "all days has too small an amplitude, and a peak at a time when there never was one.",
            [Fix("Analyse the days before and after apart, or each day with by_cycle()")],
        )
    if FADING in limits:
        yield Advice(
            f"The amplitude fades, with a short half-life{each('noticed_half_life')}, so the "
            "amplitude that is given is a mean over the record.",
            [Fix("To estimate it at the start, with the half-life", {"period": "free"})],
        )


def _of_groupings(findings: xr.Dataset) -> tuple[list[Advice], list[Advice]]:
    """Those that are shown to change something, and the others."""
    grave, mild = [], []
    for grouping in json.loads(findings.attrs.get("groupings", "[]")):
        name, arguments = grouping["name"], grouping["arguments"]
        changed = [
            what for what in ("rhythm", "midline") if grouping[what] <= alpha(findings.attrs)
        ]
        cause = f"The subjects also fall into groups by {name!r} ({listing(grouping['levels'], 4)})"
        fixes = [Fix(_TAKEN_UP[next(iter(arguments))], arguments)]
        if changed:
            test = with_p(grouping[changed[0]], letter="q" if feature_dims(findings) else "p")
            cause += f", and that changes the {changed[0]} ({test}). The results here pool them."
            fixes.append(Fix("Or, if it is a batch, adjust for it", {"covariates": name}))
            grave.append(Advice(cause, fixes))
        else:
            mild.append(Advice(f"{cause}, which this analysis pools.", fixes))
    return grave, mild


def _of_scale(findings: xr.Dataset) -> Iterator[Advice]:
    transform = findings.attrs.get("possible_transform")
    signs = []
    if findings.attrs.get("skewed"):
        signs.append("The values are skewed, or their noise grows with their level.")
    if _in_any_cohort(findings["curve_trough"] < 0).mean() > 0.5:
        signs.append("The fitted cosine goes below 0, which no value does.")
    if findings.attrs["transform"] and "waveform_onset" in findings:
        yield Advice(
            "Onset, offset and duration are where the logarithms cross half of their range. That "
            "is a lower level than half of the values' own range, so the high phase is longer.",
            [Fix("For landmarks on the scale of the values", {"transform": None})],
        )
    if transform and signs:
        words = "Take logs, which gives effects as ratios and often shows them more clearly"
        yield Advice(" ".join(signs), [Fix(words, {"transform": transform})])


def _of_period(findings: xr.Dataset) -> Iterator[Advice]:
    if feature_dims(findings):
        if "ultradian_qvalue" in findings:
            detected = findings["ultradian_qvalue"] <= alpha(findings.attrs)
            periods = findings["ultradian_period"].where(detected)
            periods = periods.min([dim for dim in ["cohort"] if dim in periods.dims]).to_series()
            for period, count in periods.value_counts().items():
                which = counted(count, "feature")
                cause = f"A faster rhythm alone, with a period of {period:g}, is found in {which}."
                yield Advice(cause, [Fix("To test and compare those", {"period": float(period)})])
        return
    for period in sorted(set(filter(None, map(faster_period, rows(findings))))):
        if round(findings.attrs["period"] / period) <= findings.attrs["K"]:
            continue
        yield Advice(
            f"The tables and the comparisons of amplitude and peak time are for a period of "
            f"{findings.attrs['period']:g}, but a rhythm here repeats every {period:g}.",
            [Fix("To compare the cohorts in that rhythm", {"period": period})],
        )


def _of_design(findings: xr.Dataset) -> Iterator[Advice]:
    attrs, limits = findings.attrs, _limits(findings)
    several = findings["n_subjects"].max() > 1
    if "replicates" in limits:
        words = "If they are repeated measures of subjects, name those as you read the file"
        yield Advice(
            "Rows that share a time and have no subject were taken as independent replicates, such "
            "as one animal each.",
            [Fix(words, {"subject": Blank("COLUMN")})],
        )
    elif attrs["pooling"] == "complete" and several:
        single = findings["subject_n_samples"].max() == 1
        each = "Each subject has one sample, so this" if single else "This"
        yield Advice(
            f"{each} is the cohort's mean curve. A typical subject's amplitude is larger if peak "
            "times scatter.",
            [Fix("Report the amplitude that is given here as the mean curve's")],
        )
    elif "pair" in findings.dims and findings["n_subjects"].max() == 1:
        yield Advice("Each cohort is one series, so differences are between these series alone.")
    if empty := attrs.get("empty_cells"):
        yield Advice(empty)
    if "covariate_inflation" in findings:
        inflation = with_cohorts(findings)["covariate_inflation"].transpose("cohort", ...).values
        yield from weak_separation(inflation.reshape(len(inflation), -1), attrs)
    for caveat, advice in CAVEATS.items() if "caveat" in findings else ():
        if (findings["caveat"] == caveat.name.lower().replace("_", " ")).any():
            yield advice
    if "drift" in limits:
        yield Advice(
            "The level drifts over the recording, which distorts the amplitude and the peak time.",
            [Fix("Fit the drift with the rhythm", {"trend": int(attrs["trend"]) + 2})],
        )
    if "part cycle" in limits:
        yield Advice(
            "The samples cover only part of the cycle, so midline, amplitude and peak time assume "
            "that the curve goes on as a cosine through the rest.",
            [Fix("Report them as describing the sampled times only")],
        )
    if "missing harmonic" in limits and "waveform" not in findings:
        yield Advice(
            f"The rhythm's shape needs more than {counted(attrs['K'], 'harmonic')}, so the curve's "
            "own peak may lie at another time.",
            [Fix("To report as many as it needs", {"K": "auto"})],
        )


def _of_noise(findings: xr.Dataset) -> Iterator[Advice]:
    if "noise_misfit" in findings and (
        count := int(_in_any_cohort(findings["noise_misfit"]).sum())
    ):
        which = counted(count, "feature") if feature_dims(findings) else "this feature"
        yield Advice(
            f"The residuals of {which} are autocorrelated (see noise_misfit), unlike most. There "
            "the test is only of a peak time that subjects share: that holds in any noise."
        )
    if "slow noise" not in _limits(findings):
        return
    if findings["n_subjects"].max() == 1:
        fixes = [Fix("Confirm it with four or more cycles")]
        if findings["subject_n_samples"].max() < _FEWEST_DENSE:
            words = "Or, if each sample is of another animal, say so as you read the file"
            fixes.append(Fix(words, {"subject": "each"}))
        yield Advice(
            "One short record can hardly tell a rhythm from slow noise. The p-value holds only if "
            "the noise is as modelled.",
            fixes,
        )
    elif findings.attrs["method"] == "rts":
        yield Advice(
            "The noise is autocorrelated and the records are short, so slow noise cannot be told "
            "from lasting differences between subjects, in amplitude and in peak time.",
            [Fix("Two or more cycles of each subject would tell them apart")],
        )


def _of_subjects(findings: xr.Dataset) -> Iterator[Advice]:
    if findings.attrs["paired"] and not was_given(findings, "paired"):
        yield Advice(
            "Subjects with the same label in several cohorts were taken to be the same.",
            [Fix("If the cohorts only reuse the labels", {"paired": False})],
        )
    if feature_dims(findings):
        return
    grouped = "cohort" in findings.dims
    for cohort, reason, subjects in tables.excluded([findings], False).to_numpy():
        place = f" of {named(cohort, 'cohort')}" if cohort != BLANK and grouped else ""
        yield Advice(f"Left out{place} ({reason}): {subjects}.")
    compared = findings.get("n_compared", findings["n_subjects"])
    if lone := int((findings["n_subjects"] - compared).sum()):
        yield Advice(
            f"The comparisons leave out {lone} series with no partner in another cohort, so a "
            "difference need not equal that of the cohorts' own estimates."
        )


def _of_data(findings: xr.Dataset, cut: Set[Any] = frozenset()) -> Iterator[Advice]:
    """What the check found. ``cut`` holds the subjects whose still end a free run has cut off."""
    for problem in json.loads(findings.attrs["checks"]):
        kind, advice = problem["kind"], problem["advice"]
        if kind == "flat_run" and cut >= set(problem["subjects"]):
            continue
        if kind == "coverage" and findings.attrs["pooling"] == "partial":
            advice = "They were kept, as the mixed model gives them little weight."
        yield Advice(
            f"{problem['message']} {advice}", [_MENDED_BY[kind]] if kind in _MENDED_BY else []
        )
