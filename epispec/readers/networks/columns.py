"""Which columns of an edge list are the people, the weight and the time.

Each is taken from the user's word, from the header, or from firm evidence in the values. Anything
less is refused with the setting that would settle it.
"""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from epispec.errors import InputError
from epispec.readers.networks.matrices import two_kinds
from epispec.readers.tables.numbers import is_number
from epispec.readers.tables.table import Table, are_placeholders, fold

Key = TypeVar("Key")

_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("i", "j"),
    ("u", "v"),
    ("ego", "alter"),
    ("sender", "receiver"),
    ("head", "tail"),
    ("infector", "infectee"),
)
_PERSON = r"(?:id|node|vertex|v|person|user|participant|agent|individual|actor|name|member|tag)?"
_WEIGHT = re.compile(
    r"(?:edge|total|contact|num|n|numberof)?"
    r"(?:w|n|weights?|duration|counts?|contacts|strength|freq|frequency)"
    r"(?:in)?(?:s|secs?|seconds|mins?|minutes|h|hours)?"
)
_TIME = re.compile(r"t|ts|(?:contact|unix)?(?:time(?:stamp|step)?|date(?:time)?)|day|hour|step")
_PART_OF_TIME = re.compile(r"year|month|week|minute|second|timeofday|clock")
_OTHER_TIME = re.compile(
    r"(?:start|end|begin|stop)(?:time|date|day)?|(?:first|last)(?:time|date|day|seen)"
    r"|(?:time|date|day|t)(?:start|end|from|to)|onset|terminus|when|period|round|wave|snapshot"
    r"|timeset|timestamps|(?:time)?intervals?|spells?"
)
_START = re.compile(r"(?:start|begin|first).*|.+(?:start|from)|onset")
_END = re.compile(r"(?:end|stop|last).*|.+(?:end|to)|terminus")
"""Of the names of times, those that say when a contact starts, and when it ends."""
_DURATION = re.compile(r"(?:contact)?duration.*")
_LAYER = re.compile(r"(?:layer|setting|context|relation|wave|year|month|week)(?:id)?")
_NOT_A_PERSON = re.compile(
    r"(?:place|location|venue|room|event|item|product|movie|group|club|household|school)(?:id|name)?"
)
_OF_THE_ROW = re.compile(r"|#|.*(?:dist|rssi).*|id|edgeid|index|key|label")
_NO_WEIGHT = re.compile(rf"{_OF_THE_ROW.pattern}|year|month|week|start|end")


@dataclass(frozen=True)
class Roles:
    """Column numbers, as in `Table`."""

    source: list[int]
    target: list[int]
    weight: int | None = None
    time: list[int] = field(default_factory=list)
    layer: list[int] = field(default_factory=list)
    classes: tuple[int, int] | None = None
    """The SocioPatterns class of the source and of the target."""
    end: list[int] = field(default_factory=list)
    duration: list[int] = field(default_factory=list)
    """These two are read only for a replay. An end can share a column, such as the date."""

    @property
    def used(self) -> list[int]:
        ending = (column for column in (*self.end, *self.duration) if column not in self.time)
        weight = filter(None, [self.weight])
        return [*self.source, *self.target, *weight, *self.time, *ending, *self.layer]


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def ask(path: Path, question: str, *options: Mapping[str, Any], key: str = "columns") -> InputError:
    """Return an error that shows what to write in the scenario."""
    settings = (
        ", ".join(f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in option.items())
        for option in options
    )
    choices = " or ".join(f"{key} = {{{setting}}}" for setting in settings)
    return InputError(f"{path}: {question} Under [matching], write for example {choices}")


def _plain(name: str) -> str:
    return fold(re.sub(r"\(.*\)|\[.*\]", "", name))


def names_a_time(name: str) -> bool:
    """Whether a column of this name says when a contact took place, be it used or not."""
    return any(kind.fullmatch(_plain(name)) for kind in (_TIME, _PART_OF_TIME, _OTHER_TIME))


def names_a_duration(name: str) -> bool:
    return bool(_DURATION.fullmatch(_plain(name)))


def start_and_end(names: Mapping[Key, str]) -> tuple[list[Key], list[Key]]:
    """Of some named columns or attributes, those that give a contact's start, and its end."""
    timed = {key: _plain(name) for key, name in names.items() if names_a_time(name)}
    end = [key for key, name in timed.items() if _END.fullmatch(name)]
    start = [key for key in timed if key not in end]
    shared = [key for key in start if not _START.fullmatch(timed[key])]
    return start, shared + end if end and shared != start else end


def describes_row(table: Table, column: int) -> bool:
    """Whether a column, such as a row number, may differ between two listings of one contact."""
    return column in table.header and bool(_OF_THE_ROW.fullmatch(_plain(table.header[column])))


def choose_weight(
    path: Path, names: Iterable[str], numeric: Iterable[str], given: Mapping[str, Any]
) -> str | None:
    """Pick the weight among the named fields of an edge. A number of unknown meaning is refused."""
    likely = [name for name in names if _WEIGHT.fullmatch(_plain(name))]
    likely = [name for name in likely if _plain(name) == "weight"] or likely
    if len(likely) == 1:
        return likely[0]
    unknown = likely or [
        name
        for name in numeric
        if not _TIME.fullmatch(_plain(name)) and not _NO_WEIGHT.fullmatch(_plain(name))
    ]
    if unknown:
        options = ({**given, "weight": choice} for choice in (unknown[0], False))
        raise ask(path, f"is {unknown[0]!r} the weight of a contact?", *options)
    return None


def paired(header: Mapping[int, str]) -> dict[str, tuple[int, int]]:
    """Find columns that say the same of each side: ``age1`` and ``age2`` give ``age``."""
    columns = {fold(name): column for column, name in header.items()}
    pairs = {}
    for one, other in (*_ENDS, ("1", "2"), ("a", "b")):
        for name, column in columns.items():
            for match in re.finditer(one, name):
                before, after = name[: match.start()], name[match.end() :]
                if (twin := columns.get(before + other + after)) is not None:
                    pairs[before + after] = (column, twin)
    return pairs


def _people_by_name(header: Mapping[int, str]) -> tuple[int, int] | None:
    pairs = paired(header)
    found = [pair for stem, pair in pairs.items() if re.fullmatch(_PERSON * 2, stem)]
    if len(found) == 1 or "" in pairs:
        return pairs.get("", found[0])
    return None


def label_shape(label: str) -> str:
    """Return what ``P01`` and ``P17`` share, or any two single letters."""
    return "a" if len(label) == 1 and label.isalpha() else re.sub(r"\d+", "0", label)


def _without_placeholders(table: Table, given: Mapping[str, Any]) -> Table | None:
    """The table without a first row that only numbers the columns. None if it has no such row."""
    first = list(table.first_row.values())
    indexed = first[0] == "" and len(first) > 2  # by the row numbers that pandas and R write
    start = 1 if indexed else 0
    words, body = first[start:], table.cells.iloc[1:, start:]
    if body.empty or not are_placeholders(words) or words[0] == "1":
        return None
    name, line = Path(table.path).name, table.cells.index[0]
    shapes = [set(map(label_shape, body[column].iloc[:1000])) for column in body]
    if indexed or sum(label_shape(words[0]) not in shape for shape in shapes) >= 2:
        note = f"Line {line} of {name} only numbers the columns, and was skipped."
        return replace(table, cells=body, notes=(*table.notes, note))
    alone = not body.iloc[:, :2].isin(words[:2]).to_numpy().any()
    if alone and words[0] == "0" and table.delimiter != " " and "source" not in given:
        note = (
            f"Check line {line} of {name}: it was read as a contact of two people who have no "
            "other. If it is a header, change its first two names to source and target."
        )
        return replace(table, notes=(*table.notes, note))
    return None


def _with_any_header(table: Table, given: Mapping[str, Any]) -> Table:
    names = [key for value in given.values() for key in listed(value) if isinstance(key, str)]
    on_top = set(map(fold, table.first_row.values()))
    if any({one, other} <= on_top for one, other in _ENDS if len(one) > 1):
        return table.with_header()
    for comment in reversed(table.comments):
        header = dict(zip(table.columns, comment, strict=False))
        known = {fold(name) for name in names} <= set(map(fold, comment))
        fits = len(comment) == len(table.columns) and set(map(fold, comment)) != on_top
        if fits and (known if names else _people_by_name(header)):
            return replace(table, header=header)
    if names:
        return table.with_header()
    if bare := _without_placeholders(table, given):
        return bare
    first, body = table.first_row, table.cells.iloc[1:]
    words = [cell for cell in first.values() if cell and not is_number(cell)]
    numeric = [column for column in table.columns if table.is_numeric(column, skip=1)]
    people = _people_by_name(first)
    if len(words) < max(2, len([cell for cell in first.values() if cell])):
        return table
    if body.isin(words).to_numpy().any():
        return table
    if people and any(_TIME.fullmatch(_plain(word)) for word in words if len(word) > 2):
        return table.with_header()
    shapes = {label_shape(cell) for cell in body.iloc[:1000].to_numpy().ravel()}
    if body.empty or (not numeric and any(label_shape(word) in shapes for word in words)):
        return table
    if people or numeric:
        return table.with_header()
    if len(body) >= 3:
        raise InputError(
            f"{table.where(0)}: is {', '.join(words)[:100]} a header or a contact? "
            "Start the file with a header that names the columns source and target."
        )
    return table


def assign_roles(table: Table, given: Mapping[str, Any], replays: bool) -> tuple[Table, Roles]:
    """Return the table without its header row, and the meaning of its columns."""
    if len(table.columns) < 2:
        raise InputError(f"{table.where(0)}: an edge list needs two people on each line.")
    table = _with_any_header(table, given)
    time, end, duration, layer = (
        [table.find(key) for key in listed(given.get(role, []))]
        for role in ("time", "end", "duration", "layer")
    )
    weight = None if given.get("weight", False) is False else table.find(given["weight"])
    if replays and table.header:
        time, end = _replayed_columns(table, time, end, [*duration, *layer, weight or 0], given)
    free = [c for c in table.columns if c not in (*time, *end, *duration, *layer, weight)]
    if "source" in given or "target" in given:
        source, target = (
            [table.find(key) for key in listed(given.get(end, []))] for end in ("source", "target")
        )
        if not 0 < len(source) == len(target):
            raise InputError(
                f"{table.path}: columns needs both source and target, with equally many columns."
            )
        roles = Roles(source, target, weight, time)
    elif table.header:
        roles = Roles(*_people_from_header(table, free, given), weight, time)
    elif len(free) == 2 or (time and len(free) == 4 and _classes(table, free)):
        roles = Roles(free[:1], free[1:2], weight, time)
    else:
        roles = _from_values(table, given)
    roles = replace(roles, layer=layer, end=end, duration=duration)
    used = roles.used
    if len(set(used)) < len(used):
        raise InputError(f"{table.path}: columns gives one column two meanings.")
    rest = [column for column in table.columns if column not in used]
    if table.header:
        return table, _rest_from_header(table, roles, rest, given)
    people = [*roles.source, *roles.target]
    if roles.time and len(people) == len(rest) == 2 and _classes(table, people + rest):
        roles = replace(roles, classes=(rest[0], rest[1]))
    return table, roles


def _replayed_columns(
    table: Table, time: list[int], end: list[int], taken: list[int], given: Mapping[str, Any]
) -> tuple[list[int], list[int]]:
    """The columns of a contact's start and its end: as given, or else by their names."""
    people = [
        table.find(key) for role in ("source", "target") for key in listed(given.get(role, []))
    ]
    names = {
        column: name for column, name in table.header.items() if column not in (*taken, *people)
    }
    starts, ends = start_and_end(names)
    if time:
        ends = [column for column in ends if column not in time or len(time) > 1]
    time = time or [column for column in starts if column not in end]
    return time, end or ([] if "duration" in given else ends)


def _people_from_header(
    table: Table, free: list[int], given: Mapping[str, Any]
) -> tuple[list[int], list[int]]:
    header = {column: table.header[column] for column in free}
    if people := _people_by_name(header):
        for column in people:
            table.find(header[column])  # refuses two columns of that name
        return [people[0]], [people[1]]
    others = (_WEIGHT, _TIME, _NO_WEIGHT)
    left = [c for c in free if not any(kind.fullmatch(_plain(header[c])) for kind in others)]
    if len(left) == 2:
        things = [bool(_NOT_A_PERSON.fullmatch(_plain(header[column]))) for column in left]
        if things[0] != things[1]:
            raise two_kinds(table.path, f"its columns are {header[left[0]]} and {header[left[1]]}")
        return left[:1], left[1:]
    pairs = [[header[column] for column in pair] for pair in paired(header).values()]
    one, other = pairs[0] if pairs else [*map(header.get, left), "NAME", "NAME"][:2]
    options: list[dict[str, Any]] = [{"source": one, "target": other}]
    if len(pairs) > 1:
        options.insert(0, {"source": [one, pairs[1][0]], "target": [other, pairs[1][1]]})
    raise ask(
        table.path,
        f"which of the columns {', '.join(header.values())[:200]} name the two people? "
        "List several for a person who is named by, say, household and member.",
        *({**option, **given} for option in options),
    )


def _rest_from_header(
    table: Table, roles: Roles, rest: list[int], given: Mapping[str, Any]
) -> Roles:
    header = {column: table.header[column] for column in rest}
    plain = {column: _plain(name) for column, name in header.items()}
    if not roles.time and any(map(_TIME.fullmatch, plain.values())):
        time = [c for c in rest if _TIME.fullmatch(plain[c]) or _PART_OF_TIME.fullmatch(plain[c])]
        roles = replace(roles, time=time)
    if "layer" not in given:
        layer = [c for c in rest if c not in roles.time and _LAYER.fullmatch(plain[c])]
        roles = replace(roles, layer=layer)
    if "weight" not in given:
        of_people = {column for pair in paired(header).values() for column in pair}
        numeric = [
            header[c] for c in rest if c not in {*of_people, *roles.time} and table.is_numeric(c)
        ]
        if name := choose_weight(table.path, header.values(), numeric, given):
            roles = replace(roles, weight=table.find(name))
    for column in rest:
        if not header[column] and column > table.columns[0]:
            row = int(np.argmax(table.cells[column] != ""))
            raise InputError(f"{table.where(row)}: more fields than the header has names.")
    return roles


def _classes(table: Table, columns: list[int]) -> bool:
    """Whether the last two of four columns give one lasting word for each of the first two."""
    i, j, class_i, class_j = (table.cells[column] for column in columns)
    seen = {*zip(i, class_i, strict=True), *zip(j, class_j, strict=True)}
    return len(seen) == len({person for person, _ in seen})


def _overlap(table: Table, one: int, other: int) -> float:
    """The share of two columns' values that are in both. It is high for two columns of people."""
    a, b = set(table.cells[one].unique()), set(table.cells[other].unique())
    return len(a & b) / len(a | b)


def _starts_with_time(table: Table) -> bool:
    t, i, j = table.columns[:3]
    cells = table.cells
    if not table.is_numeric(t) or (cells[i] == cells[j]).mean() > 0.05:
        return False
    if not table.is_numeric(i) and not table.is_numeric(j):
        return _overlap(table, t, i) == 0
    times = table.numbers(t)
    steps = np.diff(times)
    on_grid = np.abs(times).max() < 2**62 and np.gcd.reduce(steps.astype(np.int64)) >= 10
    # Sensors record at fixed intervals, such as 20 seconds, and Unix times are above 1e9.
    clock = (on_grid and len(np.unique(times)) > 2) or times.min() >= 1e9
    return bool(clock and (steps >= 0).mean() > 0.9) and (
        _overlap(table, i, j) > 2 * _overlap(table, t, i)
    )


def _starts_with_people(table: Table) -> bool:
    i, j, w = table.columns
    cells = table.cells
    if not table.is_numeric(i) and not table.is_numeric(j):
        return _overlap(table, i, j) >= _overlap(table, j, w)
    fractions = any(re.fullmatch(r"\d*[.,]\d+(?:[eE].*)?", value) for value in cells[w].iloc[:1000])
    return (fractions and _overlap(table, j, w) < 0.5) or (
        _overlap(table, i, j) > 2 * _overlap(table, j, w)
    )


def _could_be_times(table: Table) -> bool:
    i, j, w = table.columns
    values = table.numbers(w)
    rising = len(np.unique(values)) > 3 and (np.diff(values) >= 0).all()
    return bool(rising or values.max() >= 1e6 or table.cells.duplicated([i, j]).mean() > 0.02)


def _from_values(table: Table, given: Mapping[str, Any]) -> Roles:
    columns = table.columns
    filled = (table.cells.iloc[:, 2:] != "").any(axis=1).to_numpy()
    if 0 < filled.mean() < 1 and len(columns) > 2:
        row = int(np.argmax(filled != (filled.mean() > 0.5)))
        raise InputError(f"{table.where(row)}: this line has another number of fields than most.")
    if len(columns) < 3:
        raise InputError(f"{table.path}: columns leaves no two columns for the people.")
    a, b, c = columns[:3]
    if given.keys() <= {"weight"} and not given.get("weight"):
        shaped = len(columns) == 3 or (len(columns) == 5 and _classes(table, columns[1:]))
        if shaped and _starts_with_time(table):
            return Roles([b], [c], time=[a])
        if len(columns) == 3 and _starts_with_people(table):
            if "weight" in given:
                return Roles([a], [b])
            if table.is_numeric(c) and not _could_be_times(table):
                return Roles([a], [b], weight=c)
    raise ask(
        table.path,
        f"there is no header, and the values do not show what the {len(columns)} columns mean.",
        {"source": a, "target": b, "weight": c},
        {"source": b, "target": c, "time": a},
        {"source": a, "target": b, "time": c},
    )
