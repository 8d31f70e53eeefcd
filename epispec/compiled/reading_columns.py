"""The places in the daily record of the readings that code asks for by name.

`epispec.quantities` says what each of them is, and `epispec.system.readings` what follows them.
"""

from epispec.quantities import READINGS

_PLACES = {reading.name: place for place, reading in enumerate(READINGS)}

EXPOSURE = _PLACES["exposure"]
FATIGUE = _PLACES["fatigue"]
INFECTION_COST = _PLACES["infection_cost"]
DISTANCING_COST = _PLACES["distancing_cost"]
RISK = _PLACES["risk"]
HAZARD = _PLACES["hazard"]
COST = _PLACES["cost"]
FLOW = _PLACES["flow"]
INFECTIONS = _PLACES["infections"]
FIRST_INFECTIONS = _PLACES["first_infections"]
BURDEN = _PLACES["burden"]
LOSS = _PLACES["loss"]
ILLNESS = _PLACES["illness"]
EDGES = _PLACES["edges"]
