"""Material for a paper: it compiles, it has the right size and fonts, and names stay text."""

import gc
import os
import re
import shutil
import subprocess
from types import SimpleNamespace

import pytest
from random_scenarios import random_scenario
from support import FATIGUE, FORWARD, ROOT, TWO_TYPES, WANING, declared, network, run, scenario

import epichoice
from epichoice import InputError
from epichoice.description.model import describe_model, model_to_keep
from epichoice.description.paper import latex
from epichoice.description.paper.mathematics import Typesetter
from epichoice.description.paper.methods import methods
from epichoice.description.paper.references import Citations
from epispec.family import families
from epispec.relations import Relation
from epispec.rules import formula
from epispec.system import build_system

needs_latex = pytest.mark.skipif(
    not shutil.which("pdflatex") and not os.environ.get("CI"), reason="no LaTeX on PATH"
)
NAMES = ["50% & $x_{$", r"\input{/nowhere}", "Zoë #1 ~ <b>", "[老人]--β^2"]
SMALL = {"agents": 500, "runs": 2}


def output(*command, cwd):
    done = subprocess.run(command, cwd=cwd, capture_output=True, check=False)
    assert done.returncode == 0, done.stdout.decode(errors="replace")[-1500:]
    return done.stdout.decode(errors="replace")


def compiled(folder):
    """The text of the appendix. Nothing may be undefined, or stick far out of the page."""
    latex_run = ("pdflatex", "-halt-on-error", "-interaction=nonstopmode", "appendix")
    for command in (latex_run, ("bibtex", "appendix"), latex_run, latex_run):
        log = output(*command, cwd=folder)
    assert not re.search("undefined|multiply defined|Float too large", log)
    assert all(float(by) < 8 for by in re.findall(r"Overfull \\hbox \(([\d.]+)pt", log))
    return output("pdftotext", "appendix.pdf", "-", cwd=folder)


def test_the_files_their_size_and_what_is_cited(tmp_path):
    source = scenario("activity", types=TWO_TYPES, matching=network())
    made = epichoice.export(epichoice.solve(source), tmp_path, panels="prevalence", types="old")
    assert {path.suffix for path in made.files} == {".pdf", ".svg", ".tex", ".bib"}
    pdf = (tmp_path / "figure-1.pdf").read_bytes()
    width = float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", pdf)[1])
    assert width * 25.4 / 72 == pytest.approx(90)
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf and b"/Subtype /Image" not in pdf
    cited = re.findall(r"@\w+\{(\w+),", (tmp_path / "references.bib").read_text())
    assert cited == ["epichoice", "dasaratha2024", "miller2012"]
    section = (tmp_path / "methods.tex").read_text()
    assert r"$\beta$ & Transmission rate & $0.5$" in section and "fatigue" not in section
    with pytest.raises(InputError, match="already exists. Give overwrite=True"):
        epichoice.export(epichoice.solve(source), tmp_path)
    assert (tmp_path / "figure-1.pdf").read_bytes() == pdf


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("1 - (risk - day) * exposure", r"1 - (r - t)\,x"),
        ("risk / (1 + day)^2", r"\frac{r}{(1 + t)^{2}}"),
        ("(-risk)^2 - -day^2", "(-r)^{2} - (-t^{2})"),
        ("2 * 3e-05", r"2\cdot 3\times 10^{-5}"),
        ("lambda * 5%", r"\textsf{lambda}\cdot 5\%"),
        ("(risk < 1) * day", r"(r < 1)\,t"),
        ("1 > risk >= 0 or day != pi", r"1 > r \geq 0 \mathrel{\mathrm{or}} t \neq \pi"),
        ("V(day) - mod(day, 7)**2", r"V(t) - \operatorname{mod}(t,\allowbreak\, 7)^{2}"),
        ("day < 2020-03-31", r"t < t_{\text{2020-03-31}}"),
    ],
)
def test_a_formula_keeps_its_meaning(written, expected):
    assert Typesetter().formula(written) == expected


def test_the_equations_of_every_bundled_scenario_can_be_set():
    for name in epichoice.scenarios():
        relations = describe_model(build_system(epichoice.load(name)))["relations"]
        formulas = [each for each in relations if not each.in_words]
        # `rewiring` has only two stages, and nobody in it chooses an exposure.
        assert len(formulas) == 5 if name == "rewiring" else len(formulas) > 5
        assert all(Typesetter().formula(each.meaning) for each in formulas)


def test_a_rules_terms_keep_their_names_unless_the_scenario_uses_them():
    def equations(**keys):
        system = build_system(epichoice.load(scenario("vigilance", **keys)))
        return describe_model(system)["equations"].splitlines()

    assert "stake = g * infection_cost * belief * risk" in equations()
    clashing = equations(signals={"g": "2 * day"})
    assert [line for line in clashing if line.startswith("g = ")] == ["g = 2 * day"]
    assert "stake = 0.5 * (1 / elasticity - 1) * infection_cost * belief * risk" in clashing


@pytest.fixture
def subclass():
    """Makes a family from a built-in one, and unregisters it afterwards."""

    def make(parent, **own):
        return type("Mine", (type(families()[parent]),), {"name": "mine", **own})

    yield make
    families.cache_clear()
    gc.collect()


@pytest.mark.parametrize("parent", ["distancing", "activity", "nash-sir"])
def test_a_subclass_keeps_its_parents_costate_equations(parent, subclass):
    kind, keys = (
        subclass(parent),
        scenario(parent, behaviour={} if parent == "nash-sir" else FORWARD),
    )
    own = describe_model(build_system(epichoice.load(keys | {"model": kind.name})))
    assert own["relations"] == describe_model(build_system(epichoice.load(keys)))["relations"]
    assert re.search(r"(V|D|V\(sick\))' = ", own["equations"])


@pytest.mark.parametrize("written", [False, True])
def test_a_subclass_with_its_own_costate_is_not_given_its_parents(written, subclass):
    own = {"costate": lambda self, system, outlook: 0 * outlook.hazard + 7}
    if written:
        own["costate_equations"] = (Relation("infection_cost", "7"),)
    kind = subclass("distancing", **own)
    keys = scenario(behaviour=FORWARD) | {"model": kind.name}
    model = describe_model(build_system(epichoice.load(keys)))
    shown = "7" if written else "given by the Python method Mine.costate"
    assert f"infection_cost = {shown}" in model["equations"] and "V" not in model["equations"]
    assert "builds on" in model["credit"] and "Fukuda" not in model["explanation"]


@formula("1 / (1 + stake)", stake="infection_cost * risk")
def by_formula(risk, infection_cost):
    """A user's rule whose equation is known."""


def in_python(risk, infection_cost):
    return 1 / (1 + infection_cost * risk)


@pytest.mark.parametrize(
    ("function", "shown", "declared_as"),
    [
        (by_formula, "1 / (1 + stake)", ["1 / (1 + infection_cost * risk)"]),
        (in_python, "given by the Python function in_python", []),
    ],
)
def test_a_subclass_is_described_by_its_own_rule(function, shown, declared_as, subclass):
    kind = subclass("activity", rule=lambda self, behaviour: epichoice.Rule(function))
    keys = scenario("activity") | {"model": kind.name}
    assert f"exposure = {shown}" in describe_model(build_system(epichoice.load(keys)))["equations"]
    assert re.findall(r'# exposure = "(.*)"', epichoice.declare(keys)) == declared_as


@pytest.mark.parametrize("keeps_article", [True, False])
def test_a_rule_from_python_is_not_described_as_the_familys(keeps_article, tmp_path):
    """Earlier versions saved only the relations."""

    def careful(risk):
        return 1 / (1 + 9 * risk)

    epichoice.solve(scenario(), rule=careful, out=tmp_path / "out")
    result = epichoice.load_result(tmp_path / "out")
    if not keeps_article:
        del result.summary["model"]["article"]
    epichoice.export(result, tmp_path, panels="prevalence")
    section = (tmp_path / "methods.tex").read_text()
    assert "given by the Python function careful" in section and r"\max" not in section
    assert (r"\paragraph{Choice.}" in section) == keeps_article


@pytest.mark.slow
@needs_latex
def test_names_stay_text_in_a_document_that_compiles(tmp_path):
    types = [{"name": name, "share": 0.25} for name in NAMES]
    result = run(scenario(name="R&D_100%", types=types, behaviour=FATIGUE | FORWARD), runs=2)
    made = epichoice.export(result, tmp_path)
    text = compiled(tmp_path)
    assert all(part in text for part in ("50% & $x", "input{/nowhere}", "#1", "U+8001", "R&D"))
    assert any("cannot print" in warning for warning in made.warnings)
    fonts = output("pdffonts", "figure-1.pdf", cwd=tmp_path).splitlines()[2:]
    assert fonts and all(re.search("TrueType .* yes yes", line) for line in fonts)
    assert latex.text("a--b") == "a-{}-b"


RESULTS = {
    "declared": lambda: epichoice.solve("seasons-and-variant", set={"days": 50}),
    "compare": lambda: epichoice.compare(declared(WANING), scenario("nash-sir"), **SMALL),
    "sweep": lambda: epichoice.sweep(scenario("vigilance"), ["disease.r0=1:3:7", "days=5:11:7"]),
    "optimise": lambda: epichoice.optimise(scenario(types=TWO_TYPES), **SMALL),
    "format 1": lambda: ROOT / "tests" / "data" / "format-1" / "result",
}


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("kind", RESULTS)
def test_other_results_compile(kind, tmp_path):
    epichoice.export(RESULTS[kind](), tmp_path, width="double" if kind == "sweep" else "single")
    text = compiled(tmp_path)
    assert all(word in text for word in ("The parameters of", "Figure 1", "References"))


@pytest.mark.slow
@needs_latex
def test_the_methods_of_every_bundled_and_random_scenario_compile(tmp_path):
    systems = [build_system(epichoice.load(name)) for name in epichoice.scenarios()]
    for source, rule in map(random_scenario, range(60)):
        systems.append(build_system(epichoice.load(source, agents=300), rule=rule))
    summary = {
        "scenarios": {str(n): {"name": str(n)} for n in range(len(systems))},
        "models": {str(n): model_to_keep(system) for n, system in enumerate(systems)},
        "from_python": {"rule": "one"},
        "epichoice_version": "1",
    }
    cite = Citations()
    section, left_out = methods(SimpleNamespace(summary=summary, method=str), cite)
    assert not left_out and r"\textsf" not in section
    assert r"\_" not in re.sub("Python function .*", "", section)
    (tmp_path / "methods.tex").write_text(section)
    (tmp_path / "references.bib").write_text(cite.bibliography())
    (tmp_path / "appendix.tex").write_text(latex.appendix("All", [], 90))
    compiled(tmp_path)


@pytest.mark.parametrize("width", ["wide", 3])
def test_a_bad_width_is_refused(width, tmp_path):
    with pytest.raises(InputError, match="must be single, double, or 50 to 200"):
        epichoice.export(tmp_path, tmp_path / "out", width=width)
