"""How whole classes respond to given states of the epidemic: the compiled rule, from Python."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choices import Choices, call, first_memory
from epispec.compiled.class_choices import Moves, Response, respond
from epispec.compiled.game import settle
from epispec.compiled.jit import by_reference, compiled, inlined
from epispec.errors import InputError, SolverError, Stuck
from epispec.rules import name_of
from epispec.stages import StageTable
from epispec.system.declared.dynamics import starts
from epispec.system.forecast import Forecast
from epispec.system.schedule import Levers

if TYPE_CHECKING:
    from epispec.system.resolved import System

_MYOPIC = Forecast(np.zeros(0), np.zeros((0, 0, 4)))


class Responses(NamedTuple):
    """Parts of a `Response`, for each of several states."""

    exposure: Floats
    costs: Floats
    risks: Floats
    rates: Floats
    readings: Floats


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@compiled
def _respond(
    by_value: Choices,
    moves: Moves,
    at: Response,
    days: Floats,
    stages: Floats,
    memory: Floats,
    shared: Floats,
    out: Responses,
) -> int:
    """Fill `out` for each state. Return the first that fails, or -1."""
    choices = by_reference(by_value)
    for n in range(len(days)):
        for c in range(len(at.stages)):
            _copy(stages[n, c], at.stages[c])
            _copy(stages[n, c], at.seen[c])
            for stage in range(at.memory.shape[1]):
                _copy(memory[n, c], at.memory[c, stage])
        _copy(shared[n], choices.shared[first_memory(choices) :])
        if not respond(choices, by_reference(moves), by_reference(at), days[n]):
            return n
        for c in range(len(at.stages)):
            _copy(at.exposure[c], out.exposure[n, c])
            _copy(at.costs[c], out.costs[n, c])
            _copy(at.risks[c], out.risks[n, c])
            _copy(at.rates[c], out.rates[n, c])
            _copy(at.readings[c], out.readings[n, c])
    return -1


@compiled
def _settle(choices: Choices, day: float, seen: Floats, scale: float) -> bool:
    return settle(by_reference(choices), day, seen, scale)


@compiled
def _choose(choices: Choices, row: Floats) -> float:
    return call(by_reference(choices), choices.code.choose, row)


def moves_of(table: StageTable, apart: int = -1) -> Moves:
    """The table's transitions, as compiled code goes through them."""
    spread, uptake, outcome = table.strains
    found = [(before, after, 0.0, 0) for before, after, _ in table.varying]
    found += [(a, b, table.exits[a, b], 0) for a, b in np.argwhere(table.exits)]
    swayed = np.argwhere(table.influencing.any(axis=1))
    found += [(a, b, 1.0, len(spread) + n) for n, (a, b) in enumerate(swayed)]
    ends = len(found) - len(swayed), len(found)
    found += [(a, b, uptake[k, a] * outcome[k, a, b], k) for k, a, b in np.argwhere(outcome)]
    before, after, weight, carrier = map(np.array, zip(*found, strict=True))
    carriers = np.vstack([spread, *(table.influencing[a, :, b] for a, b in swayed)])
    return Moves(before, after, weight, carrier, carriers, *ends, apart)


def blank_response(system: "System", moves: Moves) -> Response:
    classes, stages = system.initial.shape
    memory = np.zeros((classes, stages if system.histories_differ else 1, len(system.memories)))
    rates = np.tile(moves.weight, (classes, 1))
    shares, seen, exposure, costs, reach = np.zeros((5, classes, stages))
    width = system.compiled_rule.rows.shape[1] if system.jumps.watched else 0
    return Response(
        stages=shares,
        seen=seen,
        memory=memory,
        change=memory.copy(),
        shared_change=np.zeros(len(system.dynamics.shared)),
        exposure=exposure,
        costs=costs,
        reach=reach,
        risks=0 * rates,
        rates=rates,
        giving=np.zeros((2, len(moves.carriers), len(system.classes.mixing))),
        readings=np.zeros((classes, system.readings)),
        weighed=np.zeros((classes, stages, width)),
    )


def formula_error(source: str, value: float, day: float) -> InputError:
    """The error for a formula whose value has no meaning."""
    needs = "at least 0" if value < 0 and np.isfinite(value) else "a finite number"
    return InputError(f"{source} comes to {value:.4g} on day {day:.6g}, but it must be {needs}.")


class Chooser:
    """A system's rule with its own working memory. Use each from one thread only.

    With `among_agents`, what people see of their own neighbours is left to the engine to add.
    """

    def __init__(
        self,
        system: "System",
        forecast: Forecast | None = None,
        tolerance: float = 1e-13,
        prices: bool = True,
        strict: bool = True,
        among_agents: bool = False,
    ) -> None:
        self._heeded = system.heeded if among_agents else system.avoidable
        self.system, made = system, system.compiled_rule
        classes, table, forecast = system.classes, system.stages, forecast or _MYOPIC
        spread, uptake, _ = table.strains
        kinds, pools, groups = len(spread) + 1, len(classes.mixing), table.groups.max() + 1
        unknown = np.vstack([np.full((kinds - 1, pools), np.nan), np.zeros(pools)])
        memories = starts(system.dynamics.shared, {}, 1)[0]
        shared = np.concatenate([[1.0, 0.0], np.zeros(2 * len(table)), memories])
        room = max(len(shared), made.rows.shape[1])
        self.choices = Choices(
            code=made.code,
            rows=np.tile(made.rows, (2, 1)),
            shared=shared,
            own_memory=col.FATIGUE if system.tires else col.FIRST_FREE,
            own_memories=len(system.memories),
            pool_of=classes.pool_of.astype(np.int64),
            pool_start=np.searchsorted(classes.pool_of, np.arange(pools + 1)).astype(np.int64),
            layers=np.array(classes.layers, float, order="C"),
            avoidable=np.array(system.avoidable),
            layer_factor=np.ones((len(classes.layers), pools)),
            heeded=np.ones((len(classes.layers), pools)),
            mixing=np.ones((pools, pools)),
            spill=np.array(classes.spill, float, order="C"),
            spread=np.array(spread),
            uptake=np.array(uptake),
            infectiousness=np.array(table.infectiousness),
            susceptibility=np.array(table.susceptibility),
            group_of=np.array(table.groups),
            at_risk=np.array([uptake[:, table.groups == g].max(axis=1) for g in range(groups)]),
            knots=np.require(forecast.knots, None, ["C", "W"]),
            forecast=np.require(forecast.pieces, None, ["C", "W"]),
            cursor=np.zeros(1, np.int64),
            foreseen=np.zeros((len(classes), forecast.pieces.shape[1] // len(classes), 2)),
            caps=np.ones((len(classes), groups)),
            felt=np.zeros((kinds, pools)),
            belief=np.ones((len(classes), groups)),
            size=np.zeros((len(classes), groups)),
            load=np.zeros((kinds, len(classes), groups)),
            unknown=unknown,
            slope=np.ones((kinds, pools)),
            scale=np.ones((kinds, pools)),
            fixed=np.zeros((kinds, pools)),
            fault=np.zeros(3),
            spare=np.zeros((3 * system.slides, room)),
            tolerance=tolerance,
            two_sided=table.two_sided,
            strategic=system.strategic,
            planned=system.schedule.planned,
            spills=bool(np.any(classes.traits.get("spillover", 0))),
            strict=strict,
            prices=prices,
        )
        self.apply(system.schedule.levers[0])

    def __setstate__(self, state: dict[str, Any]) -> None:
        """The rule's addresses mean nothing in another process, so a copy looks them up anew."""
        self.__dict__.update(state)
        self.choices = self.choices._replace(code=self.system.compiled_rule.code)

    def apply(self, levers: Levers, transmission_scale: float = 1.0) -> None:
        """Put a period's policies in force."""
        self.levers, self.choices.shared[col.IMPORTS] = levers, levers.imports
        rows = self.choices.rows.reshape(2, len(levers.tiring), -1)
        rows[..., col.COST_FACTOR] = levers.cost_factor
        rows[..., col.CAP] = levers.exposure_cap[:, 0]
        rows[..., col.TRANSMISSION] = levers.transmission * transmission_scale
        rows[..., col.TIRING] = levers.tiring
        rows[..., col.VACCINATION] = levers.vaccination
        choices = self.choices
        choices.caps[:] = levers.exposure_cap
        choices.layer_factor[:] = levers.layer_factor[:, choices.pool_start[:-1]]
        choices.heeded[:] = choices.layer_factor * self._heeded[:, None]
        choices.mixing[:] = (choices.heeded[..., None] * choices.layers).sum(axis=0)

    def respond(
        self, days: Floats, stages: Floats, memories: tuple[Floats, Floats] | None = None
    ) -> Responses:
        """The response to each day's shares by class and stage, and personal and shared memories.

        By default the memories are those of day 0.
        """
        system, moves = self.system, moves_of(self.system.stages)
        first = system.first_memories(), starts(system.dynamics.shared, {}, 1)[0]
        memory, shared = memories or (np.repeat(each[None], len(days), 0) for each in first)
        at = blank_response(system, moves)
        out = Responses(*(np.empty((len(days), *getattr(at, k).shape)) for k in Responses._fields))
        stages, memory, shared = (np.array(each, order="C") for each in (stages, memory, shared))
        failed = _respond(self.choices, moves, at, days, stages, memory, shared, out)
        self.check(days[failed] if failed >= 0 else None)
        return out

    def settle(self, day: float, seen: Floats, scale: float) -> None:
        """Work out beliefs and the game, into `choices`."""
        self.check(None if _settle(self.choices, day, seen, scale) else day)

    def choose(self, leaves: Mapping[str, float]) -> float:
        """What the compiled rule gives for these values of the leaves that it reads."""
        arrays = self.choices.rows[0].copy(), self.choices.shared.copy()
        for leaf, value in leaves.items():
            array, index = self.system.compiled_rule.places[leaf]
            arrays[array][index] = value
        exposure = _choose(self.choices._replace(shared=arrays[1]), arrays[0])
        self.check()
        return exposure

    def check_formulas(self) -> None:
        """Raise what the rule has raised, or the fault that a formula has shown."""
        made, (address, value, day) = self.system.compiled_rule, self.choices.fault.tolist()
        self.choices.fault[0] = 0
        made.failure.raise_any()
        if address in made.sources:
            raise formula_error(made.sources[int(address)], value, day)

    def check(self, day: float | None = None) -> None:
        """After compiled code: raise any such error, or why nobody could choose on `day`."""
        if day is None and not (self.choices.strict and self.choices.fault[0]):
            self.system.compiled_rule.failure.raise_any()
            return
        day = self.choices.fault[2] if day is None else day
        self.check_formulas()
        rule = name_of(self.system.rule.exposure)
        if self.choices.strategic:
            raise Stuck(
                f"On day {day:.6g} the game has no equilibrium that could be found. The rule "
                f"({rule}) must give a finite exposure."
            )
        kind = InputError if self.system.own_rule else SolverError
        raise kind(f"On day {day:.6g} the rule {rule} gave no finite exposure or fatigue.")
