"""The HTML report: the words of `circxr.text` and the figures of `circxr.plot`, on one page."""

from circxr.report.build import make_report
from circxr.report.page import Report, check_destination

__all__ = ["Report", "check_destination", "make_report"]
