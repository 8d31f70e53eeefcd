"""Running the code in the manual, to test it and to renew the output and pictures that it shows.

A page's Python blocks run in order, as one script. On the pages in `RUN_IN_FULL`, so do the
`epichoice` commands, and a `text` block shows what the block before it printed. A comment directly
above a block can say `not run: REASON`, or `write FILE` or `append FILE` to save the block.
"""

import contextlib
import io
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

DOCS = Path(__file__).parent
README = DOCS.parent / "README.md"
RUN_IN_FULL = (
    README,
    *(
        DOCS / f"{n}.md"
        for n in ("tutorial", "tutorial-further", "costs", "figures", "policy-study")
    ),
)
_BLOCK = re.compile(r"^(?:<!-- ([^\n]*) -->\n)?```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
_PICTURE = re.compile(r"\]\((?:docs/)?pictures/([\w-]+)\.png\)")


class Block(NamedTuple):
    note: str
    language: str
    text: str
    span: tuple[int, int]


def blocks_of(page: Path) -> list[Block]:
    found = _BLOCK.finditer(page.read_text(encoding="utf-8"))
    return [Block(each[1] or "", each[2], each[3], each.span(3)) for each in found]


def commands_in(block: Block) -> Iterator[list[str]]:
    """The words after `epichoice` in each line of a shell block."""
    if block.language != "sh":
        return
    for line in block.text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["epichoice"]:
            yield words[1:]


def _run_command(words: list[str]) -> str:
    """What it prints, without the lines that name this machine's folders."""
    command = [sys.executable, "-m", "epichoice", *words]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise RuntimeError(f"epichoice {shlex.join(words)} failed: {done.stdout}{done.stderr}")
    lines = (done.stdout + done.stderr).splitlines(keepends=True)
    return "".join(line for line in lines if str(Path.cwd()) not in line)


def _run_python(text: str, names: dict[str, Any]) -> str:
    Path("snippet.py").write_text(text, encoding="utf-8")
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        names |= runpy.run_path("snippet.py", names)
    return printed.getvalue()


def run_page(page: Path) -> list[tuple[Block, str]]:
    """Run a page in the current folder. Return each block of output, with what it should hold."""
    names: dict[str, Any] = {}
    outputs, printed, in_full = [], "", page in RUN_IN_FULL
    for block in blocks_of(page):
        action, _, file = block.note.partition(" ")
        if action in ("write", "append"):
            with Path(file).open(action[0], encoding="utf-8") as saved:
                saved.write(f"\n{block.text}" if action == "append" else block.text)
        elif block.note.startswith("not run"):
            continue
        elif block.language == "python":
            printed = _run_python(block.text, names)
        elif in_full and block.language == "sh":
            printed = "".join(map(_run_command, commands_in(block)))
        elif in_full and block.language == "text":
            outputs.append((block, printed))
    return outputs


def _draw(name: str) -> None:
    """A picture is a file that the page has saved, or else shows the result of that name."""
    import epichoice

    if not Path(f"{name}.png").exists():
        result = epichoice.load_result(name if Path(name).exists() else Path("results", name))
        figure = result.plot(panels=["prevalence", "exposure"])
        figure.set_size_inches(9, 3.2 if len(figure.axes) <= 2 else 5.4)
        figure.savefig(f"{name}.png", dpi=100)
    shutil.copyfile(f"{name}.png", DOCS / "pictures" / f"{name}.png")


def refresh(page: Path) -> None:
    """Write a page's output into it, and draw its pictures."""
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for block, printed in reversed(run_page(page)):
            text = text[: block.span[0]] + printed + text[block.span[1] :]
        for name in _PICTURE.findall(text):
            _draw(name)
    page.write_text(text, encoding="utf-8")
