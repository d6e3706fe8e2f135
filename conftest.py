"""Tests have the same names in every run, and in CI none may be skipped."""

import os

import pytest


def pytest_make_parametrize_id(val, argname):
    """Bytes can hold a time stamp, as gzip's and zip's do, and xdist needs equal names."""
    return argname if isinstance(val, bytes) else None


def _no_skips(report):
    """A skip in CI is a failure: the test's data or browser should be there."""
    if os.environ.get("CI") == "true" and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"Skipped in CI: {report.longrepr}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _no_skips((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _no_skips((yield))
