"""A sweep's files, read once before it starts, so that no task or worker needs them."""

from dataclasses import dataclass, field
from typing import Any

from epispec.errors import InputError
from epispec.graph import Graph, merged
from epispec.scenario import Scenario, build_scenario
from epispec.scenario.contacts import FILE_KEYS, NETWORK_OPTIONS, SURVEY_OPTIONS
from epispec.system.given_graphs import given_graphs
from epispec.system.person_types import PersonTypes, find_types

_READING_KEYS = {*FILE_KEYS, *NETWORK_OPTIONS, *SURVEY_OPTIONS, "encoding", "scale"}


@dataclass(frozen=True)
class Point:
    """A scenario that names no file, and the name of its networks among the sweep's."""

    scenario: Scenario
    network: str = ""


@dataclass
class Inputs:
    """What has been read. `networks[""]` is what was given from Python, if anything."""

    networks: dict[str, Any] = field(default_factory=lambda: {"": None})
    """Each is a value for the argument `network`."""
    _joined: dict[str, Graph | None] = field(default_factory=dict)
    _types: dict[str, PersonTypes | str] = field(default_factory=dict)

    def point(self, scenario: Scenario) -> Point | str:
        """The same epidemic without its files, or why the scenario does not fit what they hold.

        A network file that cannot be read is an error for the whole sweep.
        """
        matching = scenario.matching
        if not any(map(matching.uses, FILE_KEYS)):
            return Point(scenario)
        layers, name = matching.every_layer, ""
        if matching.uses("file") or (matching.layers and self.networks[""]):
            name = self._read_networks(scenario)
        types = self._types_of(scenario, name)
        if isinstance(types, str):
            return types
        data = scenario.as_written()
        unread = [own.model_dump(exclude=_READING_KEYS, exclude_none=True) for own in layers]
        for keys, layer, mixing in zip(unread, layers, types.mixing, strict=True):
            keys |= {"mixing": mixing} if layer.contact_matrix else {}
        first = {key: v for key, v in unread[0].items() if key in type(matching).model_fields}
        data["matching"] = {"layers": unread} if matching.layers else first
        if matching.uses("contact_matrix"):
            own: dict[str, Any] = {kind["name"]: kind for kind in data.get("types", ())}
            data["types"] = [
                own.get(kind, {}) | {"name": kind, "share": share}
                for kind, share in zip(types.names, types.shares.tolist(), strict=True)
            ]
        try:
            return Point(build_scenario(data), name)
        except InputError as error:
            return str(error)

    def _read_networks(self, scenario: Scenario) -> str:
        """Read a scenario's networks unless that has been done, and return their name."""
        layers = scenario.matching.every_layer
        given = (layer for layer in layers if layer.networked and not layer.generator)
        keys = [layer.model_dump(include={"name", *_READING_KEYS}) for layer in given]
        name = repr((keys, scenario.start_date) if scenario.matching.uses("replay") else keys)
        if name not in self.networks:
            graphs = given_graphs(scenario, self.networks[""])
            self.networks[name] = {layers[place].name: graph for place, graph in graphs.items()}
            self._joined[name] = merged(graphs)
        return name

    def _types_of(self, scenario: Scenario, name: str) -> PersonTypes | str:
        declared = [(kind.name, kind.share) for kind in scenario.types]
        layers = [own.options((*_READING_KEYS, "mixing")) for own in scenario.matching.every_layer]
        allowed = "types" in scenario.family.features(scenario.behaviour)
        if (key := repr((name, layers, declared, allowed))) not in self._types:
            try:
                self._types[key] = find_types(scenario, self._joined.get(name))
            except InputError as error:
                self._types[key] = str(error)
        return self._types[key]

    def notes(self) -> list[str]:
        """Sentences on how the files were read."""
        each = (own.values() if isinstance(own, dict) else [own] for own in self.networks.values())
        read: list[Any] = [*(graph for graphs in each for graph in graphs), *self._types.values()]
        return [*dict.fromkeys(note for each in read for note in getattr(each, "notes", ()))]
