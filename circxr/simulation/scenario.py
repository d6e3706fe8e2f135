"""A planning question, checked once: a population, a sampling plan, and the test to be run."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from circxr import __version__
from circxr._advice import AdviceError, Fix
from circxr.analysis.results.labelling import FORMAT
from circxr.analysis.running.runner import Progress, Threads
from circxr.core.inference.hypotheses import HYPOTHESES, SAME_FOR_BOTH_METHODS, Test
from circxr.core.settings import Model, flag, one_of, positive, probability, seed_from, whole_number
from circxr.core.subjects.pooling.table import POOLINGS
from circxr.simulation.design import DEFAULT_SAMPLES, MOST_COUNT, cohort_labels, step_of
from circxr.simulation.generate import simulate
from circxr.simulation.pilot import pilot_parameters
from circxr.simulation.schedule import Schedule

POPULATION = (
    *("period", "midline", "midline_sd", "amplitude", "amplitude_sd", "phase", "peak_time"),
    *("kappa", "noise_sd", "noise_sd_spread", "rho", "noise_timescale", "white_sd"),
    *("noise_distribution", "missing", "jitter", "shape", "noise_cv"),
)
_ALTERNATIVES = {"peak_time": "phase", "rho": "noise_timescale"}


@dataclass(frozen=True)
class Design:
    """One size of study, with its effect or (if ``null``) without."""

    n_subjects: int
    n_samples: int
    null: bool = False


@dataclass(frozen=True)
class Tally:
    """Counts of trials, as (method, cohort); a comparison has one column."""

    rejected: np.ndarray
    undefined: np.ndarray


@dataclass(frozen=True)
class _Job:
    design: Design
    values: xr.DataArray
    block: int

    @property
    def size(self) -> int:
        return self.values.sizes["trial"]


@dataclass(frozen=True, eq=False)
class Scenario:
    population: dict[str, Any]
    cohorts: list[str] | None
    allocation: Mapping[str, float] | None
    times: Any
    paired: bool
    tests: dict[str, Test]  # by method
    alpha: float
    n_trials: int
    seed: int

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Scenario":
        """From the arguments that `power` and `sample_size` have in common."""
        population, allocation = _population(arguments), arguments["allocation"]
        if allocation is not None and not isinstance(allocation, Mapping):
            raise ValueError(f"allocation must be a dict by cohort, got {allocation!r}.")
        cohorts = cohort_labels(arguments["cohorts"], population | {"allocation": allocation})
        for share in (allocation or {}).values():
            positive("Each value of allocation", share)
        amplitude = population["amplitude"]
        K = np.size(next(iter(amplitude.values())) if isinstance(amplitude, Mapping) else amplitude)
        scenario = cls(
            population,
            cohorts,
            allocation,
            arguments["times"],
            flag("paired", arguments["paired"]),
            _tests(arguments, int(K), population.get("period", 24)),
            probability("alpha", arguments["alpha"]),
            whole_number("n_trials", arguments["n_trials"], MOST_COUNT),
            seed_from(arguments["rng"]),
        )
        test = scenario.test
        if test.hypothesis.compares and len(cohorts or []) < 2:
            raise ValueError(
                f"{test.hypothesis.name!r} compares cohorts. Say how they differ with a dict, "
                "such as amplitude={'control': 1.0, 'case': 0.5}."
            )
        if test.resampled and 1 / (test.n_resamples + 1) > scenario.alpha:
            raise ValueError(
                f"With n_resamples={test.n_resamples} no p-value can reach alpha={scenario.alpha}. "
                f"Use at least {math.ceil(1 / scenario.alpha)}, and preferably ten times that."
            )
        return scenario

    @property
    def test(self) -> Test:
        """Any of the tests, for what they have in common."""
        return next(iter(self.tests.values()))

    @property
    def per_cohort(self) -> bool:
        return self.cohorts is not None and not self.test.hypothesis.compares

    @property
    def same_for_both_methods(self) -> bool:
        return self.test.hypothesis.name in SAME_FOR_BOTH_METHODS

    def sample_counts(self, n_samples: Any) -> list[int]:
        """The numbers of samples to try, if each allows the fit."""
        if self.times is None:
            found = counts("n_samples", DEFAULT_SAMPLES if n_samples is None else n_samples, 1)
        elif n_samples is None:
            found = [self._schedule.n_times()]
        elif self.test.model.pooled.borrows:
            found = counts("n_samples", n_samples, 1)
        else:
            raise AdviceError(
                "Give times or n_samples, not both.",
                [Fix("For subjects who each take some of the times", {"pooling": "partial"})],
            )
        self._schedule.check(found)
        return found

    @property
    def _schedule(self) -> Schedule:
        return Schedule(self.test.model, self.times, self.seed)

    def tally(self, designs: list[Design], progress: Progress = False) -> dict[Design, Tally]:
        """Simulate each design and count the trials in which the test rejects."""
        jobs = (job for design in designs for job in self._jobs(design))
        totals: dict[Design, Any] = dict.fromkeys(designs, 0)
        for design, found in Threads(progress)(self._run, jobs, len(designs) * self.n_trials):
            totals[design] += found
        return {design: Tally(*total) for design, total in totals.items()}

    def attrs(self) -> dict[str, Any]:
        test = self.test
        attrs = {
            "circxr_format": FORMAT,
            "circxr_version": __version__,
            "hypothesis": test.hypothesis.name,
            "null": test.hypothesis.null,
            "inference": test.inference,
            "K": test.model.K,
            "period": test.model.period,
            "variance": test.model.variance,
            "noise": test.model.noise,
            "pooling": test.model.pooling,
            "debias": int(any(own.model.debias for own in self.tests.values())),
            "paired": int(self.paired),
            "alpha": self.alpha,
            "n_trials": self.n_trials,
            "rng": self.seed,
        }
        given = {"cohorts": self.cohorts, "allocation": self.allocation, "times": self.times}
        parameters = self.population | {k: v for k, v in given.items() if v is not None}
        attrs["parameters"] = json.dumps(parameters, default=lambda v: np.asarray(v).tolist())
        return attrs | ({"n_resamples": test.n_resamples} if test.resampled else {})

    def _jobs(self, design: Design) -> list[_Job]:
        values = self._simulate(design)["value"]
        values = values.drop_vars([name for name in values.coords if str(name).startswith("true_")])
        edges = np.cumsum([0, *values.chunksizes["trial"]])
        return [
            _Job(design, values.isel(trial=slice(edges[block], edges[block + 1])), block)
            for block in range(len(edges) - 1)
        ]

    def _run(self, job: _Job) -> tuple[Design, np.ndarray]:
        import dask

        pvalues = []
        tests = list(self.tests.values())
        for test in tests[:1] if self.same_for_both_methods else tests:
            options = vars(test.model) | {"inference": test.inference}
            del options["censored"]  # it follows from the data, and is no argument
            if test.hypothesis.compares:
                options["paired"] = self.paired
            # The data stay lazy, so that a trial which cannot be fitted gives NaN and no error.
            result = job.values.cosinor.test(
                test.hypothesis.name,
                n_resamples=test.n_resamples,
                rng=np.random.default_rng([self.seed, job.block]),
                **options,
            )
            pvalues.append(result["pvalue"].data)
        p = np.reshape(dask.compute(*pvalues, scheduler="sync"), (len(pvalues), job.size, -1))
        p = np.broadcast_to(p, (len(tests), *p.shape[1:]))
        return job.design, np.array([p <= self.alpha, np.isnan(p)]).sum(axis=2)

    def _simulate(self, design: Design) -> xr.Dataset:
        values = self._without_effect() if design.null else dict(self.population)
        n_subjects: Any = design.n_subjects
        if self.allocation:
            n_subjects = {
                label: math.ceil(round(share * design.n_subjects, 9))
                for label, share in self.allocation.items()
            }
        times = _by_cohort(lambda n: self._schedule.of_cohort(n, design.n_samples), n_subjects)
        if (timescale := values.pop("noise_timescale", None)) is not None:
            values["rho"] = _by_cohort(_correlation, timescale, times)
        return simulate(
            n_subjects=n_subjects,
            times=times,
            cohorts=self.cohorts,
            paired=self.paired,
            n_trials=self.n_trials,
            rng=self.seed,
            **values,
        )

    def _without_effect(self) -> dict[str, Any]:
        """No rhythm; or the first cohort's value of whatever is compared, in all cohorts."""
        values, hypothesis = dict(self.population), self.test.hypothesis
        if not hypothesis.compares:
            amplitude = values["amplitude"]
            first = next(iter(amplitude.values())) if isinstance(amplitude, Mapping) else amplitude
            return values | {"amplitude": np.zeros(np.shape(first))}
        compared = ["kappa"] if hypothesis.name == "equal_coherence" else list(hypothesis.parts)
        compared += ["peak_time"] if "phase" in compared else []
        # A shape sets the amplitude and the phase of each harmonic.
        compared += ["shape"] if {"amplitude", "phase"} & set(compared) else []
        for name in compared:
            if isinstance(values.get(name), Mapping) and self.cohorts:
                values[name] = values[name][self.cohorts[0]]
        return values


def counts(name: str, value: Any, minimum: int) -> list[int]:
    """One whole number or several, in ascending order."""
    listed = list(value) if np.ndim(value) else [value]
    if not listed:
        raise ValueError(f"{name} is empty: give a number, or several.")
    return sorted({whole_number(name, item, MOST_COUNT, minimum) for item in listed})


def _by_cohort(function: Callable[..., Any], *values: Any) -> Any:
    """A dict of each cohort's result, if any of ``values`` is a dict by cohort."""
    labels = next((list(value) for value in values if isinstance(value, Mapping)), None)
    if labels is None:
        return function(*values)
    return {
        label: function(*(v[label] if isinstance(v, Mapping) else v for v in values))
        for label in labels
    }


def _correlation(timescale: Any, times: Any) -> float:
    if timescale == 0:
        return 0.0
    return math.exp(-step_of(times) / positive("noise_timescale", timescale))


def _population(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """What was typed, over what the pilot suggests."""
    typed = {name: arguments[name] for name in POPULATION if arguments[name] is not None}
    if "rho" in typed and "noise_timescale" in typed:
        raise ValueError("Give rho or noise_timescale, not both.")
    if arguments["pilot"] is None:
        if "amplitude" not in typed:
            raise ValueError("Give the expected amplitude (and noise_sd), or a pilot fit.")
        return typed
    values = pilot_parameters(arguments["pilot"], arguments["cohorts"])
    for name, value in typed.items():
        values.pop(_ALTERNATIVES.get(name, ""), None)
        both = isinstance(value, Mapping) and isinstance(values.get(name), Mapping)
        values[name] = values[name] | dict(value) if both else value
    return values


def _tests(arguments: Mapping[str, Any], K: int, period: float) -> dict[str, Test]:
    name = one_of("hypothesis", arguments["hypothesis"], HYPOTHESES)
    inference, method = arguments["inference"], arguments["method"]
    pooling = one_of("pooling", arguments["pooling"], POOLINGS)
    if method is None:
        method = _usual_methods(name, inference, pooling)
    methods = list(method) if isinstance(method, list | tuple) and method else [method]
    if (name, inference, pooling) == ("zero_amplitudes", "chi2", "none") and "rts" in methods:
        raise ValueError(
            "inference='chi2' is invalid for RTS zero amplitudes, so its power means nothing. "
            "Use the bootstrap, or the hypothesis 'rhythmic'."
        )
    if "rts" in methods and not POOLINGS[pooling].separates_subjects:
        raise AdviceError(
            "One curve through a cohort is its mean curve, so there is no RTS.",
            [Fix("Plan for the mean curve", {"method": "sts"})],
        )
    debias = flag("debias", arguments["debias"])
    variance = arguments["variance"] or ("between" if inference == "f" else "paper")
    tests = {}
    for own in methods:
        model = Model(
            K=K if arguments["K"] is None else arguments["K"],
            period=period,
            method=own,
            variance=variance,
            noise=arguments["noise"],
            debias=debias and (own == "rts" or "rts" not in methods),
            pooling=pooling,
        )
        tests[own] = Test.of(name, model, inference=inference, n_resamples=arguments["n_resamples"])
    return tests


def _usual_methods(name: str, inference: str | None, pooling: str) -> list[str]:
    """Those for which ``inference`` is valid."""
    if pooling == "complete":
        return ["sts"]
    if name == "zero_amplitudes" and inference == "chi2":
        return ["sts"] if pooling == "none" else ["rts"]
    classical = pooling == "none" and name != "equal_coherence"
    if inference == "f" and (classical or name == "zero_amplitudes"):
        return ["sts"]
    return ["sts", "rts"]
