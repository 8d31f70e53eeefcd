"""The manual cannot drift: its reference is the schema's, its links work and its code runs."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest
from support import ROOT

import epichoice
from epispec.rules import INPUTS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(("page", "writer"), [("scenario", "reference"), ("gallery", "gallery")])
def test_the_generated_pages_are_current(page, writer):
    expected = runpy.run_path(str(DOCS / "generate.py"))[writer]()
    assert (DOCS / f"{page}.md").read_text(encoding="utf-8") == expected, "run `make docs`"


@pytest.mark.parametrize("page", ["own-models", "formulas", "dates-and-triggers", "layers"])
def test_the_declared_examples_solve(page):
    texts = blocks(DOCS / f"{page}.md", "toml")
    assert texts and not any(epichoice.solve(tomllib.loads(text)).warnings for text in texts)


def test_the_message_that_is_shown_is_the_one_given():
    (text,) = blocks(DOCS / "formulas.md", "toml")
    with pytest.raises(epichoice.InputError) as caught:
        epichoice.solve(tomllib.loads(text.replace("* worry)", "* wory)")))
    assert f"Error: {caught.value}" in (DOCS / "formulas.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", t).lower().replace(" ", "-") for t in titles]


@pytest.mark.parametrize("name", ["distancing", "activity", "vigilance", "nash-sir"])
def test_worked_examples_print_what_they_say(name, tmp_path, capsys):
    (code,) = blocks(DOCS / "models" / f"{name}.md", "python")
    (tmp_path / "example.py").write_text(code)
    runpy.run_path(str(tmp_path / "example.py"))
    assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", code, re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tutorial", "extending"])
def test_the_guides_code_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("guide.py").write_text("\n".join(blocks(DOCS / f"{name}.md", "python")))
    assert runpy.run_path("guide.py").keys() & {"clustered", "rule"}
    for text in blocks(DOCS / f"{name}.md", "toml"):
        assert not epichoice.solve(tomllib.loads(text)).warnings


def test_every_input_of_a_rule_is_documented():
    text = (DOCS / "extending.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in text for name in INPUTS.keys() - {"exposure"})
