"""The scenario: a typed, immutable description of one epidemic."""

from collections import Counter
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import pydantic
from pydantic import Field, SerializeAsAny, ValidationInfo, field_validator, model_validator

from epispec.errors import InputError, suggestion
from epispec.scenario.behaviour import EXTENSIONS, Behaviour, families
from epispec.scenario.disease import Disease, Policy
from epispec.scenario.fields import BadKey, Name, Range, Section, Whole
from epispec.scenario.matching import Matching
from epispec.scenario.traits import Column, Distribution, Trait
from epispec.version import FORMAT_VERSION

if TYPE_CHECKING:
    from epispec.family import Family

EVERYBODY = "all"
"""The name under which result tables show the whole population."""
MOST_CLASSES = 4096
"""The compiled engine packs a person's class into 12 bits, and each type has at least one."""


def check_type_count(count: int) -> None:
    """Refuse more types than there can be classes."""
    if count > MOST_CLASSES:
        raise InputError(
            f"There are {count:,} types, and the most that epichoice can handle is "
            f"{MOST_CLASSES:,}. Merge similar types, or describe how people differ with a "
            "distribution or a column of the node table."
        )


class PersonType(Section):
    """A type of person. Any further key overrides that personal [behaviour] number."""

    model_config = pydantic.ConfigDict(extra="allow")

    name: Name
    """Its name in policies and results."""
    share: Annotated[float, Range(0, 1, open_low=True)] | None = None
    """Its share of the population. Leave it out where a file gives the types."""

    @property
    def overrides(self) -> dict[str, Trait]:
        return dict(self.model_extra or {})


class Simulation(Section):
    """How the agents are run."""

    agents: Annotated[int, Whole(1)] | None = None
    """The population. Default: 1,000,000; 100,000 on a generated network; 20,000 with `mesa`."""
    runs: Annotated[int, Whole(1, 1e7)] = 20
    """The size of the ensemble."""
    seed: Annotated[int, Whole(0)] = 1
    """Each run has its own random stream, spawned from this."""
    engine: Literal["fast", "mesa"] = "fast"
    """The compiled engine, or the Mesa model."""
    trait_classes: Annotated[int, Whole(2, 1024)] | None = None
    """Quantile classes for each distributed trait. Default 64, or fewer if there are several."""


class Scenario(Section):
    """One epidemic: the disease, how people behave, whom they meet and what policy does."""

    format_version: Annotated[int, Whole(1)] = FORMAT_VERSION
    """The version of the scenario format."""
    name: str | None = None
    """The title of reports. Default: the file's name."""
    description: str | None = None
    """A sentence on what the scenario shows."""
    model: str = "distancing"
    """The model family: `distancing`, `activity`, `vigilance` or `nash-sir`."""
    days: Annotated[int, Whole(1, 1e6)] = 365
    """How many days to report."""
    disease: Disease
    behaviour: SerializeAsAny[Behaviour] = Field(default_factory=dict, validate_default=True)
    types: tuple[PersonType, ...] = ()
    policies: tuple[Policy, ...] = ()
    matching: Matching = Matching()
    simulation: Simulation = Simulation()

    @classmethod
    def unknown(cls, key: str) -> str:
        homes: dict[str, type[Section]] = {"disease": Disease, "simulation": Simulation}
        for name, section in homes.items():
            if key in section.model_fields:
                return f"belongs under [{name}]."
        return super().unknown(key)

    @field_validator("format_version")
    @classmethod
    def _not_from_the_future(cls, version: int) -> int:
        if version > FORMAT_VERSION:
            raise ValueError(f"this epichoice reads formats up to {FORMAT_VERSION}; upgrade it")
        return version

    @field_validator("model")
    @classmethod
    def _known_model(cls, name: str) -> str:
        if name not in families():
            hint = suggestion(name, families())
            raise ValueError(f"must be one of {', '.join(families())}.{hint}")
        return name

    @field_validator("behaviour", mode="before")
    @classmethod
    def _family_keys(cls, value: Any, info: ValidationInfo) -> Any:
        if "model" not in info.data:
            return Behaviour()
        return families()[info.data["model"]].Keys.model_validate(value)

    @field_validator("types")
    @classmethod
    def _overrides(cls, types: tuple[PersonType, ...], info: ValidationInfo) -> Any:
        check_type_count(len(types))
        if "behaviour" not in info.data:
            return types
        keys = type(info.data["behaviour"])
        return tuple(_read_type(f"{n}", kind, keys) for n, kind in enumerate(types))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check_types()
        self._check_features()
        self.family.check(self)
        return self

    @property
    def family(self) -> "Family":
        return families()[self.model]

    @property
    def forward(self) -> bool:
        return self.behaviour.foresight == "forward"

    def values(self, key: str) -> list[Any]:
        """Every value that [behaviour] and the types give to a personal number."""
        found = [getattr(self.behaviour, key, None), *(t.overrides.get(key) for t in self.types)]
        while any(isinstance(value, tuple) for value in found):
            found = [v for value in found for v in (value if isinstance(value, tuple) else [value])]
        return [value for value in found if value is not None]

    def features(self) -> dict[str, str]:
        """The optional features in use, each with the key that asks for it."""
        disease, matching = self.disease, self.matching
        used = {
            "types": self.types,
            "matching.mixing": matching.mixing,
            "matching.contact_matrix": matching.contact_matrix,
            "matching.kind": matching.kind == "network",
            "matching.information": matching.information == "local",
            "behaviour.information_lag": getattr(self.behaviour, "information_lag", 0),
        }
        for key in (
            *("imports", "latent_rate", "symptom_rate", "symptomatic_infectiousness", "fatality"),
            *("asymptomatic_share", "vaccination", "reinfection_factor", "vaccine_day"),
        ):
            used[f"disease.{key}"] = getattr(disease, key)
        for key in ("cost_factor", "exposure_cap"):
            used[f"policies.{key}"] = any(getattr(p, key) is not None for p in self.policies)
        found = {feature: feature for feature, present in used.items() if present}
        for feature, value in (("matching.kind", "network"), ("matching.information", "local")):
            if feature in found:
                found[feature] += f" = {value!r}"
        if any(level != 1 for level in self.values("contact_level")):
            found["contact levels"] = "behaviour.contact_level"
        for key in self.behaviour.personal():
            if any(isinstance(value, Distribution | Column) for value in self.values(key)):
                found["distributions"] = f"behaviour.{key}, which differs between people,"
        return found

    def _check_features(self) -> None:
        family, used = self.family, self.features()
        allowed = family.features(self.behaviour)
        for feature, key in used.items():
            if feature not in allowed:
                blamed = family.restriction(self.behaviour, feature)
                raise InputError(f"{key} conflicts with {blamed}, where it has no defined meaning")
        if self.simulation.trait_classes and "distributions" not in used:
            raise InputError("simulation.trait_classes needs a trait that differs between people")
        if "discount_rate" not in self.behaviour.personal():
            return
        if self.forward:
            for feature in sorted(EXTENSIONS & used.keys()):
                raise InputError(f"{feature} conflicts with behaviour.foresight = 'forward'")
        elif self.values("discount_rate"):
            raise InputError(
                "behaviour.discount_rate conflicts with behaviour.foresight = 'myopic': myopic "
                "people do not look ahead. Remove it (--set behaviour.discount_rate=none)"
            )

    def _check_types(self) -> None:
        names = [kind.name for kind in self.types]
        for name, uses in Counter(names).items():
            if name == EVERYBODY:
                raise InputError(f"types.name = {name!r}: that name is the whole population's")
            if uses > 1:
                raise InputError(f"types.name = {name!r} is used twice")
        shares = [kind.share for kind in self.types if kind.share is not None]
        if shares and len(shares) < len(names):
            missing = next(kind.name for kind in self.types if kind.share is None)
            raise InputError(f"types.share is missing for {missing!r}")
        if shares and abs(sum(shares) - 1) > 1e-6:
            listed = " + ".join(f"{share:g}" for share in shares)
            raise InputError(f"types.share: {listed} = {sum(shares):g}, but shares must sum to 1")

    def as_written(self) -> dict[str, Any]:
        """Only the keys that were given, from which the same scenario can be built again."""
        return self.model_dump(mode="json", exclude_none=True, exclude_unset=True)

    def to_dict(self) -> dict[str, Any]:
        """Every key with its value, defaults included, as JSON or TOML can hold it."""
        return self.model_dump(mode="json", exclude_none=True)


def _read_type(position: str, kind: PersonType, keys: type[Behaviour]) -> PersonType:
    """Check a type's overrides as [behaviour] would."""
    personal, read = keys.personal(), {}
    for key, value in kind.overrides.items():
        place = f"{position}.{key}"
        if key in keys.model_fields and key not in personal:
            raise BadKey(place, "is the same for everybody: put it under [behaviour]")
        if key not in personal:
            hint = suggestion(key, ["name", "share"])
            raise BadKey(place, f"is not a known key.{hint}" if hint else keys.unknown(key))
        if isinstance(value, list | tuple):
            raise BadKey(place, f"= {value}: a type takes one value, not a list")
        try:
            read[key] = personal[key].read(value)
        except ValueError as error:
            raise BadKey(place, f"= {value!r}: {_reason(error)}") from None
    return kind.model_copy(update=read)


def _reason(error: ValueError) -> str:
    """The cause of an error, without pydantic's framing."""
    if not hasattr(error, "errors"):
        return str(error)
    first: Mapping[str, Any] = error.errors()[0]
    return " ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
