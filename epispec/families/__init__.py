"""The model families, one to a file."""

BUILT_IN = {f"{__name__}.{name}" for name in ("activity", "distancing", "nash_sir", "vigilance")}
"""The modules whose rules are trusted. Any other rule is compiled with checks, and never cached."""
