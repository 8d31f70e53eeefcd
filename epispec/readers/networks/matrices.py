"""Adjacency matrices, as a table or in Matrix Market's format."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from epispec.errors import InputError
from epispec.graph import Graph, from_edges
from epispec.readers.tables.numbers import is_number
from epispec.readers.tables.table import MAX_CELLS, Table, are_placeholders

MAX_DECLARED_NODES = 10_000_000
"""The most people that a file can declare without listing them."""

MATRIX_MARKET = re.compile(r"\s*%+MatrixMarket", re.IGNORECASE)


def two_kinds(path: Path, evidence: str) -> InputError:
    """The refusal of a network that links people with, say, places."""
    return InputError(
        f"{path} is bipartite ({evidence}): it links two kinds of thing, such as people and "
        "places, so it is not a contact network. List the pairs of people who meet instead."
    )


def numbered(path: Path, nodes: int) -> list[str]:
    """The labels 1 to `nodes`."""
    if not 0 < nodes <= MAX_DECLARED_NODES:
        raise InputError(f"{path} must declare 1 to {MAX_DECLARED_NODES:,} nodes, not {nodes:,}.")
    return [str(node) for node in range(1, nodes + 1)]


def _column_names(table: Table) -> list[str]:
    """The first row without its corner cell, which R leaves out, spelt as the rows are."""
    top = list(table.first_row.values())
    across, down = top[1:] if top[-1] else top[:-1], list(table.cells.iloc[1:, 0])
    # R puts an X before a name that starts with a digit.
    alike = (
        row.casefold() in (name.casefold(), name.removeprefix("X").casefold())
        for name, row in zip(across, down, strict=True)
    )
    return down if {*across} != {*down} and all(alike) else across


def is_named_matrix(table: Table) -> bool:
    """Whether the same people head the rows and the columns."""
    height, width = table.cells.shape
    if height != width or height < 3:
        return False
    top, down = table.first_row.values(), list(table.cells.iloc[1:, 0])
    if all(map(is_number, top)) or len(set(down)) < len(down):
        return False
    across = _column_names(table)
    if across == ["0", "1"]:  # as pandas heads a list of two edges
        return False
    named = {*across} == {*down}
    counted = width > 4 and "" in top and are_placeholders(across)
    return (named or counted) and table.is_numeric(table.columns[-1], skip=1)


def could_be_matrix(table: Table) -> bool:
    """Whether the table is a square of numbers, apart from a row or a column of names."""
    height, width = table.cells.shape
    numeric = (table.is_numeric(column, skip=1) for column in table.columns[1:])
    return width > 2 and abs(height - width) <= 1 and all(numeric)


def read_adjacency(table: Table, two_way: str | None) -> Graph:
    """Read a square table whose entry in row i and column j is the weight of that pair."""
    height, width = table.cells.shape
    if abs(height - width) > 1 or min(height, width) < 2:
        raise InputError(
            f"{table.path} has {height:,} rows and {width:,} columns, so it is no adjacency "
            "matrix. For an edge list, leave out adjacency under [matching]."
        )
    both = height == width and not all(map(is_number, table.first_row.values()))
    across: list[str] = []
    down: list[str] = []
    if both:
        across, down = _column_names(table), list(table.cells.iloc[1:, 0])
    elif height > width:
        across = list(table.first_row.values())
    elif width > height:
        down = list(table.cells.iloc[:, 0])
    top, left = 1 if across else 0, 1 if down else 0
    body = replace(table, cells=table.cells.iloc[top:, left:])
    labels = down or across or numbered(table.path, height)
    if "" in labels or len(set(labels)) < len(labels):
        raise InputError(f"{table.path}: each person in the matrix needs a name of their own.")
    weights = body.numbers(body.columns)
    if both and {*across} == {*down}:
        position = {name: column for column, name in enumerate(across)}
        weights = weights[:, [position[name] for name in down]]
    elif both and are_placeholders(down):
        labels = down if are_placeholders(across) or len({*across}) < len(down) else across
    elif both and not are_placeholders(across):
        raise InputError(f"{table.path}: the rows and the columns name different people.")
    rows, columns = np.nonzero(weights)
    return from_edges(
        len(labels),
        rows,
        columns,
        weights[rows, columns],
        labels=labels,
        notes=[*table.notes, f"Read {Path(table.path).name} as an adjacency matrix."],
        directed=True,
        two_way=two_way,
        where=lambda entry: body.where(int(rows[entry])),
    )


def read_matrix_market(path: Path, text: str, weighted: bool, two_way: str | None) -> Graph:
    """Read a Matrix Market file. People are labelled from 1, as in the file."""
    from scipy import io as scipy_io
    from scipy import sparse

    text = MATRIX_MARKET.sub("%%MatrixMarket", text, count=1)
    banner = text.partition("\n")[0].casefold().split()
    size = re.search(
        r"^[ \t]*(\d{1,18})[ \t]+(\d{1,18})[ \t]*(\d{0,18})[ \t]*$", text, re.MULTILINE
    )
    if size is None or "complex" in banner:
        raise InputError(
            f"{path} is not a Matrix Market file of real numbers with a line of sizes."
        )
    if int(size[1]) != int(size[2]):
        raise two_kinds(path, f"it has {size[1]} rows and {size[2]} columns")
    labels = numbered(path, int(size[1]))
    if int(size[3] or len(labels) ** 2) > min(2 * len(text), MAX_CELLS):
        raise InputError(f"{path} declares more entries than it holds, or than {MAX_CELLS:,}.")
    try:
        matrix = sparse.coo_array(scipy_io.mmread(io.BytesIO(text.rstrip().encode() + b"\n")))
    except (ValueError, OverflowError, IndexError, RuntimeError) as error:
        raise InputError(f"{path} is not valid Matrix Market: {str(error).rstrip('.')}.") from None
    symmetric = "symmetric" in banner
    matrix = sparse.tril(matrix, format="coo") if symmetric else matrix
    return from_edges(
        len(labels),
        matrix.row,
        matrix.col,
        matrix.data if weighted else matrix.data != 0,
        labels=labels,
        directed=not symmetric,
        two_way=two_way,
        where=lambda _: str(path),
    )
