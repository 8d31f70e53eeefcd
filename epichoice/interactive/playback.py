"""The model that SolaraViz steps and resets: one run, with a copy of its latest day."""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import mesa
import numpy as np

from abm.ensemble.runs import build_model
from epichoice.interactive.plan import Pair, Plan, pairs_of
from epispec.arrays import Floats, Ints
from epispec.errors import InputError, SolverError


@dataclass(frozen=True, eq=False)
class Frame:
    """A copy of one day, which can be drawn while another thread steps the model."""

    day: int
    curves: Mapping[str, Floats]
    """The data collector's columns, by day."""
    infected: int
    stages: Ints
    exposures: Floats
    """`stages` and `exposures` are those of the people in `Plan.drawn`."""
    edges: set[Pair]
    earlier_edges: set[Pair]
    """Where the network is drawn: its edges today, and on the day before."""


class Playback(mesa.Model):
    """Run 0 of the current plan. Reset builds it anew, so it asks for the plan by a function."""

    running: bool

    def __init__(
        self, current_plan: Callable[[], Plan], rendering: Callable[[], bool] = lambda: False
    ) -> None:
        super().__init__()
        self.plan, self._rendering = current_plan(), rendering
        self.epidemic = build_model(self.plan.job)
        self.epidemic.release()
        self.failure: str | None = None
        self._stepping = threading.Lock()  # Step can be pressed before Play's thread has stopped
        self.frame = self._snapshot(None)

    def step(self) -> None:
        """Run one day, unless the run is over.

        It waits for the page first. A render that is overtaken by new days never ends, and fails.
        """
        while self._rendering():
            time.sleep(0.01)
        with self._stepping:
            if not self.running:
                return
            try:
                self.epidemic.step()
                self.frame = self._snapshot(self.frame.edges)
            except (InputError, SolverError) as error:
                self.failure = str(error)
            if self.failure or not self.epidemic.running:
                self.running = False

    def _edges(self) -> set[Pair]:
        """The links of this moment, and any replayed contacts of the day that now begins."""
        model = self.epidemic
        if not (self.plan.whole and model.system.changing_layers) or model.graph is None:
            return set(self.plan.edges)
        found = set(pairs_of(model.graph))
        for timed in model.system.contacts.replays.values():
            today = np.sort(timed.pairs[timed.during(model.now, 1)])
            found.update(map(tuple, today.tolist()))
        return found

    def _snapshot(self, earlier_edges: set[Pair] | None) -> Frame:
        model, edges = self.epidemic, self._edges()
        people = [model.people[index] for index in self.plan.drawn]
        infected = model.record.stages[-1].sum(axis=0) @ model.system.stages.infected
        return Frame(
            day=round(model.now),
            curves={name: np.array(v) for name, v in model.datacollector.model_vars.items()},
            infected=round(infected * len(model.people)),
            stages=np.array([person.stage_index for person in people]),
            exposures=np.array([person.exposure for person in people]),
            edges=edges,
            earlier_edges=edges if earlier_edges is None else earlier_edges,
        )
