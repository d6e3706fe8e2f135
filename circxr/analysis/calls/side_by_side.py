"""The standard analysis of a study: STS beside RTS, with their tests and differences."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import xarray as xr

from circxr._advice import Advice, AdviceError, AdviceWarning, Fix
from circxr.analysis.calls import fit, testing
from circxr.analysis.running.diagnosis import COMMON_PEAK
from circxr.analysis.running.runner import Progress
from circxr.analysis.study.layout import Study
from circxr.core.inference.hypotheses import HYPOTHESES, Test
from circxr.core.population.outcomes import PairingError
from circxr.core.settings import Model, one_of

_Step = Callable[[], xr.Dataset]


@dataclass
class SideBySide:
    """For a study in memory. Each part is computed when it is first asked for."""

    study: Study
    model: Model
    """That of RTS."""
    paired: bool | None
    inference: str
    """Of the comparisons. Under pooling, "bootstrap" stands for the pooling's own default."""
    n_resamples: int
    seed: int
    progress: Progress = False
    gaps: list[Advice] = field(default_factory=list, init=False)
    """What could not be computed so far, and why."""
    _memo: fit.Memo = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        one_of("inference", self.inference, ("bootstrap", "permutation", "chi2", "f"))
        allowed = [i for i in HYPOTHESES["equal_rhythms"].inferences if i != "f"]
        if self.model.pooled.borrows:
            allowed = ["bootstrap", *HYPOTHESES["equal_rhythms"].inferences_for(self.model)]
        if self.inference not in allowed:
            pooling = self.model.pooling.replace("none", "no")
            raise AdviceError(
                f"With {pooling} pooling, cohorts cannot be compared by {self.inference!r}.",
                [Fix("Take the default", {"inference": None})],
            )

    @cached_property
    def fits(self) -> list[xr.Dataset]:
        """STS, then RTS where subjects have rhythms of their own."""
        with _quietly():
            found = [fit.fit(self.study, self._sts, self.paired, self._memo)]
            if self.model.pooled.separates_subjects:
                try:
                    found.append(fit.fit(self.study, self.model, self.paired, self._memo))
                except AdviceError as error:
                    self.gaps.append(Advice(f"RTS is not shown. {error.problem}"))
        return found

    @cached_property
    def rhythm_tests(self) -> list[xr.Dataset]:
        """The first is the one to rely on, if the noise is as modelled."""
        steps = [self._test("zero_amplitudes", model) for model in self._models]
        if self.model.pooled.separates_subjects:
            steps.insert(0, self._test("rhythmic", self._models[-1]))
        return self._possible(steps)

    @cached_property
    def stand_ins(self) -> list[xr.Dataset]:
        """If the noise is not as modelled, rhythm tests that hold in any noise, best first."""
        if not any(
            test.get("noise_misfit", xr.DataArray(False)).any() for test in self.rhythm_tests
        ):
            return []
        steps = [self._test("rhythmic", replace(self._models[-1], noise="spectral"))]
        if self.model.pooled.separates_subjects:
            options: dict[str, Any] = dict(COMMON_PEAK)
            inference = options.pop("inference")
            model = replace(self._sts, **options)
            steps.append(self._test("zero_amplitudes", model, inference=inference))
        return self._possible(steps, tell=False)

    @cached_property
    def comparisons(self) -> list[xr.Dataset]:
        if self.study.roster.n_cohorts < 2:
            return []
        own_default = self.model.pooled.borrows and self.inference == "bootstrap"
        compare = partial(
            self._test,
            inference=None if own_default else self.inference,
            paired=self.paired,
            n_covariates=len(self.study.covariates.names),
        )
        steps = [compare("equal_midlines", self._models[-1])]
        if len(self._models) > 1:
            inference = "permutation" if self.inference == "permutation" else "f"
            steps.append(compare("equal_coherence", self.model, inference=inference))
        steps += [compare("equal_rhythms", model) for model in self._models]
        return self._marked(self._possible(steps))

    @cached_property
    def differences(self) -> list[xr.Dataset]:
        if self.study.roster.n_cohorts < 2:
            return []
        differences = partial(fit.differences, self.study, paired=self.paired, memo=self._memo)
        return self._marked(self._possible([partial(differences, m) for m in self._models]))

    def _marked(self, comparisons: list[xr.Dataset]) -> list[xr.Dataset]:
        """Single series are compared against their noise, and so share a misfit of its model."""
        if self.model.pooled.separates_subjects or not self.rhythm_tests:
            return comparisons
        misfit = self.rhythm_tests[0]["noise_misfit"].any("cohort")
        return [result.assign(noise_misfit=misfit) for result in comparisons]

    @property
    def _sts(self) -> Model:
        return replace(self.model, method="sts", debias=False)

    @property
    def _models(self) -> list[Model]:
        """Those that could be fitted."""
        return [self._sts, self.model][: len(self.fits)]

    def _test(self, name: str, model: Model, **how: Any) -> _Step:
        roster = self.study.roster
        clustered = roster.settled(how.get("paired"))[0].cluster is not None
        if how.get("inference") == "bootstrap" and (clustered or len(roster.sample_scales)):
            how["inference"] = None
        how |= {"n_resamples": self.n_resamples, "rng": self.seed, "roster": roster}
        settings = Test.of(name, model, **how)
        return partial(testing.test, self.study, settings, self.progress)

    def _possible(self, steps: list[_Step], tell: bool = True) -> list[xr.Dataset]:
        found, gaps = [], []
        for step in steps:
            try:
                with _quietly():
                    found.append(step())
            except PairingError as error:
                gaps.append(Advice(f"The cohorts were not compared. {error.problem}", error.fixes))
                break
            except AdviceError as error:
                gaps.append(Advice(f"A test is missing. {error.problem}", error.fixes))
            except ValueError as error:
                gaps.append(Advice(f"A test is missing. {error}"))
        self.gaps += gaps if tell else []
        return found


@contextmanager
def _quietly() -> Iterator[None]:
    """The results show all that these warnings say, in ``failure`` and its like."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AdviceWarning)
        yield
