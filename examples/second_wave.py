"""Does the long lockdown's second wave survive in a finite population?

In the ODE a year of lockdown leaves five infected people in a billion, and they start a large wave
among the exhausted (Carnehl, Fukuda and Kos 2023). Real populations mostly lose the virus first.
"""

import epichoice


def share_with_a_second_wave(scenario: str, agents: int, runs: int) -> float:
    table = epichoice.run(scenario, set={"days": 420}, agents=agents, runs=runs).runs
    return float((table.query("day == 420")["infectious"] > 0).mean())


# Day 420 is late enough to tell, and early enough to spare simulating the wave itself.
survival = {
    agents: share_with_a_second_wave("long-lockdown", agents, 40) for agents in (10**6, 10**7)
}
for agents, share in survival.items():
    print(f"{agents:>12,} people: the virus outlives the lockdown in {share:.0%} of runs")

with_imports = share_with_a_second_wave("long-lockdown-imports", 10**6, 40)
print(
    f"With one import in ten million a day, it is back in {with_imports:.0%} of runs of a million"
)
