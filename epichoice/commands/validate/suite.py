"""The bundled scenarios that `validate` runs, as they stand, when it is given none."""

SUITE = (
    "fatigue",
    "forward-eased-and-lifted",
    "young-old",
    "varied-costs",
    "network-global",
    "network-local",
    "activity-young-old",
    "activity-forward",
    "vigilance-stages",
    "nash-interior",
    "hospitals-by-age",
    "households",
    "triggered-lockdown",
)
