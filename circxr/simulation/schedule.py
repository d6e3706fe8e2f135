"""When the subjects of a planned study are sampled."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from circxr._advice import AdviceError, Blank, Fix
from circxr.core.settings import Model
from circxr.core.subjects.spectral import cycles_needed, long_enough
from circxr.simulation.design import step_of


@dataclass(frozen=True, eq=False)
class Schedule:
    model: Model
    times: Any
    """As the user gave them, or None for times over one period."""
    seed: int

    def n_times(self) -> int:
        if not np.iterable(self.times) or any(np.iterable(time) for time in self.times):
            raise ValueError(f"times must be one sequence of numbers, got {self.times!r}.")
        return len(list(self.times))

    def check(self, sample_counts: list[int]) -> None:
        """Refuse a plan in which the model could never be fitted."""
        model, fewest = self.model, min(sample_counts)
        if self.times is not None and max(sample_counts) > self.n_times():
            raise ValueError(
                f"A subject cannot give {max(sample_counts)} samples at {self.n_times()} times."
            )
        if fewest <= model.n_coefficients and not model.pooled.borrows:
            fix = Fix("Let subjects borrow strength from each other", {"pooling": "partial"})
            if fewest == 1:
                fix = Fix("Fit one curve to each cohort", {"pooling": "complete"})
            raise AdviceError(
                f"With K = {model.K} a subject needs more than {model.n_coefficients} samples to "
                f"be fitted alone, got {fewest}.",
                [fix],
            )
        if fewest <= model.n_coefficients and model.noise != "independent":
            raise AdviceError(
                f"With {fewest} samples a subject, the noise cannot be modelled.",
                [Fix("Take it to be independent", {"noise": None})],
            )
        if self.times is None:
            self._check_length(1.0)
        elif (times := np.asarray(self.times)).dtype.kind in "iuf":
            distinct = np.unique(np.round(times / model.period % 1, 9) % 1).size
            if distinct < model.n_coefficients:
                raise ValueError(
                    f"With K = {model.K}, times must fall on {model.n_coefficients} or more "
                    f"different points of the cycle, but fall on {distinct}."
                )
            self._check_length((np.ptp(times) + step_of(times)) / model.period)

    def _check_length(self, cycles: float) -> None:
        if self.model.noise == "spectral" and not long_enough(np.asarray(cycles), 0):
            raise AdviceError(
                f"Spectral noise needs records of {cycles_needed(0):g} or more cycles, but these "
                f"have {cycles:.2g}.",
                [Fix("Give the times of a longer record", {"times": Blank("HOURS")})],
            )

    def of_cohort(self, n_subjects: int, n_samples: int) -> Any:
        """One row for everybody, or (subject, sample) where subjects must cover the cycle together.

        A subject's times do not depend on how many subjects follow, except for single samples
        that are spread evenly.
        """
        period, rng = self.model.period, np.random.default_rng([self.seed, n_samples])
        if self.times is not None:
            if n_samples == self.n_times():
                return self.times
            # In each round every time is taken at most once, which keeps the plan balanced.
            served = self.n_times() // n_samples
            rounds = [
                rng.permutation(self.times)[: served * n_samples]
                for _ in range(0, n_subjects, served)
            ]
            return np.reshape(rounds, (-1, n_samples))[:n_subjects]
        if n_samples > self.model.n_coefficients:
            return period * np.arange(n_samples) / n_samples
        if n_samples == 1:
            return period * np.arange(n_subjects)[:, None] / n_subjects
        # With the same gaps for everybody, nothing would tell subjects' rhythms from noise.
        return period * (np.arange(n_samples) + rng.random((n_subjects, n_samples))) / n_samples
