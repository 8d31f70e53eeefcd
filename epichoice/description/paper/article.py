"""One scenario's model as a paper gives it: a short section for each part, and its tables."""

from typing import TypedDict

from epichoice.description.paper.choice import on_choice, on_signals
from epichoice.description.paper.flows import Flows
from epichoice.description.paper.foresight import on_foresight
from epichoice.description.paper.infection import on_meetings
from epichoice.description.paper.information import on_information
from epichoice.description.paper.latex import text
from epichoice.description.paper.limits import ON_NETWORKS, on_limit
from epichoice.description.paper.meetings import Meetings
from epichoice.description.paper.notation import Notation
from epichoice.description.paper.policies import on_policies
from epichoice.description.paper.population import on_population
from epichoice.description.paper.symbol_tables import tables
from epichoice.description.prose import credit
from epispec.system import System
from meanfield.limits.networks import limit_of, why_no_limit


class Article(TypedDict):
    """All of it is LaTeX, in which credits are not yet citations. A result can keep it as JSON."""

    credit: str
    sections: dict[str, str]
    tables: str


def write_article(system: System) -> Article:
    notation = Notation(system)
    meetings = Meetings(notation)
    flows = Flows(meetings, by_limit=limit_of(system) in ON_NETWORKS)
    last = "Differential equations" if why_no_limit(system) else "The large-population limit"
    parts = {
        "Population": on_population(notation),
        "Meetings": on_meetings(meetings),
        "Information": on_information(meetings),
        "Signals and memories": on_signals(meetings),
        "Choice": on_choice(meetings),
        "Foresight": on_foresight(flows),
        "Policy": on_policies(meetings),
        last: on_limit(flows),
    }
    sections = {title: "\n".join(sentences) for title, sentences in parts.items()}
    if notation.has_if:
        sections[last] += (
            "\nThe value of $\\operatorname{if}(p, y, z)$ is $y$ if $p$ holds, and otherwise $z$."
        )
    return Article(
        credit=text(credit(system)),
        sections={title: body for title, body in sections.items() if body},
        tables=tables(notation, system.scenario.name or "the scenario"),
    )
