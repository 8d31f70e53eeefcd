"""The terms from which a rate of infection is built: who transmits, and who meets whom."""

import numpy as np

from epichoice.description.paper.networks import in_layer
from epichoice.description.paper.notation import Notation, words
from epichoice.description.paper.population import stage_in_words
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import product, sum_over
from epispec.system.degrees import mean_strength

STRAIN = r"(\upsilon)"


class Meetings:
    """Each method gives LaTeX. A factor that is always 1 in this scenario is empty."""

    def __init__(self, notation: Notation) -> None:
        self.notation, self.system = notation, notation.system
        self.table, self.contacts = self.system.stages, self.system.contacts
        self.layer = "l" if self.contacts.names else ""
        """The subscript for a layer."""
        self.strains = len(self.table.strains.spread)
        self.strain = STRAIN if self.strains > 1 else ""
        """The superscript for any one strain."""

    def strain_mark(self, strain: int) -> str:
        return f"({strain + 1})" if self.strains > 1 else ""

    @property
    def risk_is_force(self) -> bool:
        """Whether people perceive the very rate at which they can avoidably be infected."""
        layers = self.contacts.networks.values()
        hidden = any(layer.avoidable and not layer.local for layer in layers)
        alike = self.strains == 1 and set(self.table.susceptibility) <= {0, 1}
        return alike and not (hidden or self.system.choice.lag or self.takes_others_as_normal)

    @property
    def takes_others_as_normal(self) -> bool:
        """Whether the rule reads a risk in which the infectious do not distance, though they do."""
        return self.table.two_sided and not self.system.strategic

    @property
    def has_risk_beyond_network(self) -> bool:
        """Whether a further layer, or imports, can infect people who meet on a network."""
        return len(self.contacts.layers) > 1 or bool(self.system.scenario.disease.imports)

    def force(self, who: str, strain: str) -> str:
        """The rate of infection at normal exposure that distancing can lower."""
        if self.risk_is_force:
            return self.notation.personal("risk", who)
        return Symbol(r"\lambda", upper=strain).at(who)

    def unavoidable(self, who: str, strain: str) -> str:
        return "" if self.contacts.avoidable.all() else Symbol(r"\bar{\lambda}", "", strain).at(who)

    @property
    def several_choices(self) -> bool:
        """Whether the exposures that matter for transmission differ by stage."""
        table = self.table
        matters = table.susceptibility > 0
        if table.two_sided:
            matters |= table.infectiousness > 0
        return len(set(table.groups[matters]) - {-1}) > 1

    def exposure(self, stage: int, who: str) -> str:
        """That of people in a stage. Its superscript is the first stage that they could be in."""
        group = self.table.groups[stage]
        if group < 0:
            return ""
        first = self.table.labels[self.table.groups.tolist().index(group)]
        upper = self.notation.stages[first].at() if self.several_choices else ""
        return self.notation.personal("exposure", who, upper)

    def level(self, who: str) -> str:
        if all(value == 1 for value in self.system.scenario.values("contact_level")):
            return ""
        return self.notation.parameter("contact_level", who)

    def infectiousness(self, strain: int, stage: int, who: str, choosing: bool = True) -> str:
        """What one person in a stage passes on. Without `choosing`, their exposure is left out."""
        weight, factor = self.table.strains.spread[strain, stage], ""
        if weight != 1:
            which = f" with strain {strain + 1}" if self.strains > 1 else ""
            name = words(self.table.labels[stage])
            meaning = f"Relative infectiousness{which} while {name}"
            factor = self.notation.constant(r"\alpha", meaning, weight)
        exposure = self.exposure(stage, who) if choosing and self.table.two_sided else ""
        return r"\,".join(filter(None, (factor, exposure)))

    def sources(self, strain: int) -> list[int]:
        return np.flatnonzero(self.table.strains.spread[strain]).tolist()

    @property
    def has_one_source(self) -> bool:
        return self.strains == 1 and len(self.sources(0)) == 1

    def load_terms(self, strain: int, choosing: bool = True) -> str:
        """The people of group j who transmit a strain, each by their infectiousness."""
        j, symbols = self.notation.j, self.notation.stages
        terms = (
            product(self.infectiousness(strain, n, j, choosing), symbols[self.table.names[n]].at(j))
            for n in self.sources(strain)
        )
        return " + ".join(terms) or "0"

    def load(self, strain: str, choosing: bool = True) -> str:
        if self.has_one_source:
            return self.load_terms(0, choosing)
        letter = r"\mathcal{I}" if choosing else r"\hat{\mathcal{I}}"
        return Symbol(letter, upper=strain).at(self.notation.j)

    def source_in_words(self) -> str:
        return stage_in_words(self.notation, self.table.names[self.sources(0)[0]])

    @property
    def has_matrix(self) -> bool:
        return bool(self.notation.k) and any(m is not None for m in self.system.types.mixing)

    def at_random(self, as_seen: bool = False) -> str:
        """The infectious people whom somebody of group k meets at random."""
        j = self.notation.j
        load = self.load(self.strain, choosing=not (as_seen and self.takes_others_as_normal))
        matrix = Symbol("M").at(self.layer, "kj") if self.has_matrix else ""
        return f"{sum_over(j)} {product(matrix, self.level(j), load)}".strip()

    def mean_degree(self, layer: str) -> str:
        return rf"\langle {Symbol('d').at(layer)} \rangle"

    def note_mean_degrees(self) -> None:
        for place, layer in self.contacts.networks.items():
            if place in self.contacts.replays:
                continue
            graph = self.contacts.graphs.get(place)
            value = mean_strength(layer, graph)
            what = "Mean number of neighbours" if graph is None else "Mean summed weight of edges"
            symbol = self.mean_degree(self.layer_number(place))
            self.notation.note(symbol, what + in_layer(layer), value=self.notation.number(value))

    def along_edges(self) -> str:
        """The infectious neighbours of person n, over the mean number of neighbours."""
        neighbours = Symbol(r"\mathcal{N}").at(self.layer, "n")
        weight = "w_{nn'}" if self.contacts.graphs else ""
        each = product(weight, self.level("n'"), Symbol("y", upper=self.strain).at("n'"))
        return rf"\frac{{1}}{{{self.mean_degree(self.layer)}}} \sum_{{n' \in {neighbours}}} {each}"

    def policy_factor(self, layer: str) -> str:
        acting = [p for p in self.system.scenario.policies if p.transmission_factor is not None]
        if not acting:
            return ""
        aimed = any(policy.types or policy.who for policy in acting)
        by_layer = any(policy.layers for policy in acting)
        return Symbol("F").at(layer if by_layer else "", self.notation.k if aimed else "")

    @property
    def avoidable_layers(self) -> str:
        """The range of a sum over them."""
        return "l" if self.contacts.avoidable.all() else r"l \in \mathcal{L}"

    def imports(self) -> str:
        """A further term of a sum."""
        has_imports = self.system.scenario.disease.imports
        return f" + {self.notation.parameter('imports')}" if has_imports else ""

    def outer_factors(self) -> str:
        """Those that are the same in every layer."""
        notation = self.notation
        forcing = notation.name("forcing") if self.system.dynamics.forcing else ""
        return product(notation.parameter("transmission_rate"), forcing, self.level(notation.k))

    def rate(self, met: str, layers: str) -> str:
        """The rate of infection by those who are `met`, summed over these `layers` if any."""
        factor = self.policy_factor(self.layer)
        if not self.layer:
            return product(self.outer_factors(), factor, met)
        each = product(r"\omega_{l}", factor, met)
        return rf"{self.outer_factors()} \sum_{{{layers}}} {each}"

    def layer_number(self, place: int) -> str:
        return str(place + 1) if self.layer else ""

    def passed_on(self, choosing: bool = True) -> str:
        """By a neighbour of group j: in the one infected stage, or else in the stage a."""
        if not self.table.is_sir:
            return Symbol("y", upper="a").at(self.notation.j)
        return self.infectiousness(0, self.sources(0)[0], self.notation.j, choosing)

    def edge_rate(self, place: int) -> str:
        """The rate at which one edge transmits to somebody of group k at normal exposure."""
        layer = self.layer_number(place)
        infectiousness = self.passed_on(choosing=self.contacts.layers[place].avoidable)
        weight = rf"\omega_{{{layer}}}" if layer else ""
        factors = weight, self.policy_factor(layer), self.level(self.notation.j), infectiousness
        return rf"\frac{{{product(self.outer_factors(), *factors)}}}{{{self.mean_degree(layer)}}}"
