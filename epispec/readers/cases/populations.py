"""A region's population, from a lookup table such as JHU's."""

from dataclasses import replace

from epispec.errors import InputError
from epispec.readers.cases.places import (
    Place,
    columns_called,
    find_place,
    full_name,
    key,
    place_columns,
    places_of,
    within_country,
)
from epispec.readers.cases.series import Cases
from epispec.readers.tables.table import Table


def look_up_population(table: Table, cases: Cases) -> float:
    """The people in the places whose cases were summed or, if some are not listed, in the region.

    The two differ where a country's own row leaves out its overseas territories.
    """
    table = table.with_header()
    sizes = columns_called(table, "population pop totalpopulation inhabitants people")
    levels = place_columns(table) or [c for c in table.columns if c not in sizes][:1]
    if len(sizes) != 1 or not levels:
        raise InputError(f"{table.path} needs a column of regions and one called 'population'.")
    if not cases.region:
        raise InputError("The cases name no region to look up. Give population as a number.")
    if cases.within_country and len(levels) > 1 and not within_country(table):
        levels = levels[1:]  # the state of Georgia is not the country
    rows: dict[Place, list[int]] = {}
    places = places_of(table, levels)
    for row, place in enumerate(places):
        rows.setdefault(_keys(place), []).append(row)

    def size(place: Place) -> float:
        listed = replace(table, cells=table.cells.iloc[rows.get(_keys(place), [])])
        values = {*listed.numbers(sizes[0], counts=True, blank=0.0)} - {0.0}
        if len(values) > 1:
            raise InputError(f"{table.path} has several populations for {full_name(place)}.")
        return float(sum(values))

    # A ship or an "Unassigned" row is listed without a population, and adds nobody.
    complete = all(_keys(place) in rows for place in cases.places)
    name = full_name(cases.region[-len(levels) :])
    total = sum(map(size, cases.places)) if complete else 0.0
    total = total or size(cases.region) or size(find_place(name, places, str(table.path)))
    if total <= 0:
        raise InputError(f"{table.path} gives no population for {full_name(cases.region)}.")
    return total


def _keys(place: Place) -> Place:
    return tuple(key(label) for label in place if label)
