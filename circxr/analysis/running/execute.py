"""Run one pipeline either now, on NumPy arrays, or later, as a dask graph."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
import xarray as xr

from circxr.analysis.results.labelling import Result
from circxr.analysis.running.diagnosis import diagnose
from circxr.analysis.running.runner import Progress, Threads, one_blas_thread
from circxr.analysis.study import likelihood
from circxr.analysis.study.layout import Study
from circxr.core.families.observations import CENSORED
from circxr.core.inference.hypotheses import Test
from circxr.core.samples import Samples, of_subjects
from circxr.core.subjects.curve import Curve
from circxr.core.subjects.noise import NOISE_MODELS
from circxr.core.types import Array, Call, Named, Runner, call_now, run_serially

CHUNK = 2**24  # measurements in one task, when merging chunks forces a choice

Pipeline = Callable[[Call, Sequence[Any], Runner], Any]
"""From the `Samples` of blocks of subjects to named arrays with features on their last axis."""


@dataclass(frozen=True)
class Plan:
    pipeline: Pipeline
    result: Result
    curve: Curve | None = None
    """If given, its noise model prepares the samples."""
    whole_subjects: bool = False
    """Whether the pipeline needs all subjects of a feature in one block."""
    quiet: bool = False
    """Whether the caller tells the user of doubts itself, so that they draw no warning."""


def execute(study: Study, plan: Plan, progress: Progress = False) -> xr.Dataset:
    if _is_censored(plan.curve):  # the marks follow each series' values, and so share their chunks
        marked = np.concatenate([study.values, likelihood.marks(study)], axis=-1)
        study = replace(study, values=marked)
    elif plan.result.attrs.get("censored_values") and not plan.quiet:
        warnings.warn(likelihood.unused_limits(), stacklevel=4)
    if study.lazy:
        return plan.result.dataset(_lazily(study, plan))
    with one_blas_thread:
        samples = _samples(study.values, study.times, 0, plan.curve, study.extras)
        named = plan.pipeline(call_now, [samples], Threads(progress))
    if (problem := diagnose(named, plan.result)) and not plan.quiet:
        warnings.warn(problem, stacklevel=4)
    return plan.result.dataset(plan.result.arrange(named, study.feature_shape))


def _is_censored(curve: Curve | None) -> bool:
    return curve is not None and curve.likelihood == "censored"


def _samples(
    values: Array, times: Array, first: int, curve: Curve | None, extras: Named
) -> Samples:
    if _is_censored(curve):
        values, marks = np.split(values.reshape(-1, *values.shape[-2:]), 2, axis=-1)
        extras = extras | {CENSORED: marks.astype(np.int8)}
    samples = Samples.of(values, times, first, extras)
    return samples if curve is None else NOISE_MODELS[curve.noise].prepare(samples, curve)


def _task(function: Callable[..., Any], *arguments: Any) -> Any:
    with one_blas_thread:
        return function(*arguments)


def _arranged(named: dict[str, Array], result: Result, shape: tuple[int, ...]) -> dict[str, Array]:
    if not shape:  # a block of features may fail as a whole without stopping the others
        diagnose(named, result)
    return result.arrange(named, shape)


def _pick(arrays: Mapping[str, Array], name: str) -> Array:
    return arrays[name]


def _rechunk(values: Any, whole_subjects: bool) -> Any:
    """Join the samples of a series, and split elsewhere if that makes the chunks too large."""
    subject_axis = values.ndim - 2
    if values.numblocks[-1] == 1 and (values.numblocks[-2] == 1 or not whole_subjects):
        return values
    sizes = [*values.chunksize[:-1], values.shape[-1]]
    chunks: dict[int, int] = {subject_axis + 1: -1}
    if whole_subjects:
        chunks[subject_axis], sizes[subject_axis] = -1, values.shape[-2]
    limit = max(CHUNK, math.prod(values.chunksize))
    for axis in range(subject_axis + (not whole_subjects)):
        if math.prod(sizes) > limit:
            chunks[axis] = sizes[axis] = max(1, sizes[axis] * limit // math.prod(sizes))
    return values.rechunk(chunks)


def _token(study: Study, values: Any, plan: Plan) -> str:
    """A name for the graph that depends on the data and on every step, and on nothing else."""
    from dask.base import tokenize

    steps: list[Any] = []
    known: dict[int, tuple[Any, str]] = {}  # holding each object keeps its id from being reused

    def name(part: Any) -> Any:
        """Each object is hashed once: every block's step refers to the same long roster."""
        if isinstance(part, partial):
            return name(part.func), name(part.args), name(list(part.keywords.items()))
        if isinstance(part, list | tuple):
            return [name(item) for item in part]
        if isinstance(part, str | int):
            return part
        if id(part) not in known:
            # A test that does not resample still holds a fresh seed, which changes nothing.
            idle = isinstance(part, Test) and not part.resampled
            known[id(part)] = part, tokenize(replace(part, seed=0) if idle else part)
        return known[id(part)][1]

    def record(function: Callable[..., Any], *arguments: Any) -> Any:
        steps.append(name((function, arguments)))
        return f"step {len(steps)}"

    plan.pipeline(record, [f"block {s}" for s in range(values.numblocks[-2])], run_serially)
    result = plan.result
    described = (name(result.roster), result.grouped, list(result.fields), result.attrs)
    return tokenize(values.name, study.times, study.extras, plan.curve, repr(steps), described)


def _lazily(study: Study, plan: Plan) -> dict[str, Any]:
    import dask.array as da
    from dask.highlevelgraph import HighLevelGraph

    values = _rechunk(da.asarray(study.values), plan.whole_subjects)
    layer = f"cosinor-{plan.result.kind}-{_token(study, values, plan)}"
    tasks: dict[Any, Any] = {}

    def call(function: Callable[..., Any], *arguments: Any) -> Any:
        # dask names its progress bars, and estimates durations, by the start of a key.
        step = getattr(function, "func", function).__name__.strip("_")
        key = (f"{step}-{layer}", len(tasks))
        tasks[key] = (partial(_task, function), *arguments)
        return key

    edges = [0, *accumulate(values.chunks[-2])]
    loaders = [
        partial(
            _samples,
            times=of_subjects(study.times, slice(a, b)),
            first=a,
            curve=plan.curve,
            extras={name: of_subjects(array, slice(a, b)) for name, array in study.extras.items()},
        )
        for a, b in pairwise(edges)
    ]
    feature_chunks, outputs = values.chunks[:-2], {}
    for index in np.ndindex(*values.numblocks[:-2]):
        blocks = [call(load, (values.name, *index, s, 0)) for s, load in enumerate(loaders)]
        shape = tuple(sizes[i] for sizes, i in zip(feature_chunks, index, strict=True))
        named = plan.pipeline(call, blocks, run_serially)
        outputs[index] = call(partial(_arranged, result=plan.result, shape=shape), named)
    graph = HighLevelGraph.from_collections(layer, tasks, dependencies=[values])

    arrays = {}
    for name, (shape, dtype) in plan.result.shapes().items():
        own, pick = f"{name}-{layer}", partial(_pick, name=name)
        picks: dict[Any, Any] = {
            (own, *index, *[0] * len(shape)): (pick, key) for index, key in outputs.items()
        }
        whole = HighLevelGraph({**graph.layers, own: picks}, {**graph.dependencies, own: {layer}})
        chunks = (*feature_chunks, *((size,) for size in shape))
        arrays[name] = da.Array(whole, own, chunks, meta=np.empty((0,) * len(chunks), dtype))
    return arrays
