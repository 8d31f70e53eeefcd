"""A `Person` with a memory of its own: the worst risk they have seen fades only slowly."""

import epichoice


class Wary(epichoice.Person):
    remembered_risk = 0.0

    def step(self) -> None:
        """Once a day."""
        self.remembered_risk = max(self.risk, 0.97 * self.remembered_risk)

    def choose_exposure(self) -> float:
        """At each meeting."""
        feared = max(self.risk, self.remembered_risk)
        return 1 - self.current_infection_cost * feared / self.current_distancing_cost


scenario = epichoice.load(
    "baseline", {"disease.initial_infected": 0.01, "behaviour.infection_cost": 12, "days": 100}
)

# Step one model by hand, and look at its people with Mesa's own tools.
model = epichoice.model(scenario, person=Wary, agents=1000)
for _ in range(50):
    model.step()
susceptible = model.agents.select(lambda person: person.stage == "susceptible")
risk, remembered = (susceptible.agg(name, max) for name in ("risk", "remembered_risk"))
print(f"Day 50: the risk is {risk:.4f}, but people remember {remembered:.4f}")

# Or run an ensemble. The ODE beside it is that of people without memory.
result = epichoice.run(scenario, person=Wary, agents=1000, runs=8)
print(result)
