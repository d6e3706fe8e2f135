"""What one cosine explains of a series, at each of many periods."""

import numpy as np

from circxr.core.harmonics import TAU
from circxr.core.inference.resampling import BUDGET
from circxr.core.subjects import spectral
from circxr.core.subjects.bins import elapsed_cycles
from circxr.core.subjects.curve import drift_columns
from circxr.core.subjects.least_squares import FULL_RANK
from circxr.core.types import Array, ratio, spans

# Bins in the shortest period. Their means keep 98% of a wave's power, for far less work.
BINS = 12


def baseline(times: Array, trend: int) -> list[Array]:
    """The columns of no rhythm, each (series, 1, sample), for ``times`` of (series, sample)."""
    drift = np.split(drift_columns(times, None, trend), trend, axis=1) if trend else []
    return [np.ones_like(times)[:, None], *drift]


def wave_pair(times: Array, periods: Array) -> list[Array]:
    """A sine and a cosine, each (series, period, sample)."""
    turns = TAU * (times - times[:, :1])[:, None] / periods[:, None]
    return [np.sin(turns), np.cos(turns)]


def orthonormal(basis: list[Array], columns: list[Array]) -> list[Array]:
    """Add ``columns`` to an orthonormal basis. One that the sampling aliases becomes zero."""
    basis = list(basis)
    for column in columns:
        basis.append(normalised(net_of(column, basis), least=FULL_RANK * np.sqrt(column.shape[-1])))
    return basis


def net_of(rows: Array, basis: list[Array]) -> Array:
    """What is left of ``rows`` beside an orthonormal basis."""
    for column in basis:
        rows = rows - column * (rows * column).sum(axis=-1, keepdims=True)
    return rows


def normalised(rows: Array, least: float = 0.0) -> Array:
    length = np.sqrt((rows**2).sum(axis=-1, keepdims=True))
    return rows / np.where(length > least, length, np.inf)


def bin_means(times: Array, values: Array, shortest: float) -> tuple[Array, Array]:
    """Means over bins of ``times`` (sample,) and of ``values`` (feature, sample)."""
    # Regular samples fall on the edges, where rounding must not choose their bin.
    index = np.floor((times - times[0]) * (BINS / shortest) + 1e-6)
    _, starts, count = np.unique(index, return_index=True, return_counts=True)
    return np.add.reduceat(times, starts) / count, np.add.reduceat(values, starts, axis=1) / count


def local_ratios(times: Array, values: Array, periods: Array, trend: int) -> tuple[Array, Array]:
    """The F ratio of each period's power to its neighbours', (series, period), and its df.

    ``times`` is (sample,) and ``values`` (series, sample). See `circxr.core.subjects.spectral`.
    """
    fixed = orthonormal([], baseline(times[None], trend))
    ratios, df = np.zeros((len(values), len(periods))), np.zeros(len(periods))
    each = 4 * spectral.MOST_NEIGHBOURS * max(len(times), len(values))
    for part in spans(len(periods), BUDGET / each):
        basis = [row[0] for row in orthonormal(fixed, wave_pair(times[None], periods[part]))]
        sine, cosine = basis[-2:]
        repeated = np.broadcast_to(times, sine.shape)
        waves = spectral.side_waves(*elapsed_cycles(repeated, None, periods[part, None]))
        probes = spectral.tilted(*waves, 1) * (cosine + 1j * sine)[:, None]
        probes = net_of(probes, [row[:, None] for row in basis])  # (period, neighbour, sample)
        expected, df[part] = spectral.power_moments(
            probes @ probes.conj().swapaxes(1, 2), probes @ probes.swapaxes(1, 2)
        )
        sides = values @ np.hstack([probes.real, probes.imag]).reshape(-1, len(times)).T
        sides = sides.reshape(len(values), len(sine), -1)
        level = ratio(np.einsum("spl,spl->sp", sides, sides), expected)
        power = (values @ sine.T) ** 2 + (values @ cosine.T) ** 2
        # A series without noise has no finite ratio, so rounding error stands in for its level.
        ratios[:, part] = ratio(power / 2, np.maximum(level, 1e-30 * power))
    usable = df >= spectral.LEAST_DF
    return ratios * usable, np.where(usable, df, 1.0)
