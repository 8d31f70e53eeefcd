"""What does not combine with edges that change, and the settings for them that can never act."""

from collections.abc import Iterator

import numpy as np

from epispec.errors import InputError
from epispec.quantities import NEIGHBOURS
from epispec.scenario.matching import Layer
from epispec.system.resolved import System


def check_changing_edges(system: System) -> None:
    for place, layer in system.contacts.networks.items():
        with layer.blamed():
            _check_layer(system, place, layer)
    if system.dynamics.dropping is not None and system.choice.lag:
        raise InputError(
            "behaviour.drop_rate conflicts with behaviour.information_lag. People drop the "
            "neighbours who are infectious now, so they must know who those are."
        )
    if system.foresight.anybody and NEIGHBOURS in system.formulas.inputs:
        raise InputError(
            "A formula or rule that reads neighbours conflicts with behaviour.foresight = "
            "'forward', since the co-state does not follow that number. It can read degree and "
            "infectious_neighbours."
        )


def _check_layer(system: System, place: int, layer: Layer) -> None:
    replayed, drops = place in system.contacts.replays, place in system.dropping_layers
    graph = system.contacts.graphs.get(place)
    if replayed:
        for key, is_used in (
            ("matching.turnover", layer.turnover),
            ("behaviour.drop_rate", drops),
            ("matching.information = 'degree'", layer.by_degree),
        ):
            if is_used:
                raise InputError(
                    f"{key} conflicts with matching.replay, where the record says who is linked "
                    "at each moment."
                )
        if (first := system.contacts.replays[place].starts[0]) >= system.days:
            raise InputError(
                f"Under matching.replay the first contact is on day {first:,.0f}, and the run ends "
                f"on day {system.days:,}. Give replay an origin, which is the time that is day 0."
            )
    if layer.turnover and graph is not None and graph.weights is not None:
        raise InputError(
            "matching.turnover conflicts with edges that have weights, since a new pair would have "
            "none. To leave out a file's weights, write columns = {weight = false} under "
            "[matching]."
        )
    if layer.turnover and layer.by_degree and system.choice.lag:
        raise InputError(
            "matching.turnover conflicts with behaviour.information_lag under information = "
            "'degree', since people would need to know where yesterday's edges led. Use "
            "information = 'global' or 'local', or leave out the lag."
        )
    if not (layer.local and system.foresight.anybody):
        return
    for key, is_used in (
        ("matching.turnover", layer.turnover),
        ("matching.rewire", layer.rewire and drops),
        ("matching.replay", replayed),
    ):
        if is_used:
            advice = " Use information = 'degree'." if layer.turnover else ""
            raise InputError(
                f"{key} conflicts with behaviour.foresight = 'forward' under local information, "
                f"since that co-state does not allow for new neighbours.{advice}"
            )


def changing_edge_warnings(system: System) -> Iterator[str]:
    for place, layer in system.contacts.networks.items():
        if layer.rewire and place not in system.dropping_layers:
            yield layer.reworded(
                "matching.rewire has no effect, since nobody drops a link. Give "
                "behaviour.drop_rate."
            )
        timed = system.contacts.replays.get(place)
        if layer.local and timed is not None and _has_parts_of_days(timed.starts, timed.ends):
            yield layer.reworded(
                "Under matching.replay, people respond to each contact while it lasts, and the "
                "infections follow that exactly. Exposure and its cost are read only a few times "
                "a day, so those figures can miss the short contacts in this record."
            )


def _has_parts_of_days(*times: np.ndarray) -> bool:
    return any((np.abs(each - each.round()) > 1e-9).any() for each in times)
