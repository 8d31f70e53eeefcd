"""Does a network undo the peak's non-monotonicity?

Under random matching a more transmissible disease can have a lower peak, because people distance so
much more (Fukuda, Kos and Wolf 2021). Here the same sweep runs on a network, first with people
watching overall prevalence and then with people watching their own neighbours.
"""

import pandas as pd

import epichoice

RATES = [0.2, 0.3, 0.45, 0.7, 1.0, 1.5]
COMMON = {"disease.initial_infected": 0.002, "behaviour.infection_cost": 12, "days": 250}
NETWORK = {"kind": "network", "generator": "regular", "mean_degree": 20}
MATCHINGS = {
    "random": {"kind": "random"},
    "network, global": NETWORK,
    "network, local": NETWORK | {"information": "local"},
}


def peak(matching: dict, rate: float) -> float:
    keys = COMMON | {"matching": matching, "disease.transmission_rate": rate}
    return epichoice.solve("baseline", set=keys).summary["meanfield"]["peak_prevalence"]


peaks = pd.DataFrame(
    {name: [peak(matching, rate) for rate in RATES] for name, matching in MATCHINGS.items()},
    index=pd.Index(RATES, name="transmission rate"),
)
print(peaks.to_string(float_format="{:.2%}".format))
for name, column in peaks.items():
    shape = "only rises" if column.is_monotonic_increasing else f"is highest at {column.idxmax()}"
    print(f"{name}: the peak {shape}")
