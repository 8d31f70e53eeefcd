"""GEXF files. networkx reads them once their times have been taken out.

With the times left in, it keeps only the last weight of an edge, and fails on most ways of writing
a time.
"""

import io
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import networkx as nx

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
