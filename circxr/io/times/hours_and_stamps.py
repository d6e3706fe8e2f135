"""The two forms that times take: hours, and time stamps."""

from typing import NamedTuple

import numpy as np

STAMP = "datetime64[us]"
HOUR = np.timedelta64(1, "h")


class Hours(NamedTuple):
    """Times without dates. ``known`` is false for bare numbers, which only may be hours."""

    values: np.ndarray
    known: bool

    @property
    def absent(self) -> np.ndarray:
        return np.isnan(self.values)

    def later(self, hours: np.ndarray) -> "Hours":
        return Hours(self.values + hours, True)


class Stamps(NamedTuple):
    """Time stamps as the clock on the wall shows them, and in UTC where that is known."""

    wall: np.ndarray
    utc: np.ndarray | None = None

    @property
    def absent(self) -> np.ndarray:
        return np.isnat(self.wall)

    @property
    def values(self) -> np.ndarray:
        """Hours on the wall clock since 1970."""
        return (self.wall - np.datetime64(0, "us")) / HOUR

    @property
    def midnights(self) -> np.ndarray:
        return self.wall.astype("datetime64[D]").astype(STAMP)

    def later(self, hours: np.ndarray) -> "Stamps":
        span = duration(3600 * hours)
        return Stamps(self.wall + span, None if self.utc is None else self.utc + span)


Times = Hours | Stamps


def duration(seconds: np.ndarray) -> np.ndarray:
    """Seconds as timedeltas, with NaT for NaN."""
    known = ~np.isnan(seconds)
    result = np.rint(np.where(known, seconds, 0) * 1e6).astype(np.int64).view("timedelta64[us]")
    result[~known] = np.timedelta64("NaT", "us")
    return result
