"""What looks wrong in the data: `survey` reads them once, and the other modules judge."""

from circxr.analysis.checks.problems import Problem, Problems
from circxr.analysis.checks.survey import check, check_variables

__all__ = ["Problem", "Problems", "check", "check_variables"]
