"""The [matching] section of a scenario: who meets whom, in one way or in several layers."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from pydantic import StrictBool, model_validator

from epispec.errors import InputError
from epispec.scenario.contacts import FILE_KEYS, Contacts
from epispec.sections.fields import BadKey, Name, NotNegative, Positive

_SHARED = {
    **dict.fromkeys(("population", "population_sheet", "groups"), ("contact_matrix",)),
    **dict.fromkeys(("per_capita", "matrix_columns"), ("contact_matrix",)),
    **dict.fromkeys(("nodes", "nodes_sheet", "node_columns"), ("file",)),
    "encoding": FILE_KEYS,
    "redraw": ("generator",),
    "information": ("can_be_watched",),
}
"""The keys that [matching] can give to its layers, and what a layer must have to take each."""


class Layer(Contacts):
    """One setting in which people meet, such as home or school. It takes the keys of [matching]."""

    name: Name
    """Its name in policies, in results and in `--set`."""
    weight: NotNegative = 1.0
    """Multiplies the transmission rate in this layer."""
    avoidable: StrictBool = True
    """Set it to false where distancing gives no protection, as at home."""
    scale: Positive | None = None
    """Multiplies `contact_matrix` before the layers' matrices are scaled together. Default 1."""

    @property
    def can_be_watched(self) -> bool:
        """Whether people could act on their own neighbours in it."""
        return self.networked and self.avoidable

    def check(self) -> None:
        super().check()
        if self.scale is not None and self.contact_matrix is None:
            raise BadKey("scale", "needs matching.contact_matrix. Otherwise give weight")
        if (self.local or self.by_degree) and not self.avoidable:
            raise BadKey(
                "information",
                f"= {self.information!r} conflicts with avoidable = false: people have no choice "
                "to make about their neighbours in this layer",
            )
        if self.rewire and not self.local:
            raise BadKey("rewire", "needs matching.information = 'local', as dropping links does")

    def reworded(self, text: str) -> str:
        """A message about the keys of [matching], made to point to this layer's."""
        if not self.name:
            return text
        keys = "|".join(Contacts.model_fields)
        text = text.replace("under [matching]", f"in the layer {self.name!r}")
        return re.sub(
            rf"\bmatching\.(?=({keys})\b)", lambda _: f"matching.layers.{self.name}.", text
        )

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Reword the errors that are raised within."""
        try:
            yield
        except InputError as error:
            raise InputError(self.reworded(str(error))) from None


class Matching(Contacts):
    """Who meets whom."""

    layers: tuple[Layer, ...] | None = None
    """Several ways of meeting at once. Shared keys, such as `population`, can stay here."""

    @property
    def every_layer(self) -> tuple[Layer, ...]:
        """The layers, with the keys that they share. Without `layers` there is one, unnamed."""
        if self.layers is None:
            own = {key: getattr(self, key) for key in Contacts.model_fields}
            return (Layer.model_construct(name="", **own),)
        return tuple(map(self._with_shared_keys, self.layers))

    def _with_shared_keys(self, layer: Layer) -> Layer:
        shared = [key for key in _SHARED if getattr(layer, key) is None and _takes(layer, key)]
        return layer.model_copy(update={key: getattr(self, key) for key in shared})

    def uses(self, key: str) -> bool:
        """Whether any layer has this key."""
        layers = self.every_layer if self.layers else (self,)
        return any(getattr(layer, key) for layer in layers)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.layers is None:
            self.every_layer[0].check()
            return self
        self._check_sharing(self.layers)
        for layer in self.every_layer:
            try:
                layer.check()
            except BadKey as error:
                key, problem = f"layers.{layer.name}.{error.key}", layer.reworded(error.problem)
                raise BadKey(key, problem) from None
        return self

    def _check_sharing(self, layers: tuple[Layer, ...]) -> None:
        if not layers:
            raise BadKey("layers", "is empty: give at least one layer, or leave the key out")
        for name, uses in Counter(layer.name for layer in layers).items():
            if uses > 1:
                raise BadKey("layers.name", f"= {name!r} is used twice")
        for key, field in Contacts.model_fields.items():
            if getattr(self, key) == field.default:
                continue
            if key not in _SHARED:
                raise BadKey(key, "conflicts with matching.layers: put it in one of the layers")
            if not any(_takes(layer, key) for layer in layers):
                wanted = "a network that is avoidable" if key == "information" else _SHARED[key][0]
                raise BadKey(key, f"applies to none of matching.layers: it needs one with {wanted}")


def _takes(layer: Layer, key: str) -> bool:
    return any(getattr(layer, needed) for needed in _SHARED[key])
