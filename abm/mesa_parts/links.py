"""Making and cutting links in a Mesa model, with all that follows for what people see and do."""

import math
from collections.abc import Sequence
from typing import Any

from abm.mesa_parts.clocks import Clocks
from abm.mesa_parts.contacts import Contacts
from abm.mesa_parts.news import News
from epispec.errors import InputError
from epispec.system import System


class Links:
    """People are known by their indices, and layers by their places."""

    def __init__(self, system: System, contacts: Contacts, clocks: Clocks, news: News) -> None:
        self._layers, self._contacts = system.contacts, contacts
        self._clocks, self._news = clocks, news

    def make(self, layer: int, one: int, other: int, weight: float) -> None:
        self._news.report_link(layer, one, other, weight)
        self._contacts.opened(layer).add(one, other, weight)
        self._rewind(layer, one, other)

    def cut(self, layer: int, one: int, other: int) -> float:
        """Return its weight."""
        network = self._contacts.opened(layer)
        weight = network.weight(one, other)
        self._news.report_link(layer, one, other, -weight)
        network.remove(one, other)
        self._rewind(layer, one, other)
        return weight

    def _rewind(self, layer: int, *people: int) -> None:
        for index in people:
            self._clocks.change_reach(index, self._contacts.reach_anew(layer, index))

    def try_swap(self, layer: int) -> None:
        """Two edges a-b and c-d become a-d and c-b, unless that makes a loop or a double edge."""
        network = self._contacts.opened(layer)
        (a, b), (c, d) = network.any_edge(), network.any_edge()
        if a == d or c == b or network.links(a, d) or network.links(c, b):
            return
        if self._news.would_notice(layer, a, b, c, d):
            for one, other, weight in ((a, b, -1.0), (c, d, -1.0), (a, d, 1.0), (c, b, 1.0)):
                self._news.report_link(layer, one, other, weight)
        network.move_end(a, b, d)
        network.move_end(c, d, b)

    def drop(self, one: int, other: int, layer: int | None) -> None:
        """What `Person.drop` does."""
        shared = [
            n for n in self._open_to_people(layer) if self._contacts.opened(n).links(one, other)
        ]
        if not shared:
            raise InputError(
                f"Person {one} cannot drop person {other}, who is not their neighbour."
            )
        for place in shared:
            self.cut(place, one, other)

    def link(self, one: int, other: int, layer: int | None, weight: Any) -> None:
        """What `Person.link` does."""
        place, *others = self._open_to_people(layer)
        if others:
            names = ", ".join(self._layers.layers[n].name for n in (place, *others))
            raise InputError(f"Say in which layer to link, with layer=. The networks are {names}.")
        if one == other:
            raise InputError(f"Person {one} cannot link to themselves.")
        if not (isinstance(weight, int | float) and 0 < weight < math.inf):
            raise InputError(f"A link cannot have the weight {weight!r}. It must be above 0.")
        if weight != 1 and place in self._layers.turnovers:
            raise InputError("A link with a weight conflicts with matching.turnover.")
        if not self._contacts.edge_scales[place]:
            raise InputError(
                "A new link here would never transmit, since an edge's rate is set by the edges "
                "of day 0 and the layer's weight. Start with a network that has some edges."
            )
        if not self._contacts.opened(place).links(one, other):
            self.make(place, one, other, float(weight))

    def _open_to_people(self, layer: int | None) -> Sequence[int]:
        """Of one layer or of all, those in which people can change their own links."""
        networks = [place for place in self._layers.networks if layer in (None, place)]
        if not networks:
            raise InputError("People who meet at random have no links to change. Use a network.")
        if found := [place for place in networks if place not in self._layers.replays]:
            return found
        raise InputError(
            "People cannot change their links under matching.replay, where the record says who is "
            "linked at each moment."
        )
