"""Pajek's .net files.

networkx's reader is not used: it takes ``*Edges`` after ``*Arcs`` for more arcs, merges people who
share a label, and ignores a weight that it cannot read.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from epispec.errors import InputError
from epispec.graph import Graph, from_edges
from epispec.readers.networks.matrices import numbered, two_kinds
from epispec.readers.networks.moments import OPEN
from epispec.readers.networks.replay import Playing, Rows, Spell, no_times, replayed, rows_of
from epispec.readers.networks.times import lost_order

PAJEK = re.compile(r"\s*(?:%.*\n\s*)*\*(?:vertices|network)\b", re.IGNORECASE)
_SECTIONS = ("*network", "*vertices", "*edges", "*arcs", "*edgeslist", "*arcslist", "*matrix")

_PERIODS = re.compile(r"[ \t]\[[\d\s,*-]+\](?=[ \t]*$)", re.MULTILINE)
"""The times at which a person or an edge is there, such as [1-5,7], at the end of its line."""

Link = tuple[int, int, float, bool, int]
"""The two ends from 0, the weight, whether it has a direction, and its line in the file."""


def read_pajek(
    path: Path, text: str, weighted: bool, two_way: str | None, playing: Playing | None = None
) -> Graph:
    """Read one network. People go by their labels if each has their own, otherwise by number."""
    timed = len({found.strip() for found in _PERIODS.findall(text)}) > 1
    numbers, names, links = _parse(path, _PERIODS.sub("", text))
    labels = [names.get(node, number) for node, number in enumerate(numbers)]
    labels = labels if len(set(labels)) == len(labels) else numbers
    if playing is not None:
        return replayed(path, labels, _timed_rows(path, text, links, weighted), playing)
    directed = any(link[3] for link in links)
    if directed:  # an edge among arcs is an arc each way
        share = 0.5 if two_way == "sum" else 1.0
        edges = [link for link in links if not link[3]]
        links = [link for link in links if link[3]]
    else:
        share, edges = 1.0, []
    entries = [(a, b, w if weighted else 1.0, line) for a, b, w, _, line in links]
    for a, b, w, _, line in edges:
        each = share * (w if weighted else 1.0)
        entries += [(a, b, each, line), (b, a, each, line)]
    return from_edges(
        len(labels),
        [entry[0] for entry in entries],
        [entry[1] for entry in entries],
        [entry[2] for entry in entries],
        labels=labels,
        notes=lost_order(path, ["the periods in square brackets"] if timed else []),
        directed=directed,
        events=not directed,
        two_way=two_way,
        where=lambda entry: f"{path}, line {entries[entry][3]}",
    )


def _timed_rows(path: Path, text: str, links: list[Link], weighted: bool) -> Rows:
    """A row for each period of each link. Pajek counts steps, so [1-3] ends at the time 4."""
    periods = {n: _PERIODS.search(line) for n, line in enumerate(text.split("\n"), 1)}
    spells: list[Spell] = []
    lines = []
    for a, b, weight, _, line in links:
        if (found := periods[line]) is None:
            raise no_times(path, f" Line {line} needs a period in square brackets, such as [1-5].")
        for period in re.sub(r"[][\s]", "", found[0]).split(","):
            if not (steps := re.fullmatch(r"(\d+)(?:-(\d+|\*))?", period)):
                raise InputError(f"{path}, line {line}: {period!r} is not a period such as 1-5.")
            last = steps[2] or steps[1]
            end = OPEN if last == "*" else str(int(last) + 1)
            spells.append((a, b, weight if weighted else 1.0, steps[1], end))
            lines.append(line)
    if not spells:
        raise no_times(path)
    return rows_of(spells, lambda row: f"{path}, line {lines[row]}")


def _lines(path: Path, text: str) -> Iterator[tuple[int, str, list[str]]]:
    """The number, the section and the words of each line that holds anything."""
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        words = [word.strip('"') for word in re.findall(r'"[^"]*"|\S+', line)]
        if not words or words[0].startswith("%"):
            continue
        if words[0].startswith("*"):
            section = words[0].casefold()
            if section not in _SECTIONS:
                raise InputError(
                    f"{path}, line {number}: Pajek's {words[0]} is not read. "
                    "Save the network alone as a .net file."
                )
        yield number, section, words


def _parse(path: Path, text: str) -> tuple[list[str], dict[int, str], list[Link]]:
    numbers: list[str] = []
    names: dict[int, str] = {}
    links: list[Link] = []
    row = 0
    for line, section, words in _lines(path, text):
        try:
            if words[0].casefold() == "*vertices":
                numbers = _declared(path, words, numbers)
            elif words[0].startswith("*"):
                row = 0
            elif section == "*vertices":
                label = words[1] if len(words) > 1 else ""
                names[_node(words[0], numbers)] = label or words[0]
            else:
                row += 1
                arc = not section.startswith("*edges")
                links += [(*link, arc, line) for link in _links(section, words, row, numbers)]
        except InputError:
            raise
        except (ValueError, IndexError):
            raise InputError(
                f"{path}, line {line}: {' '.join(words)[:60]!r} is not valid under {section} in a "
                f"Pajek file of {len(numbers):,} people."
            ) from None
    return numbers or numbered(path, 0), names, links


def _declared(path: Path, words: list[str], earlier: list[str]) -> list[str]:
    if earlier:
        raise InputError(f"{path} holds several networks. Save one alone as a .net file.")
    if len(words) > 2 and words[2].isdecimal():
        raise two_kinds(path, f"it starts with {' '.join(words)}")
    return numbered(path, int(words[1]))


def _node(word: str, numbers: list[str]) -> int:
    if not 0 < int(word) <= len(numbers):
        raise ValueError(word)
    return int(word) - 1


def _links(
    section: str, words: list[str], row: int, numbers: list[str]
) -> list[tuple[int, int, float]]:
    if section == "*matrix":
        cells = zip(range(len(numbers)), map(float, words), strict=True)
        return [(_node(str(row), numbers), other, weight) for other, weight in cells if weight]
    source = _node(words[0], numbers)
    if section.endswith("list"):
        return [(source, _node(word, numbers), 1.0) for word in words[1:]]
    # A word such as "c" after the two ends starts the instructions for drawing the edge.
    plain = len(words) == 2 or (len(words) > 3 and words[2].isalpha())
    return [(source, _node(words[1], numbers), 1.0 if plain else float(words[2]))]
