"""The page's two pictures, as SVG. Matplotlib is too slow to draw them anew for every day."""

from itertools import cycle
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.ticker import MaxNLocator

from epichoice.interactive.plan import Pair, Plan, percent
from epichoice.interactive.playback import Frame
from epichoice.reports.style import COLOURS, heading
from epispec.arrays import Floats

_BLUE, _RED, _GREEN, _PINK, _ORANGE, _SKY, _ = COLOURS
HUES = {
    "susceptible": _BLUE,
    "exposed": _ORANGE,
    "infectious": _RED,
    "isolated": _PINK,
    "recovered": "#a5a5a5",
    "vaccinated": _GREEN,
    "dead": "#555555",
}
_SPARE_HUES = (_RED, _PINK, _ORANGE, _GREEN, _SKY, "#8c510a", "#5e3c99", "#999933")
_PANELS = ((62, 272), (312, 412), (452, 552))
"""The top and bottom of the panels for prevalence, exposure and the first stage."""
_LEFT, _RIGHT = 62, 570
_CROWD = 440
"""The side of the square in which people stand."""
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
)


def _policy_spans(plan: Plan) -> list[tuple[float, float]]:
    """When the ODE has a policy in force. The agents pull any triggers in their own time."""
    spans = [
        (max(start, 0), min(end, plan.job.days)) for _, start, end in plan.solution.series.spells
    ]
    return [(start, end) for start, end in spans if start < end]


def _horizon(plan: Plan, day: int) -> int:
    """The last day shown. A long calm after the epidemic is left off until the run reaches it."""
    ode = plan.solution.series.columns["infectious"][:, 0]
    alive = np.flatnonzero(ode >= 0.002 * ode.max())[-1]
    last = max([1.2 * alive, 30, *(1.1 * end for _, end in _policy_spans(plan))])
    return plan.job.days if day > last else int(min(last, plan.job.days))


def _ticks(low: float, high: float, count: int) -> Floats:
    """Round values that span a range."""
    return np.array(MaxNLocator(count, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))


def _panel(column: str, top: int, bottom: int, xs: Floats, *series: Floats) -> dict[str, Any]:
    values = np.nan_to_num(np.concatenate(series), nan=1.0)
    low = min(values.min(), 0.99) if column not in ("infectious", "exposure") else 0
    high = values.max() if column == "infectious" else max(1, values.max().round(6))
    ticks = _ticks(max(low, 0), high or 1, 5 if column == "infectious" else 4)

    def height(value: Floats) -> Floats:
        return np.interp(value, ticks[[0, -1]], (bottom, top)).round(1)

    labels = [f"{tick:g}" if column == "exposure" else percent(tick, 4) for tick in ticks]
    lines = [
        [(x, y) for x, y in zip(xs.tolist(), height(each).tolist(), strict=False) if y == y]
        for each in series
    ]
    return {"ticks": zip(height(ticks), labels, strict=True), "ode": lines[0], "agents": lines[1]}


def curves(plan: Plan, frame: Frame) -> str:
    """The agents up to today, over the whole of the ODE."""
    end = _horizon(plan, frame.day)

    def across(days: Any) -> Floats:
        return np.interp(days, (0, end), (_LEFT, _RIGHT)).round(1)

    xs, ode = across(np.arange(end + 1)), plan.solution.series.columns
    first = plan.job.system.stages.columns[0]
    titles = {"infectious": "Prevalence", "exposure": "Exposure of the susceptible (1 is normal)"}
    titles[first] = heading(first)
    panels = [
        {"name": column, "title": title, "top": top, "bottom": bottom}
        | _panel(column, top, bottom, xs, ode[column][: end + 1, 0], frame.curves[column])
        for (column, title), (top, bottom) in zip(titles.items(), _PANELS, strict=True)
    ]
    return _TEMPLATES.get_template("curves.svg.j2").render(
        panels=panels,
        left=_LEFT,
        right=_RIGHT,
        days=[(across(day), f"{day:g}") for day in _ticks(0, end, 8) if day <= end],
        spans=[across(span) for span in _policy_spans(plan)],
        agents=f"{plan.job.agents:,} agents",
        label=plan.solution.label,
        colour=_BLUE,
    )


def _hues(columns: list[str]) -> dict[str, str]:
    """A hue for each stage: its usual one, or else one that is still free."""
    usual = {columns[0]: _BLUE} | {name: HUES[name] for name in columns if name in HUES}
    free = cycle([hue for hue in _SPARE_HUES if hue not in usual.values()])
    return {name: usual.get(name) or next(free) for name in dict.fromkeys(columns)}


def people(plan: Plan, frame: Frame) -> str:
    """A dot for each person: its hue is their stage, and its fill their exposure."""
    stages, count, agents = plan.job.system.stages.stages, len(plan.drawn), plan.job.agents
    hues = _hues([stage.column for stage in stages])
    places = plan.places - plan.places.min(axis=0)
    places = (places * _CROWD / max(places.max(), 1)).round(1).tolist()
    radius = min(9, 100 / count**0.5) if plan.edges else 6
    dots = [
        (stages[stage].infected, *place, hues[stages[stage].column], round(min(exposure, 1), 2))
        for place, stage, exposure in zip(
            places, frame.stages.tolist(), frame.exposures.tolist(), strict=True
        )
    ]
    title = (
        f"All {agents:,} people" if count == agents else f"A random {count} of {agents:,} people"
    )
    if plan.job.system.contacts.networked:
        title += " and their contacts" if plan.whole else ", contacts not drawn"

    def path(edges: set[Pair]) -> str:
        return "".join("M{} {} {} {}".format(*places[a], *places[b]) for a, b in sorted(edges))

    return _TEMPLATES.get_template("people.svg.j2").render(
        title=title,
        edges=path(frame.edges & frame.earlier_edges),
        made=path(frame.edges - frame.earlier_edges),
        cut=path(frame.earlier_edges - frame.edges),
        links_change=plan.whole and bool(plan.job.system.changing_layers),
        dots=sorted(dots),
        radius=round(radius, 1),
        hues=hues,
    )
