"""The warnings of `optimise` on the best values of free keys."""

from collections.abc import Iterator, Mapping
from typing import Any

from epichoice.analysis import welfare
from epichoice.analysis.best_values.study import Study
from epichoice.analysis.best_values.trials import excess_in
from epichoice.analysis.best_values.yardstick import policies_set_by
from epichoice.analysis.optimum.cautions import on_the_agents
from epispec.wording import Blank, option

_AT_BOUND = 1e-3
"""As a share of the distance between the bounds."""
_FLAT = 1e-6
"""As a share of the loss."""


def cautions(study: Study, summary: Mapping[str, Any]) -> list[str]:
    """What a reader must know before acting on the values."""
    found = [*_on_the_keys(study), *_on_the_loss(study), *_on_the_search(study)]
    if study.agents is not None:
        found += on_the_agents(summary, summary["optimum"]["total_loss"])
    if "from_python" in summary:
        given = " and ".join(summary["from_python"])
        found.append(f"scenario.toml holds the values, but not the {given} given from Python.")
    return found


def _on_the_keys(study: Study) -> Iterator[str]:
    for unknown, place in zip(study.trials.unknowns, study.best.point, strict=True):
        losses = study.profiles["total_loss"][study.profiles["key"] == unknown.key]
        if losses.max() - losses.min() <= _FLAT * abs(study.best.loss):
            yield (
                f"With the other keys at their best, {unknown.key} does not change the loss. Its "
                "value is only one of many that do as well."
            )
        elif min(place, 1 - place) < _AT_BOUND:
            yield (
                f"The best value of {unknown.key} is at its {'upper' if place > 0.5 else 'lower'} "
                "bound. A value beyond it may be better."
            )
        if unknown.key.startswith(("behaviour", "types")):
            yield (
                f"{unknown.key} says what people are like, and is no policy. A lower loss may only "
                "mean that they mind the same epidemic less."
            )


def _on_the_loss(study: Study) -> Iterator[str]:
    aim, scenario = study.trials.aim, study.optimum.system.scenario
    if welfare.unfinished(study.optimum, aim.discount_rate):
        yield (
            f"At the best values the epidemic is not over on day {scenario.days:,}. Later losses "
            "are not counted, so the search gains by putting infections off until then. See how "
            f"the values change with {option('set', {'days': Blank('N')})}."
        )
    numbers = {n for each in study.trials.unknowns for n in policies_set_by(each.key, scenario)}
    for lever in ("transmission_factor", "cost_factor"):
        if any(getattr(scenario.policies[n], lever) not in (None, 1) for n in numbers):
            yield (
                f"The loss counts nothing for bringing a {lever} about, so more of it can look "
                "free. The planner has no such lever, and the rule can therefore beat it. An "
                "exposure_cap does cost people something."
            )
    if (excess_in(aim, study.as_written) > 0).any():
        yield "The scenario as written breaks a ceiling, and its loss puts no price on that."


def _on_the_search(study: Study) -> Iterator[str]:
    if errors := study.trials.errors:
        yield (
            f"The search passed over {len(errors):,} of the {len(study.trials.made):,} points that "
            "it tried, where the scenario is impossible or cannot be solved. "
            f"The first: {errors[0]}"
        )
