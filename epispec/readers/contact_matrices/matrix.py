"""Types and their mixing, from a survey's contact matrix and a population table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.readers.contact_matrices.groups import match_groups
from epispec.readers.contact_matrices.layouts import read_matrix
from epispec.readers.contact_matrices.populations import read_census
from epispec.readers.tables.archives import Sheet
from epispec.readers.tables.table import read_table

LIMIT = 32_000_000


@dataclass(frozen=True, eq=False)
class Survey:
    """One contact matrix in its own units, with the names and shares of its groups."""

    names: tuple[str, ...]
    shares: Floats
    contacts: Floats
    """``contacts[k][j]`` are the contacts that one person in group k has with group j."""
    notes: tuple[str, ...]

    @property
    def mixing(self) -> Floats:
        """``contacts[k][j] / shares[j]``, averaged over the two directions and not scaled."""
        mixing = self.contacts / self.shares
        return (mixing + mixing.T) / 2

    @property
    def leading_eigenvalue(self) -> float:
        """Of the matrix as published."""
        return float(np.abs(np.linalg.eigvals(self.contacts)).max())


def mixing_eigenvalue(mixing: Floats, shares: Floats) -> float:
    """The leading eigenvalue of ``mixing[k][j] * shares[j]``, for a symmetric `mixing`."""
    return float(np.linalg.eigvalsh(mixing * np.sqrt(np.outer(shares, shares)))[-1])


def read_survey(
    matrix: Path,
    population: Path,
    encoding: str | None = None,
    *,
    groups: Sequence[str] | None = None,
    per_capita: bool | None = None,
    matrix_columns: Mapping[str, Any] | None = None,
    matrix_rows: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    population_sheet: str | None = None,
) -> Survey:
    """Read a contact matrix and its population. The options are the keys of ``[matching]``."""
    page = Sheet(sheet, 'sheet = "{}" under [matching].'.format)
    table = read_table(matrix, limit=LIMIT, encoding=encoding, sheet=page)
    labels, contacts, read = read_matrix(table, matrix_columns or {}, matrix_rows or {})
    page = Sheet(
        population_sheet, 'population_sheet = "{}" under [matching].'.format, holds_counts=True
    )
    census = read_census(read_table(population, limit=LIMIT, encoding=encoding, sheet=page))
    notes = [*read, *census.notes]
    names, counts = match_groups(matrix, len(contacts), labels, groups or (), census, notes)
    if not counts.all():
        raise InputError(f"{population}: nobody is in group {names[int(np.argmin(counts))]!r}.")
    if not contacts.any():
        raise InputError(f"{matrix}: nobody has any contact.")
    if per_capita:
        contacts = contacts * counts
        notes.append("Each column of the matrix was multiplied by its group's population.")
    shares = counts / counts.sum()
    notes += _reciprocity(Path(matrix).name, contacts, shares, per_capita)
    survey = Survey(tuple(names), shares, contacts, ())
    leading = survey.leading_eigenvalue
    notes.append(f"Read {len(names)} groups; the matrix has leading eigenvalue {leading:.4g}.")
    return replace(survey, notes=tuple(notes))


def _reciprocity(name: str, contacts: Floats, shares: Floats, per_capita: bool | None) -> list[str]:
    """Notes on how far the two groups of each pair disagree on the contacts between them."""
    gap = _asymmetry(contacts / shares)
    if gap <= 1e-3:
        return []
    notes = [
        f"The contacts that two groups report with each other differ by {gap:.1%} on average; "
        "their mean is used."
    ]
    if per_capita is None and _asymmetry(contacts) < min(1e-3, gap / 10):
        notes.append(
            f"Check {name}: it is symmetric although its groups differ in size, so it may not hold "
            "the contacts of one person. If each column was divided by its group's population, "
            "write per_capita = true under [matching]. If not, write per_capita = false."
        )
    elif _asymmetry(contacts.T / shares) < gap / 3:
        notes.append(
            f"Check {name}: it fits the population far better when transposed. "
            "A row must hold the contacts of one person in that row's group."
        )
    return notes


def _asymmetry(mixing: Floats) -> float:
    return float(2 * np.abs(mixing - mixing.T).sum() / (mixing + mixing.T).sum())
