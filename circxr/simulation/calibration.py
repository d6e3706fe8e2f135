"""The released name of the command ``python -m circxr.validation.calibration``."""

import runpy

if __name__ == "__main__":
    runpy.run_module("circxr.validation.calibration", run_name="__main__", alter_sys=True)
