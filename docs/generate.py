"""Write the manual's generated pages. With --figure, also its pictures and its shown output."""

import sys
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from textwrap import fill
from typing import Any, Literal, NamedTuple, get_args, get_origin

import pandas as pd
import survival
import tomli_w
from api_pages import api_reference
from pydantic import BaseModel
from pydantic.fields import FieldInfo
from snippets import RUN_IN_FULL, refresh

import epichoice
from epichoice.catalogue import by_theme
from epichoice.reports import style
from epispec.family import families
from epispec.scenario import Disease, Matching, PersonType, Policy, Scenario, Simulation
from epispec.scenario.contacts import Contacts, EdgeColumns, MatrixColumns, NodeColumns
from epispec.scenario.declared import (
    DeclaredMemory,
    DeclaredSeries,
    DeclaredStage,
    DeclaredTransition,
)
from epispec.scenario.matching import Layer
from epispec.scenario.replay import Replay
from epispec.sections.disease import Vaccination
from epispec.sections.fields import Range
from epispec.sections.traits import Column, Distribution, Personal

HERE = Path(__file__).parent

INTRODUCTION = """\
# Scenario reference

<!-- Written from the schema by `make docs`. Edit the keys' docstrings, or docs/generate.py. -->

A scenario is a text file in the TOML format, and this page lists every key that it can have. The
[tutorial](tutorial.md) builds one step by step, and there are [bundled ones](bundled.md) to start
from.

- Time is in days, and rates are per day. A number may be written as `"1/7"` or `"0.1%"`.
- An unknown key is an error, and so is a key that the model cannot honour
  ([what combines](models/README.md#what-combines)).
- [A model of your own](own-models.md) and [Formulas](formulas.md) explain how to declare one.
- Paths are relative to the scenario file.
- `--set KEY=VALUE` overrides a key: `behaviour.fatigue_rate=0.1`, `types.old.share=0.2`,
  `policies.0.end=60`. The value `none` removes it.
- A *personal* number can be one value, a list with one value for each type, an override in a
  `[[types]]` entry, a [distribution](#a-distribution), a [column](#a-column) or a
  [formula](types.md#traits-that-go-together).
"""

POLICY_FILE = (
    'An entry may instead be `file = "days.csv"`, with an optional `encoding` or `sheet`: a '
    "[table of policies](input-files.md#policy-tables)."
)


BUNDLED_INTRODUCTION = """\
# Bundled scenarios

<!-- Written from the scenarios' descriptions by `make docs`. Edit them, or docs/generate.py. -->

You can give any of these names in place of a scenario file. To make one your own, print it to a
file and edit that.

```sh
epichoice run two-waves
epichoice scenarios two-waves > mine.toml
```

The scenarios after Fukuda, Kos and Wolf (2021) and Carnehl, Fukuda and Kos (2023), such as
`baseline` and `fatigue`, keep those papers'
[very high cost of infection](costs.md#the-papers-cost-of-276163). Their epidemics are therefore low
and flat.
"""


class Entry(NamedTuple):
    """A picture in the gallery."""

    title: str
    columns: list[str]
    text: str
    """What to notice."""
    variants: Mapping[str, Mapping[str, Any]] = {}
    """By label: the keys that are changed for each curve. By default there is one for each type."""


GALLERY = {
    "waning": Entry(
        "Waning immunity",
        ["infectious", "susceptible", "exposure"],
        "Immunity lasts for about five months. It has six phases, so people lose it at similar "
        "times, and the infection returns in waves before it settles.",
    ),
    "awareness-of-deaths": Entry(
        "Awareness of deaths",
        ["infectious", "deaths", "exposure"],
        "After Weitz, Park, Eksin and Dushoff (2020). People respond to daily deaths, which "
        "follow infections by about a month. So they respond too late, and then for too long.",
    ),
    "seasons-and-variant": Entry(
        "Seasons and a variant",
        ["wild", "variant", "exposure"],
        "The variant starts rare. It spreads a little faster, and it can infect those who have had "
        "the first strain. People weigh the risk from both strains together.",
    ),
    "vaccine-imitation": Entry(
        "Vaccine imitation",
        ["infectious", "uptake", "immune"],
        "After Bauch (2005). Uptake of the vaccine is a memory that everybody shares. It rises "
        "while the infection is common and falls while it is rare, which lets it come back.",
    ),
    "word-of-mouth": Entry(
        "Word of mouth on a network",
        ["infectious", "careful", "recovered"],
        "People become careful when a neighbour is ill or careful, and later forget. No limit is "
        "known on this network, so the dashed line is the well-mixed ODE, shown for comparison.",
    ),
    "hospitals-by-age": Entry(
        "Hospitals and deaths by age",
        ["infectious", "hospital", "dead"],
        "The parameters differ by type. The rate of death reads the share in hospital, so it rises "
        "when the beds are full. The old mind infection more, and distance more.",
    ),
    "turnover": Entry(
        "Links that turn over",
        ["infectious", "recovered", "exposure"],
        "On a fixed network, a case soon runs out of neighbours to infect. The faster the links "
        "[turn over](changing-networks.md#turnover), the closer the epidemic comes to that under "
        "random matching, although everybody always has four neighbours.",
        {f"turnover {rate}": {"matching.turnover": rate} for rate in (0, 0.1, 1)},
    ),
    "dropping-links": Entry(
        "Dropping the ill",
        ["infectious", "recovered", "mean_degree"],
        "After Ball, Britton, Leung and Sirl (2019). People "
        "[cut their links](changing-networks.md#dropping-links) to infectious neighbours. That "
        "shrinks the epidemic, and leaves the network thinner for good.",
        {f"drop rate {rate}": {"behaviour.drop_rate": rate} for rate in (0, 0.1, 0.2)},
    ),
    "rewiring": Entry(
        "Rewiring to the healthy",
        ["infectious", "incidence"],
        "After Gross, D'Lima and Blasius (2006). People who drop an ill neighbour link to a "
        "healthy one. That ends a small outbreak. But it also packs the healthy together, so the "
        "same rate cannot end a large one. No limit is known, so no ODE is drawn.",
        {
            "fixed, from 1% ill": {"behaviour.drop_rate": 0, "disease.initial.infectious": 0.01},
            "rewiring, from 1%": {"disease.initial.infectious": 0.01},
            "rewiring, from 60%": {},
        },
    ),
}
"""By bundled scenario."""

GALLERY_INTRODUCTION = """\
# Gallery

<!-- Written from the bundled scenarios by `make docs`. Edit them, or docs/generate.py. -->

Each of these [declared models](own-models.md) and [networks that change](changing-networks.md) is a
bundled scenario with illustrative numbers. Run one with `epichoice run NAME`, or print it to start
from with `epichoice scenarios NAME`. In the pictures, a coloured line is the mean of ten runs of
200,000 agents, and a dashed line is the ODE.
"""


def _parts(annotation: Any) -> list[Any]:
    return [annotation, *(part for inner in get_args(annotation) for part in _parts(inner))]


def _values(field: FieldInfo) -> str:
    for part in (*field.metadata, *_parts(field.annotation)):
        if isinstance(part, Personal):
            return f"{'personal' if part.varies else 'by type'}; {part.allowed}"
        if isinstance(part, Range):
            return str(part)
        if get_origin(part) is Literal:
            return ", ".join(f"`{choice}`" for choice in get_args(part))
    return ""


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default in (None, (), {}):
        return ""
    return f"`{tomli_w.dumps({'k': field.default})[4:].strip()}`"


def _section(
    title: str, model: type[BaseModel], note: str = "", without: Collection[str] = ()
) -> str:
    rows = [
        " ".join(
            f"| `{field.alias or key}` | {_default(field)} | {_values(field)} | {text} |".split()
        )
        for key, field in model.model_fields.items()
        if (text := field.description) and key not in without
    ]
    lead = " ".join(f"{model.__doc__} {note}".split())
    head = "| Key | Default | Values | Meaning |\n|---|---|---|---|"
    return "\n".join([f"## {title}\n", f"{lead}\n", head, *rows, ""])


def reference() -> str:
    """The text of scenario.md."""
    sections = [
        _section("Top level", Scenario),
        _section("`stages`", DeclaredStage),
        _section("`transitions`", DeclaredTransition),
        _section("`[series]`", DeclaredSeries),
        _section("`[memory]`", DeclaredMemory),
        _section("`[disease]`", Disease),
        _section("`[[disease.vaccination]]`", Vaccination),
        *(_section(f"`[behaviour]` in `{name}`", kind.Keys) for name, kind in families().items()),
        _section("A distribution", Distribution),
        _section("A column", Column),
        _section("`[[types]]`", PersonType),
        _section("`[[policies]]`", Policy, POLICY_FILE),
        _section("`[matching]`", Matching),
        _section("`[[matching.layers]]`", Layer, without=Contacts.model_fields),
        _section("`matching.columns`", EdgeColumns),
        _section("`matching.replay`", Replay),
        _section("`matching.node_columns`", NodeColumns),
        _section("`matching.matrix_columns`", MatrixColumns),
        _section("`[simulation]`", Simulation),
    ]
    return "\n".join([INTRODUCTION, *sections])


def bundled() -> str:
    """The text of bundled.md."""
    left, parts = epichoice.scenarios(), [BUNDLED_INTRODUCTION]
    for theme, names in by_theme().items():
        rows = [f"| `{name}` | {left.pop(name)} |" for name in names]
        parts.append("\n".join([f"## {theme}\n", "| Name | What it shows |\n|---|---|", *rows, ""]))
    if left:
        raise ValueError(f"These scenarios have no theme: {', '.join(left)}")
    return "\n".join(parts)


def gallery() -> str:
    """The text of gallery.md."""
    entries = [
        f"## {title}\n\n{fill(text, 100, break_on_hyphens=False)}\n\n"
        f"![The columns {', '.join(columns)} in {name}, by day.](gallery/{name}.png)\n\n"
        f"`epichoice run {name}`\n\n```toml\n{epichoice.scenarios(name)}```\n"
        for name, (title, columns, text, _) in GALLERY.items()
    ]
    return "\n".join([GALLERY_INTRODUCTION, *entries])


def _curves(name: str, entry: Entry) -> Iterator[tuple[str, pd.DataFrame, pd.DataFrame]]:
    """Each curve's label, the rows of its runs, and those of its ODE, which may be left out."""
    for label, keys in (entry.variants or {"": {}}).items():
        result = epichoice.run(name, set=keys, agents=200_000, runs=10)
        solved = result.summary["meanfield"]
        ode = result.meanfield if solved["is_limit"] or not label else result.meanfield[:0]
        for group in list(solved["attack_rate_by_type"]) or ["all"]:
            yield (
                label or group,
                result.runs[result.runs["type"] == group],
                ode[ode["type"] == group],
            )


def draw_entry(name: str, entry: Entry) -> None:
    curves = list(_curves(name, entry))
    figure, axes = style.panels(len(entry.columns), len(entry.columns), 2.1)
    for ax, column in zip(axes, entry.columns, strict=True):
        for (label, runs, ode), colour in zip(curves, style.COLOURS, strict=False):
            ax.plot(runs.groupby("day")[column].mean(), color=colour, linewidth=2.2, label=label)
            ax.plot(ode["day"], ode[column], color=style.INK, linestyle=style.DASH, linewidth=0.9)
        style.title(ax, style.heading(column))
        if column != "mean_degree":
            style.as_percent(ax.yaxis)
        ax.set_xlabel("Day")
    if len(curves) > 1:
        style.legend(figure, list(zip(*axes[0].get_legend_handles_labels(), strict=True)))
    figure.savefig(HERE / "gallery" / f"{name}.png", dpi=90)


def draw_workplace() -> None:
    """The figure of the office, from the scenario and its two files in the current folder."""
    figure, axes = style.panels(3, 3, 2.1)
    variants = {"summed": {"matching.replay": False}, "replayed": {}}
    for (label, keys), colour in zip(variants.items(), style.COLOURS, strict=False):
        runs = epichoice.run("workplace.toml", set=keys, runs=1000).runs.query("type == 'all'")
        means = runs[runs["day"] <= 56].groupby("day").mean(numeric_only=True)
        for ax, column in zip(axes, ("infectious", "recovered", "mean_degree"), strict=True):
            if column in means:
                ax.plot(means[column], color=colour, linewidth=1.8, label=label)
    for ax, title in zip(axes, ("Infectious", "Recovered", "Contacts under way"), strict=True):
        style.title(ax, title)
        ax.set_xlabel("Day")
    for ax in axes[:2]:
        style.as_percent(ax.yaxis)
    style.legend(figure, list(zip(*axes[0].get_legend_handles_labels(), strict=True)))
    figure.savefig(HERE / "workplace.png", dpi=90)


def draw_italy(cases: str) -> None:
    """The figure of calibrating.md, from JHU's file of cases."""
    free = ["disease.r0=1.5:8", "disease.initial_infected=1e-7:1e-3:log"]
    free += ["behaviour.infection_cost=1:1e4:log", "policies.lockdown.transmission_factor=0.05:1"]
    data: Any = {"region": "Italy", "start": "2020-02-24", "end": "2020-06-30"}
    known: Any = {"population": 60.4e6, "reporting": 0.15, "delay": 10}
    scenario = HERE.parent / "examples" / "italy-spring-2020.toml"
    result = epichoice.calibrate(scenario, cases, free=free, **data, **known)
    result.plot().savefig(HERE / "italy.png", dpi=90)


def draw_massachusetts(deaths: str, mobility: str) -> None:
    """The second figure of calibrating.md, from weekly deaths and Google's mobility report."""
    free = ["disease.r0=1.5:8", "disease.initial_infected=1e-7:1e-2:log"]
    free += ["behaviour.infection_cost=1:1e4:log", "policies.order.exposure_cap=0.05:1"]
    free += ["policies.order.transmission_factor=0.05:1"]
    data: Any = {"observe": ["data=deaths", "workplaces=exposure"], "end": "2020-08-02"}
    known: Any = {"population": 6.9e6, "death_delay": 20, "weekly": True, "week_dated": "end"}
    scenario = HERE.parent / "examples" / "massachusetts-2020.toml"
    result = epichoice.calibrate(scenario, deaths, mobility, free=free, **data, **known)
    result.plot().savefig(HERE / "massachusetts.png", dpi=90)


PAGES = {"scenario": reference, "bundled": bundled, "gallery": gallery, "api": api_reference}
"""The function that writes each generated page."""

if __name__ == "__main__":
    for page, writer in PAGES.items():
        (HERE / f"{page}.md").write_text(writer(), encoding="utf-8")
    if "--figure" in sys.argv:
        for name, entry in GALLERY.items():
            draw_entry(name, entry)
        survival.draw(HERE / "survival.png")
        for each in RUN_IN_FULL:
            refresh(each)
    if "--workplace" in sys.argv:
        draw_workplace()
    if "--italy" in sys.argv:
        draw_italy(sys.argv[sys.argv.index("--italy") + 1])
    if "--massachusetts" in sys.argv:
        draw_massachusetts(*sys.argv[sys.argv.index("--massachusetts") + 1 :][:2])
