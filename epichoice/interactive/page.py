"""The page: Mesa's SolaraViz plays a run, which is built anew whenever a control moves."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import solara
import solara.lab
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter
from reacton.core import get_render_context

from epichoice.interactive import controls, menu, pictures
from epichoice.interactive.plan import Plan, make_plan, percent
from epichoice.interactive.playback import Playback
from epichoice.interactive.reach import in_page_words
from epichoice.interactive.settings import Settings
from epichoice.reports.phrases import credit
from epispec.errors import InputError, SolverError

_SETTLE = 0.3
"""The seconds for which a slider must rest before a run is built."""
_STYLE = (Path(__file__).parent / "page.css").read_text(encoding="utf-8")


@dataclass
class _Pace:
    """The user's choice of speed. It outlasts Mesa's controls, which are often made anew."""

    milliseconds: int = 81
    days: int | None = None


def _rendering() -> Callable[[], bool]:
    """A function that tells any thread whether this page is being rendered."""
    return get_render_context().thread_lock.locked


def _days_between_frames(days: int) -> int:
    """A long run skips days, so that it does not take long to play."""
    if days <= 400:
        return 1
    return 3 if days <= 1000 else 5


def _status(run: Playback) -> str:
    frame, solution = run.frame, run.plan.solution
    text = (
        f"Day {frame.day:,} of {run.plan.job.days:,}. "
        f"Infectious: {percent(frame.curves['infectious'][-1])} of agents, "
        f"{percent(solution.series.columns['infectious'][frame.day, 0])} in the ODE, "
        f"which peaks at {percent(solution.peak_prevalence)}."
    )
    return text if frame.infected else f"{text} No agent is infected."


@solara.component
def _Today(model: solara.Reactive[Playback]) -> None:
    update_counter.get()
    run = model.value
    plan, frame = run.plan, run.frame
    drawn = solara.use_memo(
        lambda: pictures.curves(plan, frame) + pictures.people(plan, frame), [frame]
    )
    with solara.Div(classes=["today"]):
        if run.failure:
            solara.Error(in_page_words(plan.settings, run.failure), dense=True)
        with solara.Div(classes=["status-row"]):
            solara.Text(_status(run), classes=["status"])
            solara.FileDownload(plan.scenario_text, "scenario.toml", "Download scenario")
        for caution in plan.cautions():
            solara.Text(caution, classes=["caution"])
        solara.HTML("div", unsafe_innerHTML=drawn, classes=["pictures"])  # the templates escape
        solara.Text(plan.description(), classes=["about"])


@solara.component
def _Player(model: solara.Reactive[Playback], latest: solara.Reactive[Plan], pace: _Pace) -> None:
    """Mesa's controls. They go to the sidebar, and leave nothing to show here."""
    usual = _days_between_frames(model.peek().plan.job.days)
    milliseconds = solara.use_reactive(pace.milliseconds, partial(setattr, pace, "milliseconds"))
    days = solara.use_reactive(pace.days or usual, partial(setattr, pace, "days"))
    with solara.Div(style="display: none"):
        SolaraViz(
            model,
            components=[],
            model_params={"current_plan": lambda: latest.peek(), "rendering": _rendering()},
            name="epichoice",
            play_interval=milliseconds,
            render_interval=days,
        )


@solara.component
def _Scenario(opening: Settings, pace: _Pace) -> None:
    state = solara.use_reactive(opening)
    model: solara.Reactive[Any] = solara.use_reactive(None)
    latest: solara.Reactive[Any] = solara.use_reactive(None)
    mounted, problem = solara.use_reactive(True), solara.use_reactive("")
    settings, rendering = state.value, _rendering()

    def build() -> None:
        """Replace the run, unless a control has moved again in the meantime."""
        time.sleep(_SETTLE if model.peek() else 0)
        try:
            plan = make_plan(settings) if task.is_current() else None
            run = Playback(lambda: plan, rendering) if plan and task.is_current() else None
        except (InputError, SolverError) as error:
            if task.is_current():
                problem.value = in_page_words(settings, str(error))
            return
        if task.is_current():
            old = model.peek()
            latest.value, model.value, problem.value = plan, run, ""
            if old and not old.running:  # SolaraViz has disabled its buttons: make it anew
                mounted.value = False
                mounted.value = True

    def leave() -> None:
        """SolaraViz would play on, unseen, to the last day."""
        if model.peek() is not None:
            model.peek().running = False

    solara.use_effect(lambda: leave, [])
    task = solara.lab.use_task(build, dependencies=[settings], raise_error=False)
    with solara.Div():
        solara.ProgressLinear(task.pending)
        if task.error:
            solara.Error(f"This run could not be built: {task.exception!r}", dense=True)
        elif problem.value and not task.pending:
            solara.Error(problem.value, dense=True)
    if model.value is not None:
        if mounted.value:
            _Player(model, latest, pace).key("player")
        stale = model.value.plan.settings != settings
        with solara.Div(classes=["stale"] if stale else []).key("today"):
            _Today(model)
    elif task.pending:
        solara.Text("Solving the ODE and creating the people…")
    with solara.Sidebar().key("settings"), solara.Div(classes=["settings"]):
        controls.Parameters(state, len(latest.value.solution.equilibria) if latest.value else 0)
        controls.Lockdown(state, opening)
        controls.People(state)


@solara.component
def Page() -> None:
    names = solara.use_memo(menu.names, [])
    name = solara.use_reactive(names[0])
    opening = solara.use_memo(lambda: menu.opening(name.value), [name.value])
    base, pace = opening.base, solara.use_memo(_Pace, [])
    solara.Title("epichoice")
    solara.Style(_STYLE)
    with solara.Div(classes=["heading"]):
        solara.Select("Scenario", names, name)
        solara.Text(f"{base.description or ''} Model: {base.model}, {credit(base.to_dict())}.")
    _Scenario(opening, pace).key(f"scenario-{name.value}")
