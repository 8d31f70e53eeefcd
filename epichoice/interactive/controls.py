"""The sidebar's cards. Each shows a part of the settings, and changes it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import solara

from epichoice.interactive.plan import SIZES
from epichoice.interactive.reach import current_sliders
from epichoice.interactive.settings import (
    GENERATORS,
    SMALL,
    Settings,
    allows,
    has_no_network,
    lever,
    mixes,
    other_policies,
    own_lockdown,
)
from epichoice.reports.policies import policy_in_words
from epispec.scenario import Scenario
from epispec.sliders import even

_AUTOMATIC = "Automatic"
_MOST_POLICIES = 5


def _setter(state: solara.Reactive[Settings], name: str) -> Callable[[Any], None]:
    return lambda value: state.set(replace(state.value, **{name: value}))


def _switch(state: solara.Reactive[Settings], name: str, label: str) -> None:
    solara.Switch(label=label, value=getattr(state.value, name), on_value=_setter(state, name))


def _shown(value: float) -> str:
    if math.isinf(value):
        return "for good"
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _slider(
    label: str, stops: Sequence[float], value: float, on_value: Callable[[float], None]
) -> None:
    """A labelled slider over any values, with the current one beside it."""
    stops = sorted({*stops, value})
    with solara.Div(classes=["slider-row"]):
        solara.Text(label)
        solara.v.Slider(
            label=label,  # for screen readers
            v_model=stops.index(value),
            on_v_model=lambda index: on_value(stops[min(index, len(stops) - 1)]),
            max=max(len(stops) - 1, 1),
            disabled=len(stops) == 1,
            dense=True,
            hide_details=True,
        )
        solara.Text(_shown(value))


@solara.component
def Parameters(state: solara.Reactive[Settings], equilibria: int) -> None:
    settings = state.value

    def mover(key: str) -> Callable[[float], None]:
        return lambda value: _setter(state, "moved")({**state.value.moved, key: value})

    sliders = solara.use_memo(lambda: current_sliders(settings, equilibria), [settings, equilibria])
    with solara.Card():
        for slider in sliders:
            _slider(slider.label, slider.stops, slider.value, mover(slider.key))
        if any(len(slider.stops) == 1 for slider in sliders):
            solara.Text("A grey slider cannot move under the other settings.", classes=["aside"])


def _lockdown_label(base: Scenario) -> str:
    own = own_lockdown(base)
    if own is None:
        return "Further lockdown" if base.policies else "Lockdown"
    return f"Lockdown ({own.name})" if own.name and own.name.lower() != "lockdown" else "Lockdown"


def _period_sliders(state: solara.Reactive[Settings], opening: Settings) -> None:
    """Either end pushes the other along, so that the lockdown always ends after it starts."""
    days, period = opening.base.days, _setter(state, "period")
    dates = sorted({*even(0, days, max(1, days // 300)), *opening.period, days})

    def start_on(day: float) -> None:
        period((day, max(state.value.period[1], dates[dates.index(day) + 1])))

    def end_on(day: float) -> None:
        period((min(state.value.period[0], dates[dates.index(day) - 1]), day))

    start, end = state.value.period
    _slider("From day", dates[:-1], start, start_on)
    _slider("Until day", dates[1:], end, end_on)


@solara.component
def Lockdown(state: solara.Reactive[Settings], opening: Settings) -> None:
    settings = state.value
    others = other_policies(settings.base)
    with solara.Card():
        if others:
            solara.Text("This page cannot change these policies:", classes=["aside"])
        for policy in others[:_MOST_POLICIES]:
            solara.Text(policy_in_words(policy), classes=["aside", "policy"])
        if (more := len(others) - _MOST_POLICIES) > 0:
            solara.Text(f"The scenario has {more:,} more.", classes=["aside", "policy"])
        _switch(state, "lockdown", _lockdown_label(settings.base))
        if settings.lockdown:
            _period_sliders(state, opening)
            label = lever(settings.base).replace("_", " ").capitalize()
            levels = (*even(0, 1, 0.05), opening.level)
            _slider(label, levels, settings.level, _setter(state, "level"))


def _network(state: solara.Reactive[Settings]) -> None:
    settings = state.value
    if not mixes(settings.base):
        choose = _setter(state, "generator")
        solara.Select("Network", list(GENERATORS), settings.generator, on_value=choose)
    _slider("Mean contacts", even(2, 20, 2), settings.degree, _setter(state, "degree"))
    if allows(settings.base, "matching.information"):
        _switch(state, "local", "People watch their own contacts")


@solara.component
def People(state: solara.Reactive[Settings]) -> None:
    settings = state.value
    base = settings.base
    sizes = {f"{n:,}": n for n in sorted({*SIZES, base.simulation.agents or SIZES[0]})}
    with solara.Card():
        if not base.matching.uses("file"):
            can_be_given_one = has_no_network(base) and allows(base, "matching.kind")
            if can_be_given_one or base.matching.uses("generator"):
                _switch(state, "small", f"Small network of {SMALL} people")
            if not settings.small:
                solara.Select(
                    "People",
                    [*([] if base.simulation.agents else [_AUTOMATIC]), *sizes],
                    f"{settings.agents:,}" if settings.agents else _AUTOMATIC,
                    on_value=lambda text: _setter(state, "agents")(sizes.get(text)),
                )
            elif has_no_network(base):
                _network(state)
        if base.disease.initial_infected or base.disease.initial:
            _switch(state, "top_up", "Add initial cases if there are too few")
        solara.Button(
            f"Next seed (now {settings.seed})",
            on_click=lambda: _setter(state, "seed")(state.value.seed + 1),
            outlined=True,
            small=True,
            classes=["mt-3"],
        )
