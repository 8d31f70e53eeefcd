"""The model families, one to a file. Each writes its rule as formulas: see `rules.formula`."""

BUILT_IN = {f"{__name__}.{name}" for name in ("activity", "distancing", "nash_sir", "vigilance")}
"""The modules whose rules are known to have no jump and to read each name as it is meant."""
