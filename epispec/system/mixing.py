"""How much each type meets each other in every layer: as written, or from surveys."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from epispec.arrays import Floats
from epispec.errors import InputError
from epispec.scenario.contacts import SURVEY_OPTIONS
from epispec.scenario.matching import Layer

if TYPE_CHECKING:
    from epispec.readers.contact_matrices.matrix import Survey

Surveys = Mapping[int, "Survey"]
"""By the place of their layer."""


def read_surveys(layers: Sequence[Layer]) -> Surveys:
    """The layers' contact matrices, once they are seen to have the same groups."""
    found: dict[int, Survey] = {}
    for place, layer in enumerate(layers):
        if not (layer.contact_matrix and layer.population):
            continue
        from epispec.readers.contact_matrices.matrix import read_survey  # pandas is slow to import

        with layer.blamed():
            files = layer.contact_matrix, layer.population
            found[place] = read_survey(*files, layer.encoding, **layer.options(SURVEY_OPTIONS))
        first, own = found[min(found)], found[place]
        if first.names != own.names or not np.allclose(first.shares, own.shares, 1e-6, 0):
            what = "groups, or their order" if first.names != own.names else "populations"
            raise InputError(
                f"The layers {layers[min(found)].name!r} and {layer.name!r} differ in their "
                f"{what}. All contact matrices need the same groups in the same order. Give one "
                "population, and if need be one list of groups, under [matching]."
            )
    return found


def layer_mixing(
    layers: Sequence[Layer], surveys: Surveys, shares: Floats
) -> tuple[tuple[Floats | None, ...], tuple[str, ...]]:
    """Each layer's matrix before its weight, or None if all types meet alike. Then any notes."""
    scaled, notes = _scaled(layers, surveys, shares) if surveys else ({}, ())
    found = (
        scaled[n] if n in scaled else _written(each, len(shares)) for n, each in enumerate(layers)
    )
    return tuple(found), notes


def _written(layer: Layer, types: int) -> Floats | None:
    if layer.mixing is None:
        return None
    mixing = np.array(layer.mixing)
    with layer.blamed():
        if len(mixing) != types:
            raise InputError(
                f"matching.mixing has {len(mixing)} rows, but the number of types is {types}"
            )
        if layer.networked and not np.allclose(mixing, mixing.T):
            raise InputError("matching.mixing must be symmetric for matching.generator = 'blocks'")
    return mixing


def _note_on(layer: Layer, note: str, is_common: bool) -> str:
    """A survey's note, which names its layer unless every layer has it."""
    text = layer.reworded(note)
    return text if is_common else f"{text} (Layer {layer.name!r}.)"


def _scaled(
    layers: Sequence[Layer], surveys: Surveys, shares: Floats
) -> tuple[dict[int, Floats], tuple[str, ...]]:
    """Surveys keep their relative sizes, and their sum gets a leading eigenvalue of 1."""
    from epispec.readers.contact_matrices.matrix import mixing_eigenvalue

    def leading(matrices: Sequence[Floats]) -> float:
        return mixing_eigenvalue(np.sum(matrices, axis=0), shares)

    given = {n: (layers[n].scale or 1.0) * survey.mixing for n, survey in surveys.items()}
    total = leading(list(given.values()))
    scaled = {n: mixing / total for n, mixing in given.items()}
    common = set.intersection(*(set(survey.notes) for survey in surveys.values()))
    each = (
        _note_on(layers[n], note, note in common)
        for n, survey in surveys.items()
        for note in survey.notes
    )
    notes = list(dict.fromkeys(each))
    if len(surveys) > 1:
        notes.append(f"The matrices' sum has leading eigenvalue {total:.4g}, and is scaled to 1.")
    weighted = leading([layers[n].weight * mixing for n, mixing in scaled.items()])
    if len(surveys) > 1 and weighted > 1.5:
        notes.append(
            f"Check the layers' weights: they multiply transmission by {weighted:.3g} in all. If "
            "they only say how large each matrix is beside the others, write scale for weight."
        )
    return scaled, tuple(notes)
