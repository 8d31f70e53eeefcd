"""Who bears the epidemic when costs differ?

Everybody draws their own infection cost. Those who fear infection least keep going out, and hold
prevalence at a level that keeps the fearful at home.
"""

import epichoice

costs = {"distribution": "lognormal", "mean": 2761.63, "sd": 1200}
result = epichoice.run("baseline", set={"behaviour.infection_cost": costs}, agents=200_000, runs=4)

deciles = result.strata.set_index("stratum")[["mean_value", "exposure", "attack_rate"]]
deciles["share_of_cases"] = deciles["attack_rate"] / deciles["attack_rate"].sum()
print(deciles.round(3).to_string())

alike = epichoice.solve("baseline").summary["meanfield"]["attack_rate"]
varied = result.summary["meanfield"]["attack_rate"]
print(f"Attack rate in a year: {varied:.2%}, against {alike:.2%} if all had the mean cost.")
boldest = deciles["share_of_cases"].iloc[:3].sum()
print(f"The three deciles with the lowest costs have {boldest:.0%} of the cases.")
