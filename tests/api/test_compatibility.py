"""Programs written for each release, and what they stored, keep working. Additions are free."""

import json
import tarfile
from functools import cache

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose

from tests.api import public

# These small studies draw advice about their length and their noise, which other tests cover.
pytestmark = pytest.mark.filterwarnings(
    "ignore:The records are too short",
    "ignore:The best period.* is at the edge",
    "ignore:The residuals of .* contradict",
)
MAKE = public.RELEASES["0.2.0"]
RESULTS = [(release, name) for release, made in public.RELEASES.items() for name in made]
PLANS = ("power", "sample_size")
NO_DEFAULT = "<class 'inspect._empty'>"
FORMATS = ["netcdf", 2, 3] if int(zarr.__version__.split(".")[0]) >= 3 else ["netcdf", 2]
FIGURES = {
    "fit": ["curves", "clock", "forest"],
    "dated_fit": ["curves"],
    "test": ["null"],
    "differences": ["forest"],
    "period_scan": ["periods"],
    "order": ["order"],
    "power": ["power"],
    "findings": ["curves", "clock", "forest"],
    "gene_findings": ["peak_times"],
    "partial_fit": ["curves", "clock"],
    "complete_fit": ["curves"],
}
each_release = pytest.mark.parametrize("release", public.RELEASES)


def pinned(release):
    return json.loads((public.STORED / release / "public.json").read_text())


@each_release
def test_signatures(release):
    current = public.signatures()
    assert not pinned(release)["signatures"].keys() - current.keys()
    for name, released in pinned(release)["signatures"].items():
        if released is None:
            continue
        now = current[name]
        positional = [p for p in released if p[1] == "POSITIONAL_OR_KEYWORD"]
        assert [p[:2] for p in now[: len(positional)]] == [p[:2] for p in positional], name
        defaults = {p[0]: p[2] for p in now if not p[1].startswith("VAR_")}
        for parameter, kind, default in released:
            if not kind.startswith("VAR_"):
                assert parameter in defaults, (name, parameter)
                assert default in (NO_DEFAULT, defaults.pop(parameter)), (name, parameter)
        assert NO_DEFAULT not in defaults.values(), f"{name} needs a new argument"


@pytest.mark.parametrize("command", public.COMMANDS)
@each_release
def test_flags(release, command):
    current = public.flags(command)
    for flag, released in pinned(release)["flags"][command].items():
        now = current[flag]
        # A flag that took one value may come to take several.
        assert now["nargs"] == released["nargs"] or (released["nargs"], now["nargs"]) == (
            None,
            "+",
        ), flag
        assert now["choices"] is None or set(released["choices"]) <= set(now["choices"]), flag


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("zarr")
    for release in public.RELEASES:
        with tarfile.open(public.STORED / release / "zarr.tar.xz") as archive:
            archive.extractall(folder / release, filter="data")

    @cache
    def loaded(release, name):
        return xr.load_dataset(public.STORED / release / f"{name}.nc", engine="h5netcdf")

    def opened(release, name, format="netcdf"):
        if format == "netcdf":
            return loaded(release, name).copy(deep=True)
        return xr.open_zarr(folder / release / f"{name}-{format}.zarr", consolidated=False)

    return opened


@pytest.fixture(scope="module")
def remade(stored):
    """A result as this release makes it, from the data that another release stored."""
    return cache(lambda release, name: MAKE[name](stored(release, "data")))


@pytest.mark.parametrize(("release", "name"), RESULTS)
def test_results_keep_their_variables_and_numbers(stored, remade, release, name):
    released, now = stored(release, name), remade(release, name)
    assert released.attrs.keys() <= now.attrs.keys()
    for key, variable in released.variables.items():
        assert now[key].dims == variable.dims, key
        assert now[key].attrs.get("units") == variable.attrs.get("units"), key
        assert now[key].shape == variable.shape, key
        # Findings may choose better methods, and a record of settings names its version.
        if "findings" not in name and not key.endswith("_settings"):
            xr.testing.assert_allclose(now[key].variable, variable, rtol=1e-4)


@pytest.mark.parametrize("format", FORMATS)
@each_release
def test_stored_data_are_analysed_as_before(stored, release, format):
    data, fit = stored(release, "data", format), stored(release, "fit", format)
    assert_allclose(MAKE["fit"](data).amplitude, fit.amplitude, rtol=1e-4)
    curves = fit.cosinor.predict(data.time, level="subject")
    xr.testing.assert_allclose(data.cosinor.residuals(fit), data.value - curves)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("release", "name"), [r for r in RESULTS if r[1] not in PLANS])
def test_stored_results_are_summarised_and_exported(
    stored, remade, release, name, format, tmp_path
):
    result, now = stored(release, name, format), remade(release, name)
    xr.testing.assert_identical(result.compute(), stored(release, name))
    first_table = next(iter(result.cosinor.summary().tables.values()))
    assert len(first_table) == len(next(iter(now.cosinor.summary().tables.values())))
    result.cosinor.write(tmp_path / "table.csv")
    numbers = pd.read_csv(tmp_path / "table.csv").select_dtypes("float").dropna(axis=1, how="all")
    expected = result if "findings" in name else now
    assert_allclose(numbers, expected.cosinor.to_frame()[list(numbers)], rtol=1e-4)


@pytest.mark.parametrize("format", [FORMATS[0], FORMATS[-1]])
@pytest.mark.parametrize(("release", "name"), [r for r in RESULTS if r[1] in FIGURES])
def test_stored_results_are_drawn(stored, release, name, format):
    for figure in FIGURES[name]:
        axes = getattr(stored(release, name, format).cosinor.plot, figure)()
        assert np.ravel(axes)[0].has_data()
        plt.close("all")


def test_a_stored_fit_keeps_its_origin(stored):
    release = "0.1.0"  # it recorded no time zone
    fit, when = stored(release, "dated_fit"), pd.Timestamp("2024-03-03 02:00")
    assert_allclose(fit.cosinor.predict(when), fit.cosinor.predict(50))
    with pytest.warns(UserWarning, match="records no time zone"):
        assert_allclose(fit.cosinor.predict(when.tz_localize("CET")), fit.cosinor.predict(50))
