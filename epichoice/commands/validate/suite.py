"""The scenarios that `validate` runs when it is given none."""

from typing import Any

SUITE_BUDGET = 30.0

_SEED = {"disease.initial_infected": 0.02}
"""A larger seed puts the limit within reach of the populations that a minute affords."""

SUITE: dict[str, tuple[str, dict[str, Any]]] = {
    "fatigue": ("fatigue", {}),
    "forward, under a policy": ("forward-eased-and-lifted", {}),
    "types, under aimed policies": (
        "young-old",
        {
            "days": 200,
            "policies": [
                {"start": 40, "end": 70.5, "exposure_cap": 0.15, "types": ["old"]},
                {"start": 60, "end": 120, "transmission_factor": 0.8},
            ],
        },
    ),
    "trait distribution": (
        "varied-costs",
        {
            "days": 35,
            "disease.initial_infected": 0.08,
            "behaviour.infection_cost": {"distribution": "lognormal", "mean": 8, "sd": 5},
        },
    ),
    "network, global information": (
        "network-global",
        {"days": 80, "disease.initial_infected": 0.04},
    ),
    "network, local information": (
        "network-local",
        {"days": 60, "disease.initial_infected": 0.06, "behaviour.infection_cost": 5},
    ),
    "activity, two types": ("activity-young-old", _SEED | {"days": 150}),
    "activity, forward": ("activity-forward", _SEED | {"days": 200}),
    "vigilance, extra stages": ("vigilance-stages", _SEED | {"days": 200}),
    "nash-sir": ("nash-interior", _SEED),
}
"""By title: a bundled scenario, and the keys to set in it."""
