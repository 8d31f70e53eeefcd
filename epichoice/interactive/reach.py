"""How far each slider can go before the scenario becomes impossible, and why it then is."""

import re
from dataclasses import replace
from itertools import dropwhile

from epichoice.interactive.settings import Settings, scenario_of
from epichoice.interactive.sliders import sliders_for
from epispec.errors import InputError
from epispec.sliders import Slider
from epispec.system import build_system


def _is_refused(settings: Settings, key: str, value: float) -> bool:
    try:
        scenario = scenario_of(replace(settings, moved={**settings.moved, key: value}))
        if key.startswith("parameters."):  # only the formulas that read one can tell its range
            build_system(scenario)
    except InputError:
        return True
    return False


def _within_reach(settings: Settings, slider: Slider) -> Slider:
    value = settings.moved.get(slider.key, slider.value)

    def is_refused(stop: float) -> bool:
        return stop != value and _is_refused(settings, slider.key, stop)

    lowest = next(dropwhile(is_refused, slider.stops), value)
    highest = next(dropwhile(is_refused, reversed(slider.stops)), value)
    stops = {value, *(stop for stop in slider.stops if lowest <= stop <= highest)}
    return replace(slider, stops=tuple(sorted(stops)), value=value)


def current_sliders(settings: Settings, equilibria: int) -> list[Slider]:
    """Each slider at its present value, without the stops at its ends that would be refused.

    `equilibria` is the number that the run on the page has to choose from.
    """
    found = []
    for slider in sliders_for(settings.base):
        if slider.key == "behaviour.equilibrium":
            slider = replace(slider, stops=tuple(range(equilibria)))
        found.append(_within_reach(settings, slider))
    return found


def in_page_words(settings: Settings, message: str) -> str:
    """An error with the sliders' labels in place of their keys, and the moves that led to it."""
    sliders = sorted(sliders_for(settings.base), key=lambda slider: -len(slider.key))
    moves = []
    for slider in sliders:
        label = f"“{slider.label}”"
        message = label.join(re.split(rf"\b{re.escape(slider.key)}\b", message))
        if (value := settings.moved.get(slider.key, slider.value)) != slider.value:
            moves.append(f"{label} from {slider.value:g} to {value:g}")
    if not moves:
        return message
    return f"{message.rstrip('.')}. You have moved {', '.join(moves)}."
