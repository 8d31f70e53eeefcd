"""All that a model family of one's own is built from. `epispec.families.base` describes it."""

from epispec.families.base import (
    CAPS_AND_IMPORTS,
    COMMON,
    EXTENSIONS,
    LAG,
    OWN_STAGES,
    TYPES,
    Behaviour,
    Family,
    families,
    over_each_day,
    require_sir,
)

__all__ = ["CAPS_AND_IMPORTS", "COMMON", "EXTENSIONS", "LAG", "OWN_STAGES", "TYPES"]
__all__ += ["Behaviour", "Family", "families", "over_each_day", "require_sir"]
