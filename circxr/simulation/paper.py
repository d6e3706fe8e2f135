"""The released name of the command ``python -m circxr.validation.paper``."""

import runpy

if __name__ == "__main__":
    runpy.run_module("circxr.validation.paper", run_name="__main__", alter_sys=True)
