"""What a command's shared options come to: a scenario, a system, workers and a job."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

from abm.ensemble.preparation import prepare
from abm.ensemble.runs import Job, Run
from abm.ensemble.small_stages import small_stage_warnings
from abm.ensemble.statistics import interval_warnings, small_number_warnings
from abm.workers.tasks import Workers, connect
from epichoice.analysis.solving import Resolve
from epichoice.catalogue import Source, load_one
from epichoice.description.model import model_to_keep
from epichoice.results.tables import describe_network
from epispec.rules import name_of
from epispec.scenario import Scenario
from epispec.scenario.keys import with_keywords
from epispec.system import System, build_system
from epispec.system.cautions.false_starts import false_starts_in_runs
from epispec.system.notes import notes_on
from meanfield import Solution

OWN_CODE = ("rule", "network", "person")
"""The options that only Python can give."""


class Request:
    """The options of one call. Those that a command does not take are simply absent."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.options = options
        self.rule, self.network, self.person = map(options.get, OWN_CODE)
        self.system: Resolve = partial(build_system, rule=self.rule, network=self.network)
        """It holds nothing else of the request, so it can be sent to a worker."""
        self.simulation = {key: options.get(key) for key in ("agents", "runs", "seed", "engine")}
        if self.person is not None:
            self.simulation["engine"] = options.get("engine") or "mesa"

    @property
    def overrides(self) -> dict[str, Any]:
        return with_keywords(self.options.get("set"), self.simulation)

    @property
    def own_code(self) -> list[str]:
        """Those of `OWN_CODE` that were given."""
        return [key for key in OWN_CODE if self.options.get(key) is not None]

    def load(self, source: Source) -> Scenario:
        return load_one(source, self.overrides, self.own_code)

    def connect(self) -> AbstractContextManager[Workers]:
        return connect(*map(self.options.get, ("workers", "executor", "scheduler")))

    def job(self, solution: Solution, workers: Workers | None, outcomes: bool = False) -> Job:
        return prepare(solution, workers, person=self.person, outcomes=outcomes)

    def from_python(self, system: System) -> dict[str, str]:
        """The names of what was given from Python, which a saved scenario cannot hold."""
        names = (
            self.rule is not None and name_of(system.choice.rule.exposure),
            self.network is not None and type(self.network).__name__,
            self.person and self.person.__name__,
        )
        return {key: name for key, name in zip(OWN_CODE, names, strict=True) if name}

    def provenance(self, system: System) -> dict[str, Any]:
        """The part of a summary that says what was run and what was read."""
        found: dict[str, Any] = {
            "scenario": system.scenario.to_dict(),
            "notes": list(notes_on(system)),
        }
        if given := self.from_python(system):
            found |= {"from_python": given, "model": model_to_keep(system)}
        if system.contacts.graphs:
            found["network"] = describe_network(system.contacts.graphs)
        return found

    def person_warnings(self) -> list[str]:
        name = self.person and self.person.__name__
        return [f"The ODE follows the scenario's rule. It knows nothing of {name}."] if name else []

    def warnings(self, solution: Solution, job: Job, runs: Sequence[Run]) -> list[str]:
        """What to know about an ensemble and its ODE, in any command."""
        found = solution.warnings() + small_number_warnings(solution, job.agents)
        found += small_stage_warnings(solution, job.agents)
        found += false_starts_in_runs(job.system, solution.series, (run.series for run in runs))
        return found + self.person_warnings() + interval_warnings(job)
