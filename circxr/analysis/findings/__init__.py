"""One call that answers a study's questions: look at the data, choose the options, run them."""

from circxr.analysis.findings.answers import findings
from circxr.analysis.findings.choices import Request
from circxr.core.settings import DAY

__all__ = ["DAY", "Request", "findings"]
