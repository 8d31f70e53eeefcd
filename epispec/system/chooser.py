"""How whole classes respond to given states of the epidemic: the compiled rule, from Python."""

from typing import TYPE_CHECKING, Any

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import reading_columns as r
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices
from epispec.compiled.class_choices import respond
from epispec.compiled.game import PRESSURE, settle
from epispec.compiled.jit import by_reference, compiled
from epispec.errors import InputError, SolverError
from epispec.rules import name_of
from epispec.system.forecast import Forecast
from epispec.system.schedule import Levers

if TYPE_CHECKING:
    from epispec.system.resolved import System


_MYOPIC = Forecast(np.zeros(0), np.zeros((0, 0, 4)))


@compiled
def _respond(by_value: Choices, days: Floats, stages: Floats, out: Floats, sums: Floats) -> int:
    """Fill `out` and `sums` for each state. Return the first that fails, or -1."""
    choices, rested = by_reference(by_value), np.zeros(stages.shape[1])
    for n in range(len(days)):
        if not respond(choices, days[n], stages[n], stages[n], rested, out[n], sums[n]):
            return n
    return -1


@compiled
def _settle(choices: Choices, day: float, seen: Floats, scale: float) -> bool:
    return settle(by_reference(choices), day, seen, scale)


class Response:
    """What the classes do at each of several states."""

    def __init__(self, states: int, classes: int, stages: int) -> None:
        self.packed = np.empty((states, classes, 2 * stages + 1))
        self.exposure = self.packed[..., :stages]
        self.hazard = self.packed[..., stages:-1]
        """Infections per day for a person in each class and stage, under random matching."""
        self.readings = np.empty((states, classes, r.COUNT))


class Chooser:
    """A system's rule with its own working memory. Use each from one thread only."""

    def __init__(
        self,
        system: "System",
        forecast: Forecast | None = None,
        tolerance: float = 1e-13,
        prices: bool = True,
    ) -> None:
        self.system = system
        classes, stages = system.classes, system.stages
        pools, groups = len(classes.mixing), stages.groups.max() + 1
        at_risk = [stages.susceptibility[stages.groups == group].max() for group in range(groups)]
        unknown, forecast = np.zeros((2, pools)), forecast or _MYOPIC
        unknown[PRESSURE] = np.nan
        self.choices = Choices(
            calls=system.compiled_rule.calls,
            rows=np.tile(system.compiled_rule.rows, (2, 1)),
            pool_of=classes.pool_of.astype(np.int64),
            pool_start=np.searchsorted(classes.pool_of, np.arange(pools + 1)).astype(np.int64),
            mixing=np.array(classes.mixing, float, order="C"),
            spill=np.array(classes.spill, float, order="C"),
            infectiousness=np.array(stages.infectiousness),
            susceptibility=np.array(stages.susceptibility),
            group_of=np.array(stages.groups),
            at_risk=np.array(at_risk),
            knots=np.require(forecast.knots, None, ["C", "W"]),
            forecast=np.require(forecast.pieces, None, ["C", "W"]),
            cursor=np.zeros(1, np.int64),
            felt=np.zeros(pools),
            social=np.zeros(pools),
            belief=np.ones((len(classes), groups)),
            load=np.zeros((len(classes), groups)),
            size=np.zeros((len(classes), groups)),
            unknown=unknown,
            slope=np.ones((2, pools)),
            scale=np.ones((2, pools)),
            fixed=np.ones(pools),
            imports=system.scenario.disease.imports,
            tolerance=tolerance,
            recovered=stages.index("recovered"),
            strategic=system.family.strategic(system.scenario.behaviour),
            prices=prices,
            spills=bool(np.any(classes.traits.get("spillover", 0))),
        )
        self.apply(system.schedule.levers[0])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The rule's addresses mean nothing in another process, so a copy looks them up anew."""
        self.__dict__.update(state)
        self.choices = self.choices._replace(calls=self.system.compiled_rule.calls)

    def apply(self, levers: Levers, transmission_scale: float = 1.0) -> None:
        """Put a period's policies in force."""
        self.levers = levers
        rows = self.choices.rows.reshape(2, len(levers.tiring), -1)
        rows[..., col.COST_FACTOR] = levers.cost_factor
        rows[..., col.CAP] = levers.exposure_cap
        rows[..., col.TRANSMISSION] = levers.transmission * transmission_scale
        rows[..., col.TIRING] = levers.tiring * self.system.tires

    def respond(self, days: Floats, stages: Floats) -> Response:
        """The response to each day's shares by class and stage, of people without fatigue."""
        found, stages = Response(*stages.shape), np.ascontiguousarray(stages)
        failed = _respond(self.choices, days, stages, found.packed, found.readings)
        self.check(days[failed] if failed >= 0 else None)
        return found

    def settle(self, day: float, seen: Floats, scale: float) -> None:
        """Work out beliefs and the game, into `choices`."""
        self.check(None if _settle(self.choices, day, seen, scale) else day)

    def check(self, day: float | None = None) -> None:
        """After compiled code: raise what the rule raised, or why nobody could choose on `day`."""
        self.system.compiled_rule.failure.raise_any()
        if day is None:
            return
        rule = name_of(self.system.rule.exposure)
        if self.choices.strategic:
            raise SolverError(
                f"On day {day:.6g} the game has no equilibrium that could be found. The rule "
                f"({rule}) must give a finite exposure that changes with risk without jumps."
            )
        kind = InputError if self.system.own_rule else SolverError
        raise kind(f"On day {day:.6g} the rule {rule} gave no finite exposure or fatigue.")
