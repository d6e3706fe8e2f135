"""What limits the findings, the gravest first. Each caution carries the arguments that mend it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import replace

import xarray as xr

from circxr._advice import Advice, Blank, Fix
from circxr.analysis.findings.claims import Claims, free_run_in, was_given
from circxr.analysis.findings.feature_sample import MOST_FEATURES
from circxr.analysis.findings.parts import part
from circxr.analysis.findings.steadiness import FADING, OTHER_PERIOD, STEP
from circxr.analysis.results.labelling import feature_dims, with_cohorts
from circxr.analysis.running.design_warnings import CAVEATS, weak_separation
from circxr.analysis.study.wording import after_number, counted, listing
from circxr.text import counts, free_run, rates, tables
from circxr.text.sentences import joined

_ONE_PERIOD = Fix(
    "Fit each cohort at its own period",
    {"cohorts": [Blank("COHORT")], "period": Blank("PERIOD", "number")},
)
_TAKEN_UP = {
    "cohort": "To compare those groups too",
    "covariates": "To adjust for them",
    "cluster": "If subjects of one group are alike, as in a cage, count the groups",
}


def cautions(findings: xr.Dataset) -> list[Advice]:
    """For findings in memory."""
    if not feature_dims(findings) and (run := free_run_in(findings)) is not None:
        own = Advice(
            "The variables free_period, free_amplitude, free_peak_time and half_life hold these "
            "answers. Those without the prefix assume one fixed period.",
            [Fix("To have that analysis in words", {"period": float(findings.attrs["period"])})],
        )
        others = [*_of_groupings(findings), *_of_groupings(findings, matter=False)]
        return [*map(Advice, free_run.cautions(run)), *others, *_of_data(findings), own]
    if findings.attrs.get("events") == "few":
        return [*rates.cautions(findings), *_of_subjects(findings)]
    kinds = (
        _of_steadiness,
        counts.cautions,
        _of_groupings,
        rates.cautions,
        _of_scale,
        _of_period,
        _of_design,
        _of_noise,
        _of_subjects,
        _of_data,
    )
    found = [caution for kind in kinds for caution in kind(findings)]
    return [*found, *_of_groupings(findings, matter=False)]


def _limits(findings: xr.Dataset) -> list[str]:
    return json.loads(findings.attrs["limits"])


def _of_steadiness(findings: xr.Dataset) -> Iterator[Advice]:
    limits, free = _limits(findings), Fix("To estimate each subject's own", {"period": "free"})
    unit = after_number(findings.attrs["time_units"])

    def each(name: str) -> str:
        if name not in findings:
            return ""
        values = with_cohorts(findings)[name].dropna("cohort")
        places = [f" in {c}" * ("cohort" in findings.dims) for c in values["cohort"].values]
        parts = [
            f"{round(v, 1):g}{unit}{place}" for v, place in zip(values.values, places, strict=True)
        ]
        return f" ({joined(parts)})"

    if OTHER_PERIOD in limits and part(findings, "free_run") is None:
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
            [replace(free, words="To estimate it at the start, with the half-life")],
        )


def _of_groupings(findings: xr.Dataset, matter: bool = True) -> Iterator[Advice]:
    """Those that are shown to change something, or else the others."""
    alpha = 1 - findings.attrs["confidence_level"]
    for grouping in json.loads(findings.attrs.get("groupings", "[]")):
        name, arguments = grouping["name"], grouping["arguments"]
        changed = next((what for what in ("rhythm", "midline") if grouping[what] <= alpha), None)
        if bool(changed) != matter:
            continue
        cause = f"The subjects also fall into groups by {name!r} ({listing(grouping['levels'], 4)})"
        fixes = [Fix(_TAKEN_UP[next(iter(arguments))], arguments)]
        if changed:
            evidence = tables.with_p(
                grouping[changed], letter="q" if feature_dims(findings) else "p"
            )
            cause += f", and that changes the {changed} ({evidence}). The results here pool them."
            fixes.append(Fix("Or, if it is a batch, adjust for it", {"covariates": name}))
        else:
            cause += ", which this analysis pools."
        yield Advice(cause, fixes)


def _of_scale(findings: xr.Dataset) -> Iterator[Advice]:
    transform = findings.attrs.get("possible_transform")
    below_zero = (findings["curve_trough"] < 0).any([d for d in ["cohort"] if d in findings.dims])
    signs = {
        "The values are skewed, or their noise grows with their level.": findings.attrs.get(
            "skewed"
        ),
        "The fitted cosine goes below 0, which no value does.": below_zero.mean() > 0.5,
    }
    if transform and any(signs.values()):
        cause = " ".join(sign for sign, seen in signs.items() if seen)
        words = "Take logs, which gives effects as ratios and often shows them more clearly"
        yield Advice(cause, [Fix(words, {"transform": transform})])


def _of_period(findings: xr.Dataset) -> Iterator[Advice]:
    if feature_dims(findings):
        if "ultradian_qvalue" in findings:
            alpha = 1 - findings.attrs["confidence_level"]
            periods = findings["ultradian_period"].where(findings["ultradian_qvalue"] <= alpha)
            periods = periods.min([dim for dim in ["cohort"] if dim in periods.dims]).to_series()
            for period, count in periods.value_counts().items():
                which = counted(count, "feature")
                cause = f"A faster rhythm alone, with a period of {period:g}, is found in {which}."
                yield Advice(cause, [Fix("To test and compare those", {"period": float(period)})])
        return
    faster = {
        own.period for own in Claims.of(findings).rhythms if own.harmonic > findings.attrs["K"]
    }
    for period in sorted(faster):
        yield Advice(
            f"The tables and the comparisons of amplitude and peak time are for a period of "
            f"{findings.attrs['period']:g}, but a rhythm here repeats every {period:g}.",
            [Fix("To compare the cohorts in that rhythm", {"period": period})],
        )


def _of_design(findings: xr.Dataset) -> Iterator[Advice]:
    attrs, limits = findings.attrs, _limits(findings)
    several = findings["n_subjects"].max() > 1
    if "replicates" in limits:
        yield Advice(
            "Rows that share a time and have no subject were taken as independent replicates, such "
            "as one animal each.",
            [
                Fix(
                    "If they are repeated measures of subjects, name those as you read the file",
                    {"subject": Blank("COLUMN")},
                )
            ],
        )
    elif attrs["pooling"] == "complete" and several:
        each = (
            "Each subject has one sample, so this"
            if findings["subject_n_samples"].max() == 1
            else "This"
        )
        yield Advice(
            f"{each} is the cohort's mean curve. A typical subject's amplitude is larger if peak "
            "times scatter."
        )
    elif "pair" in findings.dims and findings["n_subjects"].max() == 1:
        yield Advice("Each cohort is one series, so differences are between these series alone.")
    if empty := attrs.get("empty_cells"):
        yield Advice(empty)
    if "covariate_inflation" in findings:
        inflation = with_cohorts(findings)["covariate_inflation"].transpose("cohort", ...).values
        yield from weak_separation(inflation.reshape(len(inflation), -1), attrs)
    for caveat, advice in CAVEATS.items():
        if (
            "caveat" in findings
            and (findings["caveat"] == caveat.name.lower().replace("_", " ")).any()
        ):
            yield advice
    if "drift" in limits:
        yield Advice(
            "The level drifts over the recording, which distorts the amplitude and the peak time.",
            [Fix("Fit the drift with the rhythm", {"trend": int(attrs["trend"]) + 2})],
        )
    if "part cycle" in limits:
        yield Advice(
            "The samples cover only part of the cycle, so midline, amplitude and peak time assume "
            "that the curve goes on as a cosine through the rest."
        )
    if "missing harmonic" in limits and "waveform" not in findings:
        yield Advice(
            f"The rhythm's shape needs more than {counted(attrs['K'], 'harmonic')}, so the curve's "
            "own peak may lie at another time.",
            [Fix("To report as many as it needs", {"K": "auto"})],
        )


def _of_noise(findings: xr.Dataset) -> Iterator[Advice]:
    if "noise_misfit" in findings:
        misfit = findings["noise_misfit"].any([dim for dim in ["cohort"] if dim in findings.dims])
        if count := int(misfit.sum()):
            which = counted(count, "feature") if feature_dims(findings) else "this feature"
            yield Advice(
                f"The residuals of {which} are autocorrelated (see noise_misfit), unlike most. "
                "There the test is only of a peak time that subjects share: that holds in any "
                "noise."
            )
    if "slow noise" not in _limits(findings):
        return
    if findings["n_subjects"].max() == 1:
        yield Advice(
            "One short record can hardly tell a rhythm from slow noise. The p-value holds only if "
            "the noise is as modelled.",
            [Fix("Confirm it with four or more cycles")],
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
    for cohort, reason, subjects in tables.excluded([findings], False).to_numpy():
        place = f" of {cohort}" if cohort != "–" and "cohort" in findings.dims else ""
        yield Advice(f"Left out{place} ({reason}): {subjects}.")
    compared = findings.get("n_compared", findings["n_subjects"])
    if lone := int((findings["n_subjects"] - compared).sum()):
        yield Advice(f"The comparisons leave out {lone} series with no partner in another cohort.")


def _of_data(findings: xr.Dataset) -> Iterator[Advice]:
    for problem in json.loads(findings.attrs["checks"]):
        yield Advice(f"{problem['message']} {problem['advice']}")
    n_features = math.prod(findings.sizes[dim] for dim in feature_dims(findings))
    if MOST_FEATURES <= (n_checked := findings.attrs["n_features_checked"]) < n_features:
        yield Advice(f"The check of the data looked at {n_checked} of the features.")
