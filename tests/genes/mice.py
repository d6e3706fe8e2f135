"""Studies of many genes, with one sample a mouse."""

import numpy as np
import xarray as xr

HOURS = np.tile(np.repeat(np.arange(0, 24, 4.0), 2), 2)
COHORTS = np.repeat(["a", "b"], 12)
IN_B = COHORTS == "b"


def wave(amplitude=1.0, peak=6.0):
    return amplitude * np.cos(2 * np.pi * (HOURS - peak) / 24)


def mice(values, **on_subjects):
    """From (gene, mouse), for two cohorts of 6 times × 2 mice."""
    coords = {
        "gene": [f"g{i}" for i in range(len(values))],
        "subject": [f"m{i}" for i in range(24)],
    }
    on_subjects = {"time": HOURS, "cohort": COHORTS} | on_subjects
    coords |= {name: ("subject", labels) for name, labels in on_subjects.items()}
    return xr.DataArray(values, coords, ("gene", "subject"), name="expression")
