"""The HTML report: the words of `circxr.report` and the figures of `circxr.plot`, on one page."""

from circxr.document.build import make_report
from circxr.document.page import Report, check_destination

__all__ = ["Report", "check_destination", "make_report"]
