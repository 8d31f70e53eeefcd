"""The keys that describe one way of meeting: at random, by a survey, or on a network."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import ValidationInfo, field_validator

from epispec.arrays import Floats
from epispec.scenario.replay import Replay, ReplayKey
from epispec.sections.fields import (
    NOT_NEGATIVE,
    BadKey,
    Matrix,
    Name,
    NotNegative,
    Positive,
    Section,
    Share,
    Square,
    Whole,
)
from epispec.sections.traits import Distribution

ColumnName = str | int | tuple[str | int, ...]
Generator = Literal[
    "regular", "erdos-renyi", "configuration", "scale-free", "small-world", "blocks", "households"
]
_Shares = tuple[tuple[Annotated[int, Whole(0, 1e6)], NotNegative], ...]
_Sizes = tuple[tuple[Annotated[int, Whole(1, 1000)], NotNegative], ...]


class EdgeColumns(Section):
    """Which columns of an edge list hold what. Each is a name, or a number from 1."""

    source: ColumnName | None = None
    """One end of the contact. A list, where several columns name one person."""
    target: ColumnName | None = None
    """The other end."""
    weight: bool | str | int | None = None
    """The contact's weight, or `false` to ignore weights."""
    time: ColumnName | None = None
    """A timestamp, or a list such as date and hour. A pair's rows are summed into its weight."""
    end: ColumnName | None = None
    """Under `replay`: the time at which the contact ends."""
    duration: str | int | None = None
    """Under `replay`, instead of `end`: how many units it lasts."""
    layer: ColumnName | None = None
    """The setting of a contact, such as home or work. A pair's weights in each are added up."""


class NodeColumns(Section):
    """Which columns of a node table hold what."""

    id: ColumnName | None = None
    """The person."""
    type: str | int | None = None
    """Their type."""


class MatrixColumns(Section):
    """Which columns of a contact matrix in long form hold what."""

    person: str | int
    """The group of the person who has the contacts."""
    contact: str | int
    """The group of the people whom they meet."""
    value: str | int
    """The number of contacts."""


NETWORK_OPTIONS = (
    "columns",
    "node_columns",
    "adjacency",
    "nobody",
    "two_way",
    "sheet",
    "nodes_sheet",
    "replay",
)
"""The keys that say how to read `file` and `nodes`."""
SURVEY_OPTIONS = (
    "groups",
    "per_capita",
    "matrix_columns",
    "matrix_rows",
    "sheet",
    "population_sheet",
)
"""The keys that say how to read `contact_matrix` and `population`."""

_NETWORK_KEYS = ("generator", "file", "information", "redraw", "turnover", "rewire")
_NEEDS = {
    "mean_degree": "generator",
    "redraw": "generator",
    "columns": "file",
    "nodes": "file",
    "node_columns": "nodes",
    "contact_matrix": "population",
    "population": "contact_matrix",
    "population_sheet": "population",
    "nodes_sheet": "nodes",
    **dict.fromkeys(("adjacency", "nobody", "two_way", "replay"), "file"),
    **dict.fromkeys(("groups", "per_capita", "matrix_columns", "matrix_rows"), "contact_matrix"),
}
_GENERATOR_KEYS = {
    "degree_sd": "configuration",
    "degree_distribution": "configuration",
    "rewiring": "small-world",
    "clustering": "scale-free",
    "sizes": "households",
}
_ROUNDED = 0.0301
"""How far from their whole some rounded shares may add up."""
FILE_KEYS = ("file", "nodes", "contact_matrix", "population")


class Contacts(Section):
    """The keys that [matching] and each of its layers can have."""

    kind: Literal["random", "network"] = "random"
    """Random meetings, or meetings along the edges of a graph."""
    mixing: Annotated[Matrix, Square(NOT_NEGATIVE)] | None = None
    """How much each type (row) is exposed to each type (column). Default all ones."""
    contact_matrix: Path | None = None
    """A survey matrix, which gives the types and their mixing."""
    population: Path | None = None
    """The head count of each group in `contact_matrix`."""
    groups: tuple[Name, ...] | None = None
    """The names of the rows of `contact_matrix`, in order. Ages are written as `"0-4"`, `"75+"`."""
    per_capita: bool | None = None
    """Whether each column of `contact_matrix` was divided by its group's population."""
    matrix_columns: MatrixColumns | None = None
    """The columns of a `contact_matrix` that has a row for each pair of groups."""
    matrix_rows: dict[str, Name] | None = None
    """The rows to take from such a file, by their value in a column, as `{country = "ITA"}`."""
    generator: Generator | None = None
    """The kind of graph to draw."""
    mean_degree: Positive | None = None
    """The mean number of neighbours in a generated graph."""
    degree_sd: NotNegative | None = None
    """`configuration`: the spread of a negative binomial degree. Default: Poisson."""
    degree_distribution: _Shares | None = None
    """`configuration`, instead of `mean_degree`: shares by degree, as `{3 = 0.5, 12 = 0.5}`, or
    `{distribution = "power-law", exponent = 2.5, low = 2, high = 100}`."""
    rewiring: Share | None = None
    """`small-world`: the share of edges that are rewired. Default 0.1."""
    clustering: Share | None = None
    """`scale-free`: the chance that a newcomer's further edge closes a triangle. Default 0."""
    sizes: _Sizes | None = None
    """`households`: the share of households with each size, as `{1 = 0.3, 2 = 0.4, 4 = 0.3}`.
    Percentages or numbers of households will do too."""
    redraw: bool | None = None
    """Draw a new graph for each run. Default: one graph for all runs."""
    file: Path | None = None
    """An edge list, contact list, adjacency matrix, GraphML, GML, GEXF, Pajek or Matrix Market."""
    columns: EdgeColumns | None = None
    """The columns of `file`, where they cannot be told from its contents."""
    adjacency: bool | None = None
    """Whether `file` is an adjacency matrix. Default: only if its rows and columns are named."""
    nobody: tuple[str | int, ...] | None = None
    """The codes in an edge list that are not people, as `[-1, "NA"]`. `[]` if there are none."""
    two_way: Literal["mean", "max", "sum"] | None = None
    """The weight of a pair that `file` gives in both directions. Default: the two must agree."""
    nodes: Path | None = None
    """A table of people, with their types and traits."""
    node_columns: NodeColumns | None = None
    """The columns of `nodes`."""
    sheet: Name | None = None
    """The sheet to read, where `file` or `contact_matrix` is an Excel workbook with several."""
    nodes_sheet: Name | None = None
    """The same for `nodes`."""
    population_sheet: Name | None = None
    """The same for `population`."""
    encoding: str | None = None
    """The code page of these files, where it is neither Unicode nor Windows-1252."""
    information: Literal["global", "degree", "local"] | None = None
    """What people on a network act on: overall prevalence (the default), their number of neighbours
    and how often a neighbour is ill, or which of their own neighbours are ill."""
    turnover: NotNegative | None = None
    """The rate per day at which each edge is broken, and its two people find new partners."""
    rewire: Literal["susceptible", "anybody"] | None = None
    """Whom people link to when they have dropped a neighbour. Default: nobody."""
    replay: Annotated[Replay | bool, ReplayKey()] | None = None
    """How to play the timed contacts in `file` in order. With `false`, they are added up."""

    @field_validator("degree_distribution", "sizes", mode="before")
    @classmethod
    def _pairs(cls, value: Any, info: ValidationInfo) -> Any:
        if info.field_name != "sizes" and isinstance(value, Mapping) and "distribution" in value:
            return _power_law_degrees(Distribution.model_validate(value))
        return tuple(value.items()) if isinstance(value, Mapping) else value

    @property
    def networked(self) -> bool:
        return self.kind == "network"

    @property
    def local(self) -> bool:
        return self.information == "local"

    @property
    def by_degree(self) -> bool:
        """Whether people know their number of neighbours in it, and how often one is ill."""
        return self.information == "degree"

    def _has(self, key: str) -> bool:
        return getattr(self, key) is not None

    def check(self) -> None:
        """Raise `BadKey` if the keys do not fit together."""
        for key in _NETWORK_KEYS:
            if self._has(key) and self.kind == "random":
                raise BadKey(key, "conflicts with matching.kind = 'random'")
        for key, needs in _NEEDS.items():
            if self._has(key) and not self._has(needs):
                raise BadKey(key, f"needs matching.{needs}")
        for key, generator in _GENERATOR_KEYS.items():
            if self._has(key) and self.generator != generator:
                raise BadKey(key, f"needs matching.generator = {generator!r}")
        for one, other in (
            ("generator", "file"),
            ("mixing", "contact_matrix"),
            ("degree_distribution", "mean_degree"),
            ("degree_distribution", "degree_sd"),
            ("sizes", "mean_degree"),
        ):
            if self._has(one) and self._has(other):
                raise BadKey(one, f"conflicts with matching.{other}: give one of them")
        for key in ("mixing", "contact_matrix"):
            if self._has(key) and self.kind == "network" and self.generator != "blocks":
                raise BadKey(
                    key,
                    "conflicts with matching.kind = 'network', where the edges say who meets "
                    "whom. Only generator = 'blocks' follows it",
                )
        for key in ("encoding", "sheet"):
            if self._has(key) and not any(map(self._has, FILE_KEYS)):
                raise BadKey(key, "needs a file to read, such as matching.file")
        if self.groups == ():
            raise BadKey("groups", "is empty: give one name for each row of the matrix")
        self._check_degrees()
        self._check_replay()

    def _check_replay(self) -> None:
        columns = self.columns or EdgeColumns()
        for key in ("end", "duration"):
            if getattr(columns, key) is not None and not self.replay:
                raise BadKey(f"columns.{key}", "needs matching.replay")
        if columns.end is not None and columns.duration is not None:
            raise BadKey("columns.end", "conflicts with columns.duration: give one of them")
        if self.replay and self.two_way:
            raise BadKey("two_way", "conflicts with matching.replay, which plays every row")

    def _check_degrees(self) -> None:
        for key, alone in (("degree_distribution", 0), ("sizes", 1)):
            if (shares := getattr(self, key)) is None:
                continue
            _check_whole(key, [share for _, share in shares])
            if not any(share for count, share in shares if count > alone):
                raise BadKey(key, "gives nobody a neighbour")
        needs = "sizes" if self.generator == "households" else "mean_degree"
        if self.generator and not (self._has(needs) or self._has("degree_distribution")):
            raise BadKey("generator", f"= {self.generator!r} needs matching.{needs}")
        mean = self.mean_degree or 0.0
        if self.generator == "regular" and not mean.is_integer():
            raise BadKey("mean_degree", f"= {mean:g}: must be whole for a regular graph")
        if self.degree_sd is not None and self.degree_sd**2 < mean * (1 - 1e-9):
            raise BadKey(
                "degree_sd",
                f"= {self.degree_sd:g}: must be at least {math.sqrt(mean):.4g}, the root of "
                "mean_degree. For a narrower spread give degree_distribution",
            )

    def options(self, keys: tuple[str, ...]) -> dict[str, Any]:
        """Those of the `keys` that are given, as plain values for a reader."""
        return self.model_dump(include=set(keys), exclude_none=True)

    @property
    def rewired_share(self) -> float:
        return 0.1 if self.rewiring is None else self.rewiring

    @property
    def is_poisson(self) -> bool:
        """Whether the graph is a configuration model with Poisson degrees."""
        if self.generator not in ("erdos-renyi", "configuration") or self.mean_degree is None:
            return False
        return (self.degree_sd or 0.0) ** 2 / self.mean_degree - 1 <= 1e-9

    def degree_shares(self) -> Floats | None:
        """The share of people with each degree from 0, if the graph is a configuration model."""
        from scipy import stats  # slow to import, and only networks need it

        if self.degree_distribution is not None:
            return _by_count(self.degree_distribution)
        mean = self.mean_degree or 0.0
        if self.generator == "regular":
            return np.bincount([int(mean)]).astype(float)
        if self.generator not in ("erdos-renyi", "configuration"):
            return None
        excess = (self.degree_sd or 0.0) ** 2 / mean - 1
        law = stats.poisson(mean)
        if not self.is_poisson:
            law = stats.nbinom(mean / excess, 1 / (1 + excess))
        found = law.pmf(np.arange(law.isf(1e-12) + 1))
        return found / found.sum()

    def size_shares(self) -> Floats | None:
        """The share of households with each size from 0, if the graph is one of households."""
        return None if self.sizes is None else np.trim_zeros(_by_count(self.sizes), "b")

    def expected_degree(self) -> float:
        """The mean degree of a large generated graph, or 0 if none is generated."""
        if (households := self.size_shares()) is not None:
            sizes = np.arange(len(households))
            return float(np.average(sizes - 1, weights=sizes * households))
        shares = self.degree_shares() if self.generator else None
        return self.mean_degree or 0.0 if shares is None else float(shares @ np.arange(len(shares)))


def _check_whole(key: str, parts: list[float]) -> None:
    """Refuse what is neither counts, nor shares or percentages that add up but for rounding."""
    total = sum(parts)
    are_counts = total > 100 or all(part.is_integer() for part in parts)
    if not (are_counts or abs(total - 1) <= _ROUNDED or abs(total / 100 - 1) <= _ROUNDED):
        raise BadKey(
            key, f"has shares that sum to {total:g}. They must sum to about 1 or 100, or be counts"
        )


def _power_law_degrees(law: Distribution) -> tuple[tuple[int, float], ...]:
    """Each whole degree between the law's ends, with its share."""
    if law.exponent is None:
        raise BadKey("distribution", f"= {law.distribution!r}: for degrees it must be 'power-law'")
    low, high = law.support(NOT_NEGATIVE)
    if not (low.is_integer() and high.is_integer() and high <= 1e4):
        raise BadKey("high", "and low must be whole numbers of at most 10,000")
    degrees = np.arange(int(low), int(high) + 1)
    shares = (degrees / low) ** -law.exponent
    return tuple(zip(degrees.tolist(), (shares / shares.sum()).tolist(), strict=True))


def _by_count(pairs: _Shares) -> Floats:
    counts, shares = zip(*pairs, strict=True)
    return np.bincount(counts, shares) / sum(shares)
