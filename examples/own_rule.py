"""A new choice rule, validated against its own ODE."""

import math

import epichoice


def cubic_cost(risk: float, infection_cost: float, distancing_cost: float) -> float:
    """Minimise c/3 (1 - x)^3 + eta risk x: the first steps of distancing are nearly free."""
    return 1 - math.sqrt(infection_cost * risk / distancing_cost)


scenario = epichoice.load(
    "fatigue", {"disease.initial_infected": 0.01, "behaviour.infection_cost": 10, "days": 80}
)
result = epichoice.run(scenario, rule=cubic_cost, agents=100_000)
report = epichoice.validate(scenario, rule=cubic_cost, budget=4)
print(result, report, sep="\n\n")
