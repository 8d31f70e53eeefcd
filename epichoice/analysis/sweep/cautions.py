"""A sweep's warnings, from the records of its points."""

import re
from collections import Counter
from collections.abc import Sequence

from epichoice.analysis.sweep.grid import Axis
from epichoice.analysis.sweep.points import AGENTS, Record
from epichoice.analysis.sweep.sensitivity import fewest_points
from epichoice.analysis.sweep.tables import coordinates, place
from epispec.wording import Blank, option

_MOST_WARNINGS = 6
_FIGURE = re.compile(r"(?<![\w.])-?(\d+([.,]\d+)*(e[-+]?\d+)?|inf\b)")
"""A number in a sentence, but not one in a key such as ``policies.0``."""
_PLURAL = re.compile(r"s\b")


def sweep_warnings(
    axes: Sequence[Axis], sources: Sequence[str], records: Sequence[Record]
) -> list[str]:
    """What a user should know. A warning that many points share is given once."""
    places, total = [place(at) for at in coordinates(axes)], len(records)
    found = []
    if failed := [n for n, record in enumerate(records) if record["error"]]:
        found.append(
            f"{len(failed):,} of {total:,} points failed, and the column `error` says why. The "
            f"first is at {places[failed[0]]}: {records[failed[0]]['error']}"
        )
    if cut_off := sum(_is_cut_off(record, sources) for record in records):
        found.append(
            f"At {cut_off:,} of {total:,} points the epidemic is not over on the last day, and the "
            "column `cut_off` says which. Their attack rates are not final sizes, and their peaks "
            "may lie later, so a slower epidemic can look like a smaller one. Look further with "
            f"{option('set', {'days': Blank('N')})}."
        )
    if axes[0].sampled and total - len(failed) < (fewest := fewest_points(len(axes))):
        found.append(
            f"To tell which keys matter, the sample needs at least {fewest} points that work."
        )
    elif axes[0].sampled and failed:
        found.append(
            "The keys' shares are those over the whole of their ranges, so they rest on a guess "
            "where points failed. Narrow the ranges until none does."
        )
    return found + _of_the_points(places, records) + _of_the_agents(records)


def _is_cut_off(record: Record, sources: Sequence[str]) -> bool:
    return any((record.get(source) or {}).get("cut_off") for source in sources)


def _by_kind(records: Sequence[Record]) -> list[dict[int, str]]:
    """The warnings that differ only in their figures, each by point. The commonest come first."""
    kinds: dict[tuple[str, int], dict[int, str]] = {}
    for point, record in enumerate(records):
        seen = Counter[str]()  # two at one point are about different things
        for text in dict.fromkeys(record.get("warnings", ())):
            wording = _PLURAL.sub("", _FIGURE.sub("#", text))
            kinds.setdefault((wording, seen[wording]), {})[point] = text
            seen[wording] += 1
    return sorted(kinds.values(), key=len, reverse=True)


def _of_the_points(places: Sequence[str], records: Sequence[Record]) -> list[str]:
    kinds, found = _by_kind(records), []
    for texts in kinds[:_MOST_WARNINGS]:
        first, where = min(texts), f"At {len(texts):,} of {len(records):,} points"
        if len(set(texts.values())) > 1:
            found.append(f"{where}, with the figures for {places[first]}: {texts[first]}")
        elif len(texts) < len(records):
            found.append(f"{where}: {texts[first]}")
        else:
            found.append(texts[first])
    if len(kinds) > _MOST_WARNINGS:
        found.append(
            f"{len(kinds) - _MOST_WARNINGS:,} rarer warnings are left out. `epichoice solve` "
            "shows those of a point."
        )
    return found


def _of_the_agents(records: Sequence[Record]) -> list[str]:
    found, total = [], len(records)
    ensembles = [record[AGENTS] for record in records if record.get(AGENTS)]
    if extinct := [each["extinct_runs"] for each in ensembles if each["extinct_runs"]]:
        found.append(
            f"The infection died out by chance in {sum(extinct):,} runs, at {len(extinct):,} of "
            f"{total:,} points. They are counted in every mean, which the ODE does not allow for."
        )
    if any(each["runs"] == 1 for each in ensembles):
        found.append(
            "With one run, the agents' peak is the highest point of a noisy curve, which "
            "overstates it. Use several runs before you compare it with the ODE's peak."
        )
    return found
