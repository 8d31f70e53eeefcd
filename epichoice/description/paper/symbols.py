"""The letters by which a methods section knows the built-in names, with their meanings."""

from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Symbol:
    letter: str
    meaning: str = ""
    upper: str = ""
    lower: str = ""

    def at(self, *indices: str) -> str:
        """Its LaTeX, with these further subscripts. Empty ones are left out."""
        lower = ",".join(filter(None, (self.lower, *indices)))
        found = f"{self.letter}^{{{self.upper}}}" if self.upper else self.letter
        return f"{found}_{{{lower}}}" if lower else found

    def marked(self, upper: str) -> "Symbol":
        """The same with a further superscript."""
        return replace(self, upper=",".join(filter(None, (self.upper, upper))))


STAGES = {
    "susceptible": Symbol("S"),
    "exposed": Symbol("E"),
    "infectious": Symbol("I"),
    "recovered": Symbol("R"),
    "presymptomatic": Symbol("I", upper=r"\mathrm{p}"),
    "symptomatic": Symbol("I", upper=r"\mathrm{s}"),
    "asymptomatic": Symbol("I", upper=r"\mathrm{a}"),
    "carrier": Symbol("I", upper=r"\mathrm{c}"),
    "sick": Symbol("I", upper=r"\mathrm{k}"),
    "recovered_unaware": Symbol("R", upper=r"\mathrm{u}"),
    "vaccinated": Symbol("R", upper=r"\mathrm{v}"),
}
FREE_CAPITALS = "ABCDGHJLOPUWZ"
"""For other stages. The remaining capitals have a meaning in most models."""

PARAMETERS = {
    "transmission_rate": Symbol(r"\beta", "Transmission rate"),
    "r0": Symbol(r"\mathcal{R}", "Transmission rate times the mean infectious time", lower="0"),
    "recovery_rate": Symbol(r"\gamma", "Recovery rate"),
    "latent_rate": Symbol(r"\epsilon", "Rate at which the exposed become infectious"),
    "symptom_rate": Symbol(r"\sigma", "Rate at which symptoms appear"),
    "imports": Symbol(r"\iota", "Risk of infection from outside the population"),
    "fatality": Symbol(r"\mu", "Share of infections that end in death"),
    "vaccine_day": Symbol("T", "Day from which nobody is infected"),
    "infection_cost": Symbol(r"\eta", "Cost of an infection"),
    "distancing_cost": Symbol("c", "Scale of the cost of distancing"),
    "cost_trend": Symbol("c", "Daily rise in that scale", upper=r"\mathrm{t}"),
    "fatigue_rate": Symbol(r"\kappa", "Rate at which distancing builds fatigue"),
    "fatigue_recovery": Symbol(r"\zeta", "Rate at which fatigue fades"),
    "fatigue_start": Symbol("t", "Day from which fatigue builds", upper=r"\mathrm{f}"),
    "discount_rate": Symbol(r"\rho", "Discount rate"),
    "contact_level": Symbol(r"\ell", "Contact level, which scales a person's meetings"),
    "altruism": Symbol(r"\alpha", "Weight on the harm that one does to others"),
    "drop_rate": Symbol(r"\delta", "Rate of dropping an infectious neighbour"),
    "information_lag": Symbol(r"\Delta", "Age of people's information, in days"),
    "payoff_exponent": Symbol("e", "Exponent of the payoff from activity"),
    "spillover": Symbol(r"\varsigma", "Pull of other people's activity on one's own"),
    "elasticity": Symbol(r"\phi", "Elasticity of incidence to prevalence"),
    "effectiveness": Symbol(r"\alpha", "Share of exposure that full distancing removes"),
    "isolated_benefit": Symbol("B", "Daily benefit of activities without contact", lower="0"),
    "public_benefit": Symbol("B", "Daily benefit of activities in public", lower="1"),
    "social_benefit": Symbol("B", "Daily benefit of activities that need others", lower="2"),
}
"""By the key that gives each."""

WHEN_MOVING = {
    "infection_cost": Symbol(r"\bar{\eta}", "Long-run cost of an infection"),
    "distancing_cost": Symbol("c", "Scale of the cost of distancing at the start", upper="0"),
}
"""The parameters whose usual letter goes to the current value, in a model where that moves."""

PERSONAL = {
    "exposure": Symbol("x", "Exposure, which is 1 in normal life"),
    "risk": Symbol("r", "Perceived rate of infection at normal exposure"),
    "cost": Symbol(r"\mathcal{C}", "Cost per day of the exposure taken"),
    "infection_cost": Symbol(r"\eta", "Expected loss from being infected now"),
    "distancing_cost": Symbol("c", "Current scale of the cost of distancing"),
    "fatigue": Symbol("f", "Fatigue"),
    "belief": Symbol("b", "Chance of being at risk, given what one knows"),
    "social": Symbol("o", "Effect of other people's activity"),
    "harm": Symbol(r"\mathcal{H}", "Harm to others per day at normal exposure"),
    "neighbours": Symbol("d", "Current number of neighbours", upper=r"\mathrm{now}"),
    "infectious_neighbours": Symbol("i", "Number of infectious neighbours"),
    "degree": Symbol("d", "Number of neighbours on day 0"),
    "cost_factor": Symbol("K", "Factor by which policy multiplies the cost of distancing"),
    "drop_rate": PARAMETERS["drop_rate"],
    "V": Symbol("V", "Expected loss still to come"),
    "D": Symbol("D", "Loss still to come if susceptible, less that from distancing if infectious"),
    "u": Symbol("u", "Loss from distancing still to come if infectious"),
}
"""What moves with time and belongs to one person."""

COMMON = {
    "day": Symbol("t", "Time in days"),
    "forcing": Symbol(r"\chi", "Factor by which transmission varies"),
    "unaware": Symbol(r"\mathcal{U}", "Share who might be susceptible, for all they know"),
}
"""What moves with time and is the same for everybody."""
