"""The ranges and kinds of number with which a family of one's own declares its keys."""

from epispec.sections.fields import NOT_NEGATIVE, POSITIVE, NotNegative, Positive, Range, Whole

__all__ = ["NOT_NEGATIVE", "POSITIVE", "NotNegative", "Positive", "Range", "Whole"]
