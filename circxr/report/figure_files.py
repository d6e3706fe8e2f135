"""Figures as files for a paper, with the plotted numbers as tables for Prism."""

from __future__ import annotations

import inspect
import io
import itertools
import os
import re
import tempfile
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from circxr._advice import AdviceError
from circxr._arguments import picked
from circxr._files import replacing
from circxr._optional import require
from circxr.analysis.study.layout import Data, Selection, resolve
from circxr.plot import Plotter, means, rayleigh
from circxr.plot.drawing import canvas, journal
from circxr.plot.drawing.labels import cohort_name
from circxr.plot.drawing.style import cohort_colors
from circxr.plot.inputs.call import Call
from circxr.plot.inputs.panels import MOST_PANELS, Panel, gather_panels
from circxr.plot.inputs.results import Results, listed
from circxr.plot.inputs.series import cohort_labels
from circxr.report.analysis import Analysis
from circxr.report.figures import wanted
from circxr.text.writing import write_frames

# For each format, what leaves the date out, so that the same data give the same file.
FORMATS: dict[str, Any] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": None}
DPI = 600  # which journals ask of line art with shading
LONGEST_NAME = 50  # letters of a label: in any script, within a file name's 255 bytes

Drawing = Callable[[], Any]
"""Draws a new pyplot figure, and returns its Axes."""


def write_figures(
    data: Data,
    findings: Results,
    folder: str | os.PathLike[str],
    *,
    features: Any = None,
    error: str = "sem",
    dark: journal.Dark = None,
    dark_as: str = "shading",
    double: bool = False,
    start: float | None = None,
    width: str | float | None = None,
    others: Mapping[Any, Drawing] | None = None,
    subject: str | None = None,
    time: str | None = None,
    cohort: Any = None,
) -> list[Path]:
    """Write each figure as SVG, PDF and PNG, and its numbers as CSV. Returns the files' paths.

    Each variable or feature gets ``NAME-means``, and ``NAME-rayleigh`` if its subjects have peaks
    of their own. Several also get one figure, ``all-means``. What each shows is in
    ``captions.txt``. Files of these names are replaced.

    Parameters
    ----------
    data : xarray.Dataset or xarray.DataArray
        The measurements.
    findings : xarray.Dataset or list of them
        One for each variable to draw.
    folder : path
        It is made if it does not exist.
    features, error, dark, dark_as, double, start, width, subject, time, cohort : optional
        As for ``plot.means()``.
    others : dict, optional
        Further figures, such as the report's: for each name, or (variable, name), a function that
        draws one and returns its Axes. One that raises ValueError is left out, with a warning.
    """
    options = replace(picked(journal.Options, locals()), has_note=False)
    selection = Selection(None, subject, time, cohort)
    panels = [
        panel
        for found in listed(findings)
        for panel in gather_panels(Call("means", data, selection, found), features)
        if panel.series
    ]
    files, captions, stems = _Folder(folder), {}, {}
    for panel in panels:
        name, plotted = files.unused(panel.name), means.Plotted.of(panel, options)
        stems[panel.name] = name
        files.figure(f"{name}-means", partial(means.means, [panel], options))
        files.table(f"{name}-means", _points_table(plotted, error))
        captions[f"{name}-means"] = means.note([plotted], options)
        if not panel.runs_free:
            files.table(f"{name}-curves", _curves_table(plotted))
        with suppress(AdviceError):  # the design has no such figure
            peaks = rayleigh.own_peaks(panel)
            files.figure(f"{name}-rayleigh", partial(rayleigh.rayleigh, [panel], options))
            files.table(f"{name}-rayleigh", _peaks_table(peaks, panel))
            vectors = rayleigh.mean_vectors(peaks, panel.cycle.period)
            files.table(f"{name}-rayleigh-vectors", vectors.reset_index())
            captions[f"{name}-rayleigh"] = rayleigh.note(panel)
    for first in range(0, len(panels), MOST_PANELS) if len(panels) > 1 else ():
        name, page = f"{files.unused('all')}-means", panels[first : first + MOST_PANELS]
        files.figure(name, partial(means.means, page, options))
        captions[name] = means.note([means.Plotted.of(panel, options) for panel in page], options)
    if captions:
        files.text("captions.txt", "".join(f"{name}: {own}\n" for name, own in captions.items()))
    for label, draw in (others or {}).items():
        if isinstance(label, tuple):
            stem = stems.get(label[0]) or stems.setdefault(label[0], files.unused(label[0]))
            name, label = f"{stem}-{_plain(label[1]).lower()}", " ".join(label)
        else:
            name = files.unused(label)
        try:
            files.figure(name, draw)
        except ValueError as error:
            warnings.warn(f"The figure {label!r} is left out. {error}", stacklevel=2)
    return files.written


def zip_figures(data: Data, findings: Results, **options: Any) -> bytes:
    """The files of `write_figures`, as the content of a zip archive."""
    packed = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        for path in write_figures(data, findings, folder, **options):
            archive.write(path, path.name)
    return packed.getvalue()


def of_analyses(analyses: Iterable[Analysis]) -> dict[str, Any]:
    """The arguments of `write_figures` for a report's findings, with its main figures."""
    arguments: dict[str, Any] = {"findings": [], "others": {}}
    for analysis in analyses:
        arguments |= analysis.roles
        if analysis.has_cosinor or analysis.runs_free:
            arguments["findings"].append(analysis.found)
        cohorts = cohort_labels(resolve(analysis.data, Selection(analysis.var, **analysis.roles)))
        colors = {"colors": cohort_colors(cohorts, None, journal.PALETTE)}  # as in the means
        for one in wanted(analysis):
            if not one.folded and one.call != "means":
                if "colors" in inspect.signature(getattr(Plotter, one.call)).parameters:
                    one = replace(one, keywords=one.keywords | colors)
                arguments["others"][analysis.found.attrs["variable"], one.title] = one.plot
    return arguments


def _plain(label: str) -> str:
    """With no "-" of its own, it cannot meet another name that has an ending such as "-means"."""
    return re.sub(r"\W+", "_", unicodedata.normalize("NFKC", label))[:LONGEST_NAME].strip("_")


class _Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        if self.path.exists() and not self.path.is_dir():
            raise NotADirectoryError(f"{self.path} is a file. Name a folder for the figures.")
        self.path.mkdir(parents=True, exist_ok=True)
        self.written: list[Path] = []
        self._taken: set[str] = set()

    def unused(self, label: str) -> str:
        """A name that any file system takes, and tells from the others even if it ignores case."""
        stem = _plain(label) or "value"
        if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", stem, re.IGNORECASE):  # Windows' devices
            stem += "_"
        numbered: Iterator[str] = (f"{stem}_{n}" for n in itertools.count(2))
        name = next(n for n in itertools.chain([stem], numbered) if n.casefold() not in self._taken)
        self._taken.add(name.casefold())
        return name

    def figure(self, name: str, draw: Drawing) -> None:
        pyplot = require("matplotlib.pyplot", "plot")
        users_own = set(pyplot.get_fignums())
        settings = {"svg.fonttype": "none", "svg.hashsalt": "circxr", "savefig.bbox": None}
        try:
            with pyplot.ioff(), pyplot.rc_context(settings):
                figure = np.ravel(draw())[0].figure
                for ending, metadata in FORMATS.items():
                    with replacing(path := self.path / f"{name}.{ending}") as file:
                        figure.savefig(file, format=ending, dpi=DPI, metadata=metadata)
                    self.written.append(path)
                    figure.set_layout_engine("none")  # the other formats keep this layout
                if (numbers := canvas.numbers_of(figure)) is not None:
                    self.table(name, numbers)
        finally:
            for number in set(pyplot.get_fignums()) - users_own:
                pyplot.close(number)

    def text(self, name: str, content: str) -> None:
        with replacing(path := self.path / name) as file:
            file.write(content.encode())
        self.written.append(path)

    def table(self, name: str, frame: pd.DataFrame) -> None:
        write_frames({name: frame}, path := self.path / f"{name}.csv")
        self.written.append(path)


def _points_table(plotted: means.Plotted, error: str) -> pd.DataFrame:
    """Prism's XY table of "Mean, SEM, N": the time, then three columns for each cohort.

    For an interval, and on a log scale, it is Prism's "Mean with upper and lower limits".
    """
    panel, by_time = plotted.panel, plotted.points.set_index("time")
    parts = {"mean": "mean", error: error.upper(), "n": "N"}
    if panel.transform or error == "ci":
        mean = "geometric mean" if panel.transform else "mean"
        parts = {"mean": mean, "upper": "upper limit", "lower": "lower limit"}
    columns = {
        f"{cohort_name(cohort)} {words}": by_time[part][by_time["cohort"] == cohort]
        for cohort in panel.cohorts
        for part, words in parts.items()
    }
    return pd.DataFrame(columns).sort_index().rename_axis(panel.time_label).reset_index()


def _curves_table(plotted: means.Plotted) -> pd.DataFrame:
    """An XY table: the time, then a column for each cohort."""
    panel = plotted.panel
    names = [f"{cohort_name(cohort)} curve" for cohort in panel.cohorts]
    curves = pd.DataFrame(plotted.curves.T, plotted.times.round(9), names)
    return curves.rename_axis(panel.cycle.label).reset_index()


def _peaks_table(peaks: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """A column table: a row for each subject, and a column for each cohort."""
    wide = peaks.pivot(index="subject", columns="cohort", values="peak_time")
    wide = wide.reindex(index=peaks["subject"].unique(), columns=panel.cohorts)
    wide.columns = [f"{cohort_name(c)} {panel.cycle.peak_label()}" for c in panel.cohorts]
    return wide.rename_axis("subject").reset_index()
