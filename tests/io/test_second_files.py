"""Each file of the second set is right at once, or after one question or warning."""

import numpy as np
import pandas as pd
import pytest

from tests.io.second_files import WRITERS
from tests.io.test_right_or_asks import attempt

KEYS = ["subject", "cohort", "hours"]
# Sex stays a coordinate, which the findings name with the argument that crosses it.
CROSSED = {
    "sex_by_treatment": ["Injection", "Sex"],
    "counts_with_sample_sheet": ["genotype", "sex"],
}


def cells_written(truth):
    return truth.melt(KEYS, var_name="what", value_name="y")


def cells_read(ds):
    """A row for each value. A subject in two cohorts counts as two, as it does in the truth."""
    cells = []
    for name in ds:
        rows = ds[name].to_dataset(name="y_").to_dataframe().reset_index().dropna(subset="y_")
        cohort = rows.get("cohort", "")
        subject = rows["subject"].astype(str) + cohort
        # One series of features holds an animal a column, and the findings take it so.
        if ds["subject"].attrs.get("unnamed") and "feature" in rows:
            subject += rows.get("sample", rows["time"]).astype(str)
        what = name + rows["feature"] if "feature" in rows else name
        own = {"subject": subject, "cohort": cohort, "hours": rows["time"], "what": what}
        cells.append(pd.DataFrame(own | {"y": rows["y_"]}))
    return pd.concat(cells)


def profiles(cells):
    """Every series of times and values, nested by cohort and variable, without any label."""

    def series(rows):
        hours = rows.hours.to_numpy()
        first = 24 * np.floor(hours.min() / 24 + 1e-4)
        return sorted(zip(np.round(hours - first, 2), np.round(rows.y, 4), strict=True))

    return [
        sorted(sorted(series(rows) for _, rows in own.groupby("subject")) for _, own in groups)
        for groups in (measured.groupby("cohort") for _, measured in cells.groupby("what"))
    ]


def holds(ds, truth):
    """Whether each variable of the truth is there, with every value in its place."""
    if ds is None or not ds.data_vars:
        return False
    read = cells_read(ds)
    # Clock times with no date tell the time of day alone.
    wrapped = read.hours.max() < 24 and "start_date" not in ds.coords
    written = cells_written(truth.assign(hours=truth.hours % 24) if wrapped else truth)
    found = profiles(read)
    return all(wanted in found for wanted in profiles(written))


@pytest.mark.parametrize("name", WRITERS)
def test_every_value_is_in_its_place_after_one_round_at_most(name, tmp_path):
    written = WRITERS[name](tmp_path)
    ds, said = attempt(written.path, written.beside)
    if name in CROSSED:
        first, second = CROSSED[name]
        assert (ds.cohort_column, second in ds.coords) == (first, True)
        ds, said = attempt(written.path, written.beside | {"cohort": [first, second]})
    elif said:
        ds, said = attempt(written.path, said[0].fixes[0].apply(written.beside))
    assert not said
    assert holds(ds, written.truth)
    assert len(ds) * ds.sizes.get("feature", 1) == len(written.truth.columns) - len(KEYS)
