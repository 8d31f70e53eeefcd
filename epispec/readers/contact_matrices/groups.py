"""What a matrix's groups are called, and which rows of a population table belong to each."""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError, suggestion
from epispec.readers.contact_matrices.ages import bands_of, sum_bands, youngest_first
from epispec.readers.contact_matrices.labels import is_counter
from epispec.readers.contact_matrices.populations import Census
from epispec.readers.tables.table import are_placeholders, fold

_BY_ORDER = "Groups and populations were matched by their order."


def match_groups(
    matrix: Path, size: int, own: list[str], given: Sequence[str], census: Census, notes: list[str]
) -> tuple[list[str], Floats]:
    """Return the name and the population of each of the `size` groups of a matrix.

    `own` are the labels in the matrix's file, and `given` the user's names for its rows.
    """
    names = list(given) or own
    if given:
        _check_given(matrix, size, own, names)
    stated = [each for each in (list(given), own) if each and not are_placeholders(each)]
    by_name = dict(zip(map(fold, census.labels), census.counts, strict=False))
    for each in (list(given), own):
        if each and by_name.keys() == set(map(fold, each)):
            return names, np.array([by_name[fold(name)] for name in each])
    order = youngest_first(census.labels) or list(range(len(census.counts)))
    labels = [census.labels[k] for k in order] if census.labels else []
    numbered = not labels or (len(labels) == size and is_counter(labels))
    if stated and not numbered:
        for each in stated:
            if bands_of(each) and bands_of(labels):
                return names, sum_bands(
                    matrix, each, census.path, labels, census.counts[order], notes
                )
        if not given or len(labels) != size or by_name.keys() & set(map(fold, given)):
            raise _unmatched(census, stated[0])
    if len(order) != size:
        raise _other_size(matrix, size, census, bool(stated))
    if not (given or stated or numbered):
        names = labels
    names = names or labels or [str(k) for k in range(size)]
    notes.append(_order_note(matrix, names, census, labels))
    return names, census.counts[order]


def _check_given(matrix: Path, size: int, own: list[str], given: list[str]) -> None:
    if len(given) != size:
        raise InputError(
            f"matching.groups lists {len(given)} names, but {matrix} has {size} groups. "
            "Give one name for each row."
        )
    keys = [fold(name) for name in given]
    for name, key in zip(given, keys, strict=True):
        if keys.count(key) > 1:
            raise InputError(f"matching.groups names {name!r} twice.")
    if are_placeholders(own):
        return
    for row, name in enumerate(own):
        if fold(name) in keys and fold(name) != keys[row]:
            raise InputError(
                f"{matrix} has {name!r} as group {row + 1}, where matching.groups has "
                f"{given[row]!r}. List the groups in the order of the rows, or leave the key out."
            )


def _order_note(matrix: Path, names: list[str], census: Census, labels: list[str]) -> str:
    file = Path(census.path).name
    if labels != census.labels and not is_counter(labels):
        return (
            f"Check the order of the groups: the ages in {file} do not rise, and the rows of "
            f"{Path(matrix).name} were taken to run from the youngest to the oldest. To state "
            "their order, write under [matching] for example "
            f"groups = {json.dumps(labels, ensure_ascii=False)}"
        )
    if youngest_first(names) != list(range(len(names))):
        return (
            f"Check the order of the groups: the ages of {Path(matrix).name} do not rise, and "
            f"{file} was taken to be in the same order. Label its rows with the same ages."
        )
    return _BY_ORDER


def _other_size(matrix: Path, size: int, census: Census, named: bool) -> InputError:
    advice = "Give one population for each group, or label both files with ages such as 0-4."
    if not named and bands_of(census.labels) and len(census.labels) > size:
        starts = [f"{5 * k}-{5 * k + 4}" for k in range(size - 1)] + [f"{5 * size - 5}+"]
        advice = (
            "The ages of its groups are not in the matrix. Name them under [matching], and finer "
            f"ages are summed. If they are five-year bands, write groups = {json.dumps(starts)}"
        )
    return InputError(
        f"{matrix} has {size} groups, but {census.path} has {len(census.counts)}. {advice}"
    )


def _unmatched(census: Census, names: list[str]) -> InputError:
    for name in names:
        if fold(name) not in map(fold, census.labels):
            hint = suggestion(name, census.labels) or (
                " Spell the groups alike in both files, or name the matrix's rows under "
                "[matching] with groups = [...]."
            )
            return InputError(f"{census.path} has no group {name!r}.{hint}")
    extra = next(label for label in census.labels if fold(label) not in map(fold, names))
    return InputError(
        f"{census.path}: group {extra!r} is not in the matrix. To have finer groups summed, "
        "label both files with ages such as 0-4."
    )
