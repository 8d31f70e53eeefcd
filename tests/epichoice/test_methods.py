"""The equations of the exported methods."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from support import FATIGUE, FORWARD, TWO_TYPES, households, layered, network, scenario

import epichoice
from epichoice.description.paper import references
from epichoice.description.paper.article import write_article
from epichoice.description.paper.methods import methods
from epichoice.description.paper.references import Citations
from epispec.system import build_system


def article(source):
    return write_article(build_system(epichoice.load(source)))


def equations(source, title):
    """A section's equations, without spaces and with primes for derivatives."""
    text = "".join(
        re.findall(r"(?s)begin\{align\}(.*?)\\end\{align", article(source)["sections"][title])
    )
    text = re.sub(
        r"\\label\{.*?\}|\\parbox.*?displaystyle|\$\}|\\,|[\s&]", "", text.replace("\n", ";")
    )
    text = re.sub(r"\\frac\{\\mathrm\{d\}(.*?)\}\{\\mathrm\{d\}t\}", r"\1'", text)
    return [line.removesuffix(r"\\").rstrip(".,") for line in text.split(";") if line]


MEAN = r"\langled\rangle"
NEIGHBOURS = rf"\frac{{1}}{{{MEAN}}}\sum_{{n'\in\mathcal{{N}}_{{n}}}}y_{{n'}}"


@pytest.mark.parametrize(
    ("information", "title", "risk"),
    [
        ("global", "Information", r"r=\betaI"),
        ("degree", "Information", rf"r_{{n}}=\beta\frac{{d_{{n}}}}{{{MEAN}}}q"),
        ("local", "Meetings", rf"r_{{n}}=\beta{NEIGHBOURS}"),
    ],
)
def test_the_risk_on_a_network_is_what_people_know(information, title, risk):
    source = scenario(matching=network(information=information))
    assert equations(source, title) == [risk]
    assert equations(source, "Meetings")[0].endswith(rf"_{{n}}=\beta{NEIGHBOURS}")


@pytest.mark.parametrize(
    ("keys", "title", "expected"),
    [
        (
            {
                "types": TWO_TYPES,
                "matching": layered({"name": "a"}, {"name": "b", "mixing": [[1, 2], [2, 1]]}),
            },
            "Meetings",
            r"r_{k}=\beta\sum_{l}\omega_{l}\sum_{j}M_{l,kj}I_{j}",
        ),
        ({"behaviour": FORWARD}, "Foresight", r"V'=\rhoV-\mathcal{C}-xr\eta"),
        (
            {"behaviour": FORWARD, "matching": network(information="degree")},
            "Foresight",
            r"W'=\rhoW-\mathcal{C}-(h^{-}+x\tau)(\bar{\eta}-W)-\gamma(U-W)",
        ),
        (
            {"behaviour": FORWARD | {"drop_rate": 0.1}, "matching": network(information="local")},
            "Foresight",
            r"V(s,i)'=\rhoV(s,i)-\mathcal{C}_{n}-x_{n}r_{n}\eta_{n}"
            r"-(\gamma+\delta)i[V(s,i-1)-V(s,i)]-gs[V(s-1,i+1)-V(s,i)]",
        ),
        (
            {"matching": network()},
            "The large-population limit",
            r"\Phi'=\Pi-\gamma\Phi-\bar{\tau}\Phi",
        ),
        (
            {"matching": network(information="local")},
            "The large-population limit",
            r"\Phi(s,i)'=\gamma(i+1)\Phi(s,i+1)+g(s+1)\Phi(s+1,i-1)"
            r"-[\tilde{h}(s,i)+\gammai+gs]\Phi(s,i)",
        ),
        (
            {"matching": layered(households(), {"name": "outside"})},
            "The large-population limit",
            r"H(s,i)'=\Pi(s+1,i-1)-\Pi(s,i)+\gamma[(i+1)H(s,i+1)-iH(s,i)]",
        ),
    ],
)
def test_each_limit_and_costate_has_its_equation(keys, title, expected):
    assert expected in equations(scenario(**keys), title)


def test_a_comparison_is_not_called_a_limit():
    sections = article(scenario(matching=network("small-world")))["sections"]
    assert "only a comparison" in sections["Differential equations"]
    assert not any("limit" in title for title in sections)


def as_python(written):
    """Mathematics without indices, in which each symbol becomes an entry of `v`."""
    symbol = r"\\mathcal\{\w\}|(?:\\[a-z]+|(?<![\\\w])[A-Za-z])"
    symbol += r"(?:\^\{(?:0|\\mathrm\{\w\})\})?(?:_\{\d\})?"
    written = re.sub(r"\\Big[lr]|\\allowbreak\\,", "", written)
    written = re.sub(
        symbol, lambda m: m[0] if m[0] in (r"\max", r"\frac") else f"v[{hash(m[0])}]", written
    )
    written = re.sub(r"\\frac\{([^{}]*)\}\{([^{}]*)\}", r"(\1)/(\2)", written)
    return written.replace(r"\max", "max").replace(r"\,", "*")


def test_the_printed_equations_and_values_give_the_curve_that_was_solved():
    stages = {"latent_rate": 0.4, "symptom_rate": 0.2, "asymptomatic_share": 0.25, "imports": 0.001}
    stages |= {"symptomatic_infectiousness": 0.3, "asymptomatic_infectiousness": 0.6}
    source = scenario(disease=stages, behaviour=FATIGUE)
    printed = article(source)
    text = "\n".join(printed["sections"].values())
    given = re.findall(r"(?m)^\$(.*?)\$ & .* & \$([\d.]+)\$", printed["tables"])
    given += re.findall(r"\$(I\S*) = ([\d.]+)\$", printed["sections"]["Population"])
    v = {hash(symbol): float(value) for symbol, value in given}
    v[hash("S")] = 0.98
    definitions, changes = {}, {}
    for left, right in re.findall(r"(?m)^(.*) &= (.*?)[.,](?: \\label.*| \\\\)?$", text):
        if moving := re.fullmatch(r"\\frac\{\\mathrm\{d\}(.*)\}\{\\mathrm\{d\}t\}", left):
            changes[moving[1]] = as_python(right)
        else:
            definitions[left] = as_python(right)

    def rates(day, state):
        now = v | dict(zip(map(hash, changes), state, strict=True))
        for symbol in (r"\mathcal{I}", "r", "c", "x"):
            now[hash(symbol)] = eval(definitions[symbol], {"v": now})
        return [eval(change, {"v": now}) for change in changes.values()]

    start = [v.get(hash(symbol), 0) for symbol in changes]
    path = dict(
        zip(
            changes,
            solve_ivp(rates, (0, 40), start, t_eval=np.arange(41), rtol=1e-9, atol=1e-12).y,
            strict=True,
        )
    )
    solved = epichoice.solve(source).meanfield
    for symbol, column in {"S": "susceptible", "E": "exposed", "f": "fatigue"}.items():
        assert path[symbol] == pytest.approx(solved[column].to_numpy(), abs=1e-6)


def test_a_second_scenario_repeats_only_what_differs():
    result = epichoice.compare(
        "two-waves",
        epichoice.load("two-waves", {"name": "longer", "policies.lockdown.end": 90}),
        source="ode",
    )
    section, _ = methods(result, Citations())
    assert (section.count(r"\paragraph{Policy.}"), section.count(r"\paragraph{Choice.}")) == (2, 1)
    assert "until day 70" in section and "until day 90" in section
    assert section.count(r"\citet{fukuda2021} (published as \citealp{carnehl2023epidemics})") == 1


def test_every_work_that_can_be_cited_is_listed():
    cite = Citations()
    cited = set(re.findall(r"\\cite\w+\{(\w+)\}", cite.text(" ".join(references._KEYS))))
    assert "vankampen1981" in cited
    assert set(re.findall(r"@\w+\{(\w+),", cite.bibliography())) == cited | {"epichoice"}
