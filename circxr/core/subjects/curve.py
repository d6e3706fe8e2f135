"""What is fitted to each subject."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Curve:
    """Already validated: see `circxr.core.settings.Model`."""

    K: int
    period: float
    noise: str = "independent"
    trend: int = 0
    """The degree of a polynomial drift."""

    @property
    def n_coefficients(self) -> int:
        """The midline, and a sine and a cosine for each harmonic."""
        return 2 * self.K + 1
