"""Cut one of ENTSO-E's documents down to some of its hours."""

from copy import deepcopy
from xml.etree.ElementTree import Comment, Element, tostring

from truebid.data_sources.fetch.periods import Hours
from truebid.data_sources.formats.entsoe_xml import parsed, text_at, time_grid
from truebid.data_sources.reading.clocks import HOUR


def cut_to(hours: Hours, name: str, document: bytes) -> bytes:
    root = parsed(name, document.decode(errors="replace"))
    for series in root.findall("{*}TimeSeries"):
        repeats = text_at(series, "curveType") == "A03"
        for period in series.findall("{*}Period"):
            if not _keep_points(period, hours, repeats):
                series.remove(period)
        # Under A01 an absent point is missing. Under A03 it would repeat the one before it.
        _set(series, "curveType", "A01")
        if series.find("{*}Period") is None:
            root.remove(series)
    if root.tag.startswith("{"):
        root.set("xmlns", root.tag[1:].partition("}")[0])
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    root.insert(0, Comment(" truebid cut this reply to the hours that its other files lack. "))
    return bytes(tostring(root, encoding="utf-8", xml_declaration=True))


def _keep_points(period: Element, hours: Hours, repeats: bool) -> bool:
    """Leave a point for each position within those hours, and tell whether there is any."""
    try:
        start, length, count = time_grid(period)
    except ValueError:
        # The document was read, so this belongs to a series that the reader passes over.
        return False
    points = period.findall("{*}Point")
    period[:] = [child for child in period if not child.tag.endswith("Point")]
    sides: dict[str, dict[int, Element]] = {}
    for point in points:
        side = sides.setdefault(text_at(point, "imbalance_Price.category"), {})
        side[int(text_at(point, "position"))] = point
    for side in sides.values():
        latest = None
        for position in range(1, count + 1):
            latest = side.get(position, latest if repeats else None)
            if latest is not None and (start + (position - 1) * length) // HOUR * HOUR in hours:
                period.append(kept := deepcopy(latest))
                _set(kept, "position", str(position))
    return period.find("{*}Point") is not None


def _set(element: Element, tag: str, text: str) -> None:
    for child in element.findall("{*}" + tag):
        child.text = text
