"""A sweep's files, read once before it starts, so that no task or worker needs them."""

from dataclasses import dataclass, field
from typing import Any

from epispec.errors import InputError
from epispec.graph import Graph
from epispec.scenario import Scenario, build_scenario
from epispec.scenario.matching import FILE_KEYS, NETWORK_OPTIONS, SURVEY_OPTIONS
from epispec.system.building import given_graph
from epispec.system.person_types import PersonTypes, find_types

_READING_KEYS = {*FILE_KEYS, *NETWORK_OPTIONS, *SURVEY_OPTIONS, "encoding"}


@dataclass(frozen=True)
class Point:
    """A scenario that names no file, and the name of its network among the sweep's."""

    scenario: Scenario
    network: str = ""


@dataclass
class Inputs:
    """What has been read. `graphs[""]` is the network given from Python, if there is one."""

    graphs: dict[str, Graph] = field(default_factory=dict)
    _types: dict[str, PersonTypes | str] = field(default_factory=dict)

    def point(self, scenario: Scenario) -> Point | str:
        """The same epidemic without its files, or why the scenario does not fit what they hold.

        A network file that cannot be read is an error for the whole sweep.
        """
        matching = scenario.matching
        if not any(getattr(matching, key) for key in FILE_KEYS):
            return Point(scenario)
        name = matching.model_dump_json(include=_READING_KEYS)
        if matching.file is not None and name not in self.graphs:
            if "" in self.graphs:
                raise InputError("The argument network conflicts with matching.file")
            graph = given_graph(scenario)
            assert graph is not None
            self.graphs[name] = graph
        types = self._types_of(scenario, name)
        if isinstance(types, str):
            return types
        data = scenario.as_written()
        data["matching"] = {k: v for k, v in data["matching"].items() if k not in _READING_KEYS}
        if types.mixing is not None and matching.contact_matrix is not None:
            own: dict[str, Any] = {kind["name"]: kind for kind in data.get("types", ())}
            data["matching"]["mixing"] = types.mixing.tolist()
            data["types"] = [
                own.get(kind, {}) | {"name": kind, "share": share}
                for kind, share in zip(types.names, types.shares.tolist(), strict=True)
            ]
        try:
            return Point(build_scenario(data), name if matching.file else "")
        except InputError as error:
            return str(error)

    def _types_of(self, scenario: Scenario, name: str) -> PersonTypes | str:
        declared = [(kind.name, kind.share) for kind in scenario.types]
        key = repr((name, declared, "types" in scenario.family.features(scenario.behaviour)))
        if key not in self._types:
            try:
                self._types[key] = find_types(scenario, self.graphs.get(name))
            except InputError as error:
                self._types[key] = str(error)
        return self._types[key]

    def notes(self) -> list[str]:
        """Sentences on how the files were read."""
        read: list[Any] = [*self.graphs.values(), *self._types.values()]
        return [*dict.fromkeys(note for each in read for note in getattr(each, "notes", ()))]
