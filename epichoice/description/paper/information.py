"""The section on what people know of their risk, where that is not the true one."""

from collections.abc import Iterator

import numpy as np

from epichoice.description.paper.latex import text
from epichoice.description.paper.meetings import Meetings
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import Equation, cases, displayed, product, reference
from epichoice.reports.phrases import listed
from epispec.scenario.matching import Layer

_OTHER = "n'"


def on_information(meetings: Meetings) -> Iterator[str]:
    """It has nothing to say if people perceive their true risk."""
    if meetings.risk_is_force:
        return
    notation, strain = meetings.notation, meetings.strain
    seen = _what_is_seen(meetings)
    yield from seen.values()
    perceived = meetings.force(notation.me, strain)
    lines = []
    hidden = any(each.avoidable and not each.local for each in meetings.contacts.networks.values())
    if seen and (hidden or meetings.takes_others_as_normal):
        met = next(iter(seen))
        if len(seen) > 1:
            met = Symbol(r"\hat{Q}", upper=strain).at("l", notation.me)
            lines = [Equation(met, _by_information(meetings, list(seen)))]
        perceived = meetings.rate(met, meetings.avoidable_layers) + meetings.imports()
    yield "The risk that people act on is"
    yield displayed(
        Equation(notation.personal("risk"), _over_strains(meetings, perceived), "risk"), *lines
    )
    if meetings.takes_others_as_normal:
        yield "It is taken as if the infectious lived normally, since the rule allows for the rest."
        if not meetings.has_one_source:
            yield (
                f"Thus ${meetings.load(strain, choosing=False)}$ is {reference('load')} with every "
                "exposure at 1."
            )
    if _has_uptake(meetings):
        yield (
            f"Here ${_uptake(meetings)}$ is the susceptibility of one's own stage, which is the "
            "sum of the factors in front of the rates of infection that lead out of that stage."
        )
    if meetings.system.choice.lag:
        yield (
            f"Their information is ${notation.parameter('information_lag')}$ days old, so every "
            "share that they act on is taken at that earlier time, or else on day 0."
        )


def _has_uptake(meetings: Meetings) -> bool:
    return meetings.strains > 1 or not np.isin(meetings.table.susceptibility, (0, 1)).all()


def _uptake(meetings: Meetings) -> str:
    return Symbol(r"\bar{\sigma}", upper=meetings.strain).at()


def _over_strains(meetings: Meetings, perceived: str) -> str:
    if not _has_uptake(meetings):
        return perceived
    inside = rf"\Bigl({perceived}\Bigr)" if " + " in perceived else perceived
    return (r"\sum_{\upsilon} " if meetings.strain else "") + product(_uptake(meetings), inside)


def _by_degree(meetings: Meetings) -> str:
    own, share = Symbol("d").at(meetings.layer, "n"), Symbol("q", "", meetings.strain)
    return rf"\frac{{{own}}}{{{meetings.mean_degree(meetings.layer)}}}\,{share.at(meetings.layer)}"


def _what_is_seen(meetings: Meetings) -> dict[str, str]:
    """By its term in the risk: a sentence on each kind of information that some layer gives."""
    layers = [layer for layer in meetings.contacts.layers if layer.avoidable]
    found = {}
    if own := [layer for layer in layers if layer.local]:
        found[meetings.along_edges()] = (
            f"People see which of their neighbours{_in_layers(own)} are infectious."
        )
    if own := [layer for layer in layers if layer.by_degree]:
        found[_by_degree(meetings)] = (
            f"Person $n$ knows their number of neighbours{_in_layers(own)}, "
            f"${Symbol('d').at(meetings.layer, 'n')}$, but not which of them are ill. They also "
            f"know ${Symbol('q', '', meetings.strain).at(meetings.layer)}$, the mean of "
            f"${product(meetings.level(_OTHER), Symbol('y', '', meetings.strain).at(_OTHER))}$ "
            "over all the edges of susceptible people. Any weights of edges count in both."
        )
    if own := [layer for layer in layers if not (layer.local or layer.by_degree)]:
        unseen = any(layer.networked for layer in own)
        found[meetings.at_random(as_seen=True)] = (
            f"People judge their risk{_in_layers(own)} from prevalence in the whole population"
            + (", and not from their own neighbours." if unseen else ".")
        )
    return found


def _in_layers(layers: list[Layer]) -> str:
    names = [text(layer.name) for layer in layers if layer.name]
    return f" in {listed(names)}" if names else ""


def _by_information(meetings: Meetings, terms: list[str]) -> str:
    words = {
        meetings.along_edges(): "where they see their neighbours",
        _by_degree(meetings): "where they know their number of neighbours",
        meetings.at_random(as_seen=True): "otherwise",
    }
    return cases(rf"{term} & \text{{{words[term]}}}" for term in terms)
