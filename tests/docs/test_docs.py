"""The manual cannot drift: its reference is the schema's, its links work and its code runs."""

import importlib
import re
import runpy
import tomllib

import generate
import pytest
import snippets
import typer
from support import ROOT

import epichoice
from epichoice.commands.terminal import app
from epichoice.imports import COMMANDS
from epispec.rules import INPUTS

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
PAGES_WITH_CODE = [
    page for page in PAGES if page in snippets.RUN_IN_FULL or "```python" in page.read_text("utf-8")
]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", generate.PAGES)
def test_the_generated_pages_are_current(page):
    written = (DOCS / f"{page}.md").read_text(encoding="utf-8")
    assert written == generate.PAGES[page](), "run `make docs`"


@pytest.mark.parametrize("page", ["own-models", "formulas", "dates-and-triggers", "layers"])
def test_the_declared_examples_solve(page):
    texts = blocks(DOCS / f"{page}.md", "toml")
    assert texts and not any(epichoice.solve(tomllib.loads(text)).warnings for text in texts)


def test_the_changing_networks_run():
    for text in blocks(DOCS / "changing-networks.md", "toml")[:2]:
        assert "mean_degree" in epichoice.run(tomllib.loads(text), agents=500, runs=1).runs


def test_the_message_that_is_shown_is_the_one_given():
    text = blocks(DOCS / "formulas.md", "toml")[0]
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
    code = "\n".join(blocks(DOCS / "models" / f"{name}.md", "python"))
    assert "print(" in code
    (tmp_path / "example.py").write_text(code)
    runpy.run_path(str(tmp_path / "example.py"))
    assert capsys.readouterr().out.splitlines() == re.findall(r"^# (.*)", code, re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES_WITH_CODE, ids=lambda page: page.name)
def test_a_pages_code_runs_and_prints_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outputs = snippets.run_page(page)
    assert [block.text for block, _ in outputs] == [printed for _, printed in outputs]


def test_a_page_that_shows_the_wrong_output_or_fails_is_caught(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(snippets, "RUN_IN_FULL", [page := tmp_path / "page.md"])
    page.write_text("```python\nx = 2\n```\n\n```python\nprint(x)\n```\n\n```text\n3\n```\n")
    ((block, printed),) = snippets.run_page(page)
    assert (block.text, printed) == ("3\n", "2\n")
    page.write_text("```python\n1 / 0\n```\n")
    with pytest.raises(ZeroDivisionError):
        snippets.run_page(page)


def test_every_command_in_the_manual_has_flags_that_exist():
    for name in ("scenarios", *COMMANDS):
        importlib.import_module(f"epichoice.commands.{name}.cli")
    known, count = typer.main.get_command(app).commands, 0
    for block in (block for page in PAGES for block in snippets.blocks_of(page)):
        for name, *words in snippets.commands_in(block):
            flags = {f for each in known[name].params for f in (*each.opts, *each.secondary_opts)}
            assert {word for word in words if word.startswith("--")} <= flags, words
            count += 1
    assert count > 40


def test_the_citation_file_has_this_version():
    assert f"version: {epichoice.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_every_input_of_a_rule_is_documented():
    text = (DOCS / "extending.md").read_text(encoding="utf-8")
    assert all(f"`{name}`" in text for name in INPUTS.keys() - {"exposure"})
