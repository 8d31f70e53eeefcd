"""What people in the Mesa model work out from the prevalence that they know of.

That is their beliefs, their forecast and, where the infectious choose too, the game's equilibrium.
It is all worked out when somebody asks, and kept for as long as it holds.
"""

from abm import process
from abm.mesa_parts.calendar import Calendar
from abm.mesa_parts.census import Census
from abm.mesa_parts.memories import PersonalMemories, SharedMemories
from abm.mesa_parts.prevalence import KnownPrevalence
from abm.mesa_parts.respondent import Respondent
from abm.needs import choices_are_timed
from epispec.arrays import Floats
from epispec.compiled import rule_columns as col
from epispec.compiled.choice_state import Choices
from epispec.system import System
from epispec.system.chooser import Chooser
from epispec.system.forecast import Forecast
from epispec.system.schedule import InForce

_TIMES_KEPT = 1000
"""Those who catch up pass through the same times, so the forecast is kept for this many."""


class Game:
    def __init__(
        self,
        system: System,
        forecast: Forecast | None,
        calendar: Calendar,
        census: Census,
        prevalence: KnownPrevalence,
        personal: PersonalMemories,
        shared: SharedMemories,
    ) -> None:
        self._calendar, self._census, self._prevalence = calendar, census, prevalence
        self._personal, self._shared = personal, shared
        self.chooser = Chooser(system, forecast, process.GAME_TOLERANCE, on_network=True)
        self.chooser.choices.shared[col.SCALE] = prevalence.one_person
        self._strategic = system.strategic
        self._infectiousness: list[float] = system.stages.infectiousness.tolist()
        self._timed = system.strategic and choices_are_timed(system)
        """Whether the solution can change while nobody changes stage."""
        reads_state = system.formulas.reads_shares or personal.active or shared.count > 0
        self._reads_state = system.strategic and system.stages.two_sided and reads_state
        """Whether solving calls a rule that may read shares or memories."""
        self._solved_on: float | None = None
        self._moves_known: int | None = None
        """The time of the last solution, and `KnownPrevalence.moves` then."""
        self._forecasts: dict[float, Floats] = {}

    def apply(self, in_force: InForce) -> None:
        """Put a period's policies in force."""
        self.chooser.apply(in_force)
        self._prevalence.set_mixing(self.chooser.choices.mixing.perceived)
        self._moves_known = None

    def solution(self) -> Choices:
        """The beliefs and the pressures now."""
        time_has_passed = self._timed and self._solved_on != self._calendar.now
        if time_has_passed or self._moves_known != self._prevalence.moves:
            self._solve()
        return self.chooser.choices

    def harm(self, person: Respondent) -> float:
        """The cost of the infections that somebody causes per day, at a contact level of 1."""
        if passing := self._infectiousness[person.stage_index]:
            return passing * max(self.solution().game.pressure.item(-1, person.pool), 0.0)
        return 0.0

    def foreseen(self) -> Floats:
        """`ForecastState.now`. It depends on the time alone."""
        if self._strategic:  # each solution starts from the last, so none may be left out
            return self.solution().forecast.now
        now = self._calendar.now
        if now not in self._forecasts:
            if len(self._forecasts) == _TIMES_KEPT:
                self._forecasts.clear()
            if self._solved_on != now:
                self._solve()
            self._forecasts[now] = self.chooser.choices.forecast.now.copy()
        return self._forecasts[now]

    def _solve(self) -> None:
        now, prevalence = self._calendar.now, self._prevalence
        if self._reads_state:
            self._tell_formulas(self.chooser.choices)
        self.chooser.settle(now, prevalence.by_class(), prevalence.one_person)
        self._solved_on, self._moves_known = now, prevalence.moves

    def _tell_formulas(self, choices: Choices) -> None:
        """Give the game's rule and forcing the shares and the memories that they may read."""
        shared = self._shared.on(self._calendar.now)
        choices.shared[col.SEEN :] = [*self._prevalence.seen, *self._census.counts, *shared]
        if choices.memories.personal:
            columns = slice(
                choices.memories.first, choices.memories.first + choices.memories.personal
            )
            choices.rows[: len(choices.mixing.pool_of), columns] = self._personal.class_means()
