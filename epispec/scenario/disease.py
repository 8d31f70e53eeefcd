"""The [disease] section of a scenario, and the dated measures that act on it."""

import math
from typing import Self

from pydantic import model_validator

from epispec.scenario.fields import BadKey, Name, NotNegative, Positive, Section, Share


class Period(Section):
    """Something that holds on `start <= t < end`."""

    start: NotNegative = 0.0
    """The first day."""
    end: NotNegative | None = None
    """The day on which it stops. None means for good."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end is not None and self.end <= self.start:
            raise BadKey("end", f"= {self.end:g}: must be after start = {self.start:g}")
        return self

    @property
    def stop(self) -> float:
        """`end`, with infinity for a period that never ends."""
        return math.inf if self.end is None else self.end


class Vaccination(Period):
    """A vaccination campaign. Overlapping campaigns add their rates."""

    rate: NotNegative
    """The rate per day at which each susceptible person becomes immune, and knows it."""


LEVERS = ("cost_factor", "transmission_factor", "exposure_cap")
ALTERNATIVES = (("transmission_rate", "r0"), ("initial_infected", "initial_cases"))
"""The pairs of [disease] keys of which one is given."""


class Policy(Period):
    """A measure. Overlapping ones multiply their factors and take the lowest cap."""

    cost_factor: Positive | None = None
    """Scales the base distancing cost: below 1 eases distancing, above 1 is a holiday."""
    transmission_factor: NotNegative | None = None
    """Scales the transmission rate to the people it is aimed at, who know it."""
    exposure_cap: NotNegative | None = None
    """The highest exposure allowed."""
    types: tuple[Name, ...] | None = None
    """The types that it is aimed at. None means everybody."""

    @model_validator(mode="after")
    def _acts(self) -> Self:
        if all(getattr(self, lever) is None for lever in LEVERS):
            raise ValueError(f"does nothing: give it one of {', '.join(LEVERS)}")
        if self.types == ():
            raise BadKey("types", "= []: name at least one type, or leave the key out")
        return self


class Disease(Section):
    """The course of the infection, and the state on day 0."""

    transmission_rate: NotNegative | None = None
    """Infections per day by one infectious person among susceptibles, in normal life."""
    r0: NotNegative | None = None
    """Instead of `transmission_rate`: that rate times the mean infectious time, each stage
    weighted by its infectiousness. Contact levels, mixing or a network can make the basic
    reproduction number differ from it."""
    recovery_rate: Positive
    """Recoveries per day."""
    initial_infected: Share | None = None
    """The share infectious on day 0, the same in every type."""
    initial_cases: tuple[Name, ...] | None = None
    """Instead of `initial_infected`, on a given network: the first cases' labels."""
    initial_recovered: Share = 0.0
    """The share immune on day 0."""
    imports: NotNegative = 0.0
    """Outside risk per day, added to everyone's risk."""
    latent_rate: Positive | None = None
    """Adds an exposed stage, left at this rate, before the infectious one."""
    symptom_rate: Positive | None = None
    """The rate at which an infectious person shows symptoms, and so knows."""
    symptomatic_infectiousness: NotNegative | None = None
    """Infectiousness with symptoms, relative to before them. Default 0: isolation."""
    asymptomatic_share: Share | None = None
    """The share of infections that never show symptoms. Default 0."""
    asymptomatic_infectiousness: NotNegative | None = None
    """Their relative infectiousness. Default 1."""
    fatality: Share = 0.0
    """The share of infections that end in death. It splits `recovered` and changes no dynamics."""
    vaccination: tuple[Vaccination, ...] = ()
    """Campaigns, each `{start, end, rate}`."""
    reinfection_factor: Share = 0.0
    """`activity` only: the risk to the recovered, relative to the susceptible."""
    vaccine_day: Positive | None = None
    """`nash-sir` only: the day on which transmission ends."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for one, other in ALTERNATIVES:
            given = [getattr(self, key) is not None for key in (one, other)]
            if all(given):
                raise BadKey(one, f"conflicts with disease.{other}: give one of them")
            if not any(given):
                raise BadKey(one, f"is missing (or give {other})")
        if (self.initial_infected or 0) + self.initial_recovered > 1:
            raise BadKey(
                "initial_infected",
                f"= {self.initial_infected} and initial_recovered = {self.initial_recovered} "
                "add up to more than 1",
            )
        if not (self.initial_infected or self.initial_cases or self.imports):
            key = "initial_infected" if self.initial_cases is None else "initial_cases"
            raise BadKey(key, "is 0 or empty, and there are no imports: nobody can be infected")
        for key, needs in (
            ("symptomatic_infectiousness", "symptom_rate"),
            ("asymptomatic_share", "symptom_rate"),
            ("asymptomatic_infectiousness", "asymptomatic_share"),
        ):
            if getattr(self, key) is not None and getattr(self, needs) is None:
                raise BadKey(key, f"= {getattr(self, key):g} needs disease.{needs}")
        if self.fatality and self.reinfection_factor:
            raise BadKey(
                "fatality",
                "conflicts with disease.reinfection_factor: deaths change no dynamics, so the dead "
                "would be infected again",
            )
        return self
