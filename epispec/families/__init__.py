"""The model families, one to a file. Each writes its rule as formulas: see `rules.formula`."""

from epispec.families import activity, distancing, nash_sir, vigilance

BUILT_IN = {module.__name__ for module in (activity, distancing, nash_sir, vigilance)}
"""The modules whose rules are known to have no jump and to read each name as it is meant.
Importing them registers their families."""
