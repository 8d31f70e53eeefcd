"""GEXF files. networkx reads them once their times have been taken out.

With the times left in, it keeps only the last weight of an edge, and fails on most ways of writing
a time.
"""

import io
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

from epispec.readers.networks.moments import OPEN

_VERSION = "http://www.gexf.net/1.2draft"
_TIMES = ("start", "end", "startopen", "endopen", "timestamp", "timestamps", "intervals")
_NUMBERS = ("integer", "int", "long", "float", "double")


def read_gexf(text: str) -> tuple[nx.Graph, bool, list[str]]:
    """The graph, whether its parts have different times, and notes on values that change."""
    root = ElementTree.fromstring(text)
    # What is read here is the same in every version, and networkx knows only some of them.
    namespace = root.tag.removesuffix("gexf")
    for element in root.iter():
        element.tag = element.tag.removeprefix(namespace)
    root.set("xmlns", _VERSION)
    for attribute in root.iter("attribute"):
        default = attribute.find("default")
        if default is not None and not (default.text or "").strip():
            attribute.remove(default)
    timed = _has_times(root)
    notes = _sum_edge_values(root) + _keep_first_node_values(root)
    _drop_times(root)
    return nx.read_gexf(io.BytesIO(ElementTree.tostring(root))), timed, notes


def gexf_spells(text: str, weight: str | None) -> list[tuple[str, str, float, str, str]]:
    """Each period of each edge: its two ids, its weight, its start and its end.

    `weight` is the title of an attribute. The end is empty for a timestamp.
    """
    root = ElementTree.fromstring(text.strip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    keys = [
        key for key, each in _declared(root, "edge").items() if each.get("title", key) == weight
    ]
    people_come_and_go = any(_times(each) for node in root.iter("node") for each in node.iter())
    found = []
    for edge in root.iter("edge"):
        values = [v for v in edge.iterfind("attvalues/attvalue") if v.get("for") in (*keys, weight)]
        lasting = [value.get("value") for value in values if not _times(value)]
        own = (lasting or [edge.get(weight or "")])[0] or "1"
        timed = [(each, each.attrib["value"]) for each in filter(_times, values)]
        for holders in ([*edge.iter("spell"), *edge.iter("slice")], [edge], edge.iter("attvalue")):
            timed = timed or [(each, own) for each in filter(_times, holders)]
        if not timed and people_come_and_go:
            raise ValueError("its people have times, but some of its edges have none")
        for element, value in timed or [(edge, own)]:
            ends = edge.attrib["source"], edge.attrib["target"]
            found += [(*ends, float(value), *period) for period in _periods(element)]
    return found


def _periods(element: Element) -> list[tuple[str, str]]:
    """The start and end of each time for which an element is there."""
    if stamps := element.get("timestamps", element.get("timestamp")):
        return [(stamp.strip(), "") for stamp in stamps.strip("<>[] ").split(",")]
    start, end = (element.get(key, element.get(f"{key}open", OPEN)) for key in ("start", "end"))
    listed = re.findall(r"[\[(]([^,]+),([^,\])]+)", element.get("intervals", "")) or [(start, end)]
    return [(_time(first), _time(last)) for first, last in listed]


def _time(text: str) -> str:
    return OPEN if text.strip().lstrip("+-").casefold() in ("inf", "infinity") else text.strip()


def _times(element: Element) -> tuple[tuple[str, str], ...]:
    return tuple((key, element.attrib[key]) for key in _TIMES if key in element.attrib)


def _has_times(root: Element) -> bool:
    """Whether some edges or people are there at other times than the rest, or at several."""
    for kind in ("edge", "node"):
        periods = {frozenset(filter(None, map(_times, each.iter()))) for each in root.iter(kind)}
        if len(periods) > 1 or any(len(each) > 1 for each in periods):
            return True
    return False


def _declared(root: Element, kind: str) -> dict[str, Element]:
    """The attributes of nodes or of edges, by their ids."""
    found = root.iterfind(f".//attributes[@class='{kind}']/attribute")
    return {attribute.attrib["id"]: attribute for attribute in found}


def _timed_values(item: Element) -> dict[str, list[Element]]:
    """A node's or an edge's values that have a time, by the id of their attribute."""
    found: dict[str, list[Element]] = {}
    for value in filter(_times, item.iterfind("attvalues/attvalue")):
        found.setdefault(value.attrib["for"], []).append(value)
    return found


def _set_all(values: list[Element], text: str) -> None:
    for value in values:
        value.set("value", text)


def _sum_edge_values(root: Element) -> list[str]:
    """Give each edge the sum of a number over its periods, as the rows of a timed list add up."""
    titles = {"weight": "weight"}  # Gephi uses this one without declaring it
    for key, attribute in _declared(root, "edge").items():
        if attribute.get("type") in _NUMBERS:
            titles.setdefault(key, attribute.get("title", key))
    summed = set()
    for edge in root.iter("edge"):
        for key, values in _timed_values(edge).items():
            if titles.get(key) == "weight":
                edge.attrib.pop("weight", None)  # networkx would prefer it to the timed ones
            if key in titles and len(values) > 1:
                numbers = [float(value.attrib["value"]) for value in values]
                # A negative weight must not hide in a sum, since it is refused.
                total = sum(numbers) if min(numbers) >= 0 else min(numbers)
                _set_all(values, f"{total:.17g}")
                summed.add(titles[key])
    return [f"An edge's {title!r} is the sum over its periods." for title in sorted(summed)]


def _keep_first_node_values(root: Element) -> list[str]:
    declared, changing = _declared(root, "node"), set()
    for node in root.iter("node"):
        for key, values in _timed_values(node).items():
            if len({value.get("value") for value in values}) > 1:
                _set_all(values, values[0].attrib["value"])
                changing.add(declared[key].get("title", key))
    return [
        f"Check the nodes' attribute {title!r}: it changes over time, and each person was given "
        "the first value that is listed."
        for title in sorted(changing)
    ]


def _drop_times(root: Element) -> None:
    for element in list(root.iter()):
        for key in (*_TIMES, "mode"):
            element.attrib.pop(key, None)
        for periods in [*element.findall("spells"), *element.findall("slices")]:
            element.remove(periods)
