"""Timing, peak memory, and the rows of the report."""

import inspect
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

# By default a worker hands memory back to the system after every array, and pays to get it again.
WORKER_MALLOC = {"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None}


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works, repeats=7):
    """Median times, taken in turns so that a busy machine slows all alike."""
    if repeats > 3:
        for work in works:
            work()
    rounds = [[seconds(work) for work in works] for _ in range(repeats)]
    return [statistics.median(times) for times in zip(*rounds, strict=True)]


def _row(work, against, ours, theirs, target, met, result):
    names = ("work", "against", "ours", "theirs", "target", "met", "result")
    return dict(zip(names, (work, against, ours, theirs, target, met, result), strict=True))


def faster(work, against, ours, theirs, least):
    ratio = theirs / ours
    text = f"{ratio:,.0f}× faster" if ratio > 10 else f"{ratio:.2f}× faster"
    return _row(work, against, ours, theirs, f"≥ {least:,g}×", ratio >= least, text)


def at_most(work, against, ours, theirs, most):
    ratio = ours / theirs
    return _row(work, against, ours, theirs, f"≤ {most:g}×", ratio <= most, f"{ratio:.2f}×")


def within(work, ours, most, against=None, theirs=None):
    """For what a user waits on, whose target is in seconds."""
    result = "" if theirs is None else f"{theirs / ours:,.0f}× faster"
    return _row(work, against, ours, theirs, f"≤ {most:g} s", ours <= most, result)


def fact(work, result, target, met, ours=None):
    return _row(work, None, ours, None, target, met, result)


def own_peak_gb():
    status = Path("/proc/self/status")
    if status.exists():  # Linux carries ru_maxrss over from the parent process, but not this
        peak = [line for line in status.read_text().splitlines() if line.startswith("VmHWM")]
        if peak:
            return int(peak[0].split()[1]) * 1024 / 1e9
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def peak_gb(function, *arguments):
    """The peak resident memory of a new process that calls ``function``."""
    module = inspect.getmodule(function).__spec__.name
    code = (
        f"import {module} as m, benchmarks.measure as b; "
        f"m.{function.__name__}(*{arguments!r}); print(b.own_peak_gb())"
    )
    return float(subprocess.check_output([sys.executable, "-c", code], text=True).split()[-1])
