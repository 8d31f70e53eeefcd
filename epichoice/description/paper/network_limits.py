"""The equations of the three limits on networks, as `meanfield.limits` solves them."""

from collections.abc import Iterator

from epichoice.description.paper.flows import Flows
from epichoice.description.paper.network_foresight import ending, recovery
from epichoice.description.paper.networks import turnover_rate
from epichoice.description.paper.population import group_word
from epichoice.description.paper.symbols import Symbol
from epichoice.description.paper.writing import (
    Equation,
    change,
    displayed,
    product,
    reference,
    signed,
    sum_over,
    total,
)
from epispec.stages import SUSCEPTIBLE

_SHARE, _HAZARD = r"\Phi", r"\tilde{h}"


def _place(flows: Flows) -> int:
    (place,) = flows.meetings.contacts.networks
    return place


def _among(flows: Flows) -> str:
    return f" of {group_word(flows.notation)} $k$" if flows.notation.k else ""


def _susceptible(flows: Flows) -> str:
    return flows.notation.stages[flows.table.names[SUSCEPTIBLE]].at(flows.notation.k)


def _outside(flows: Flows, group: str) -> str:
    """The rate of infection from beyond the network, if there is any."""
    return Symbol("h", upper="0").at(group) if flows.meetings.has_risk_beyond_network else ""


def _on_outside(flows: Flows) -> Iterator[str]:
    if outside := _outside(flows, flows.notation.k):
        yield (
            f"The rate of infection from outside the network is ${outside}$. It is made up of the "
            f"other terms in {reference('force')}, at the exposure that people take."
        )


def _one_edge(flows: Flows) -> Equation:
    """The rate at which an infectious neighbour of group j infects somebody of group k."""
    meetings, notation, place = flows.meetings, flows.notation, _place(flows)
    avoidable, k, j = meetings.contacts.layers[place].avoidable, notation.k, notation.j
    stage = "" if flows.table.is_sir else "a"
    exposure = meetings.exposure(SUSCEPTIBLE, k) if avoidable else ""
    symbol = Symbol(r"\bar{\tau}", upper=stage).at(k + j)
    return Equation(symbol, product(exposure, meetings.edge_rate(place)))


class _Edges:
    """The symbols and equations of the edge-based limit."""

    def __init__(self, flows: Flows) -> None:
        self.flows, self.k, self.j = flows, flows.notation.k, flows.notation.j
        self.stage = "" if flows.table.is_sir else "a"
        self.mean = flows.meetings.mean_degree(flows.meetings.layer_number(_place(flows)))
        self.theta, self.far_theta = (Symbol(r"\theta").at(n) for n in (self.k, self.j))
        self.unreached, self.far_unreached = (Symbol(r"\xi").at(n) for n in (self.k, self.j))
        self.psi, self.reached = Symbol(r"\psi").at(self.k), Symbol(r"\Pi").at(self.j)
        self.live, self.ends = (
            Symbol(r"\Phi", lower=self.k + self.j),
            Symbol(r"\Omega", lower=self.j),
        )
        self.met = Symbol(r"\Lambda").at(self.k + self.j)
        turns_over = flows.meetings.contacts.turnovers
        self.turnover = turnover_rate(flows.notation, _place(flows)) if turns_over else ""

    def in_stage(self, symbol: Symbol, stage: str | None = None) -> str:
        return symbol.marked(self.stage if stage is None else stage).at()

    def far_psi(self, derivative: int) -> str:
        symbol = Symbol(r"\psi" + "'" * derivative)
        return f"{symbol.at(self.j)}({self.far_theta})"

    def _ageing(self, symbol: Symbol, entering: str) -> list[str]:
        """People at the far end are infected, and pass through the infected stages."""
        own = self.in_stage(symbol)
        if not self.stage:
            return [
                f"+ {entering}",
                rf"- {total(*recovery(self.flows, self.j))}\,{own}",
            ]
        into, out = (Symbol("g", upper=stages).at(self.j) for stages in ("ba", "ab"))
        return [
            rf"+ \pi^{{a}}\,{entering}",
            rf"+ \sum_{{b}} {into}\,{self.in_stage(symbol, 'b')}",
            rf"- \sum_{{b}} {out}\,{own}",
        ]

    def equations(self) -> list[Equation]:
        flows, edge, live = self.flows, _one_edge(self.flows), self.in_stage(self.live)
        outside, slope = _outside(flows, self.k), Symbol(r"\psi'").at(self.k)
        along_edges = rf"- \frac{{{slope}({self.theta})}}{{{self.psi}({self.theta})}}"
        leaving = total(outside, *flows.leaving(SUSCEPTIBLE))
        closing = f"-{sum_over(self.j, self.stage)} {product(edge.left, live)}"
        found = [
            Equation(
                flows.mean_hazard(), signed([outside, product(along_edges, change(self.theta))])
            ),
            edge,
            Equation(change(self.theta), closing),
            Equation(change(live), signed(self._live_terms(edge.left))),
            Equation(self.reached, self._reaching()),
        ]
        if leaving:
            found.append(Equation(change(self.unreached), f"-{product(leaving, self.unreached)}"))
        return found + self._under_turnover() if self.turnover else found

    def _live_terms(self, edge: str) -> list[str]:
        live = self.in_stage(self.live)
        terms = self._ageing(self.live, product(self.met if self.turnover else "", self.reached))
        terms.append(f"- {product(edge, live)}")
        if self.turnover:
            new = product(self.theta, self.in_stage(self.ends))
            terms.append(rf"+ {self.turnover}\,({new} - {live})")
        return terms

    def _reaching(self) -> str:
        inside = rf"-{self.far_psi(2)}\,{change(self.far_theta)}"
        if outside := _outside(self.flows, self.j):
            inside += f" + {product(self.far_psi(1), outside)}"
        return rf"\frac{{{self.far_unreached}}}{{{self.mean}}} \Bigl({inside}\Bigr)"

    def _under_turnover(self) -> list[Equation]:
        closing = rf"\frac{{{product(self.far_unreached, self.far_psi(1))}}}{{{self.mean}}}"
        infected = (
            rf"\Bigl({self.far_theta}\,{self.reached} - {closing}\,{change(self.far_theta)}\Bigr)"
        )
        both = product(self.theta, self.far_theta) if self.k else f"{self.theta}^{{2}}"
        meeting = rf"{self.turnover}\,({both} - {self.met})"
        return [
            Equation(change(self.in_stage(self.ends)), signed(self._ageing(self.ends, infected))),
            Equation(change(self.met), meeting),
        ]


def edge_based(flows: Flows) -> Iterator[str]:
    edges, j = _Edges(flows), flows.notation.j
    live, far = edges.in_stage(edges.live), f" of {group_word(flows.notation)} $j$" if j else ""
    state = "in the infected stage $a$" if edges.stage else "infectious"
    yield (
        f"The mean rate of infection ${flows.mean_hazard()}$ comes from the edge-based model of "
        f"Miller, Slim and Volz (2012), with these choices. For a person{_among(flows)}, let "
        f"${edges.theta}$ be the chance that a given edge has not yet transmitted to them, and "
        f"${live}$ the chance that it also leads to somebody{far} who is {state}. The function "
        f"${edges.psi}$ generates the distribution of their number of neighbours, and "
        f"${edges.unreached}$ is their share who would be susceptible but for the network, so that "
        rf"${_susceptible(flows)} = {edges.unreached}\,{edges.psi}({edges.theta})$. Then"
    )
    yield displayed(*edges.equations())
    yield from _on_outside(flows)
    if edges.stage:
        yield (
            rf"An infection starts in stage $a$ with the chance $\pi^{{a}}$. The infected move "
            f"from $a$ to $b$ at the rate ${Symbol('g', upper='ab').at(j)}$, and pass on "
            f"${Symbol('y', upper='a').at(j)}$."
        )
    yield (
        f"On day 0, ${edges.theta} = 1$ and ${edges.unreached} = {_susceptible(flows)}$, while "
        f"${live}$ is the share of all ends of edges that belong to such people."
    )
    if not (_outside(flows, "") or flows.leaving(SUSCEPTIBLE)):
        yield f"Here ${edges.unreached}$ is constant, since nothing else reaches people."
    if edges.turnover:
        yield (
            f"At any time, that share of ends is ${edges.in_stage(edges.ends)}$. The factor "
            f"${edges.met}$ starts at 1, and allows for edges that were made after day 0."
        )
    if flows.meetings.contacts.by_degree:
        yield from _on_known_share(flows, edges)


def _on_known_share(flows: Flows, edges: _Edges) -> Iterator[str]:
    meetings, k, j = flows.meetings, edges.k, edges.j
    weight = product(edges.unreached, Symbol(r"\psi'").at(k) + f"({edges.theta})") if k else ""
    each = product(weight, meetings.level(j), meetings.passed_on(), edges.in_stage(edges.live))
    above = f"{sum_over(k, j, edges.stage)} {each}"
    below = f"{sum_over(k)} {product(weight, edges.theta)}"
    known = Symbol("q").at(meetings.layer_number(_place(flows)))
    yield "What people know of their neighbours becomes"
    yield displayed(Equation(known, rf"\frac{{{above}}}{{{below}}}"))


def effective_degree(flows: Flows) -> Iterator[str]:
    k = flows.notation.k

    def share(s: str = "s", i: str = "i") -> str:
        return f"{Symbol(_SHARE).at(k)}({s}, {i})"

    hazard, sums = f"{Symbol(_HAZARD).at(k)}(s, i)", sum_over(k, "s", "i")
    escaping = total(*flows.leaving(SUSCEPTIBLE))
    leaving = [hazard, rf"{ending(flows)}\,i", r"g\,s", rf"{escaping}\,(s + 1)" if escaping else ""]
    terms = [
        rf"{ending(flows)}\,(i + 1)\,{share(i='i + 1')}",
        rf"+ g\,(s + 1)\,{share('s + 1', 'i - 1')}",
        rf"+ {escaping}\,(s + 1)\,{share('s + 1')}" if escaping else "",
        rf"- [{' + '.join(filter(None, leaving))}]\,{share()}",
    ]
    rate = product(flows.notation.personal("exposure"), flows.notation.personal("risk"))
    yield (
        f"The mean rate of infection ${flows.mean_hazard()}$ comes from the effective-degree model "
        f"of Lindquist et al. (2011), with these choices. Let ${share()}$ be the share of people "
        f"who are susceptible{' and' if k else ''}{_among(flows)}, and have $s$ susceptible and "
        f"$i$ infectious neighbours. Let ${hazard}$ be the rate ${rate}$ for such a person. Then"
    )
    infections = rf"{sum_over('s', 'i')} {hazard}\,{share()}"
    yield displayed(
        Equation(flows.mean_hazard(), rf"\frac{{{infections}}}{{{_susceptible(flows)}}}"),
        Equation(change(share()), signed(terms)),
        Equation("g", rf"\frac{{{sums} s\,{hazard}\,{share()}}}{{{sums} s\,{share()}}}"),
    )
    yield "On day 0, the stages of a person's neighbours are independent of each other."
    if flows.notation.system.scenario.moving_drop_rate:
        yield "Each drop rate is that of the people whom it moves."


def in_households(flows: Flows) -> Iterator[str]:
    yield (
        "The mean rates of infection $h$ come from the household model of House and Keeling "
        "(2008), with these choices."
    )
    is_plain = flows.table.is_sir and not (flows.notation.k or flows.leaving(SUSCEPTIBLE))
    yield from _plain_households(flows) if is_plain else _any_households(flows)
    yield "On day 0, the members of a household are independent of each other."


def _plain_households(flows: Flows) -> Iterator[str]:
    edge, outside = _one_edge(flows), _outside(flows, "")
    hazard = total(rf"{edge.left}\,i", outside)
    recovering = rf"{total(*recovery(flows))}\,[(i + 1)\,H(s, i + 1) - i\,H(s, i)]"
    yield (
        "Let $H(s, i)$ be the number of households per head that have $s$ susceptible and $i$ "
        r"infectious members, and $\Pi(s, i)$ the infections in them per day. Then"
    )
    yield displayed(
        Equation("h", rf"\frac{{\sum_{{s,i}} \Pi(s, i)}}{{{_susceptible(flows)}}}"),
        Equation(r"\Pi(s, i)", rf"s\,{hazard}\,H(s, i)"),
        edge,
        Equation(change("H(s, i)"), rf"\Pi(s + 1, i - 1) - \Pi(s, i) + {recovering}"),
    )
    yield from _on_outside(flows)


def _any_households(flows: Flows) -> Iterator[str]:
    k = flows.notation.k
    members, rate = Symbol("s", upper="a").at(k), Symbol("g", upper="ab").at(k)
    before = rf"({members} + 1)\,{rate}(\mathbf{{s}}')\,H(\mathbf{{s}}')"
    now = rf"{members}\,{rate}(\mathbf{{s}})\,H(\mathbf{{s}})"
    yield (
        rf"Let $H(\mathbf{{s}})$ be the number of households per head that have ${members}$ members"
        f"{_among(flows)} in each stage $a$. Such a member moves to stage $b$ at the rate "
        rf"${rate}(\mathbf{{s}})$, which for an infection follows from {reference('force')} with "
        "the rest of the household as their neighbours. Then"
    )
    moves = rf"{sum_over(k, 'a', 'b')} \bigl[{before} - {now}\bigr]"
    yield displayed(Equation(change(r"H(\mathbf{s})"), moves), end=",")
    yield (
        r"where $\mathbf{s}'$ is the household as it was before that move. Each $h$ is the mean "
        "over all the people in a stage, before any factor that stands in front of it."
    )
