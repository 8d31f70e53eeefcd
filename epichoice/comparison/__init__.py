"""`compare`: scenarios side by side, on paired seeds."""

from epichoice.comparison.command import compare
from epichoice.comparison.result import ComparisonResult

__all__ = ["ComparisonResult", "compare"]
