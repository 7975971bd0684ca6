"""Take out of a SUMO network the crossing conflicts that the signal already keeps apart.

Permitted lefts wait inside the junction and may still be there when the cross street starts. SUMO
then lets each wait for the other, and the junction locks for good. With these conflicts passive,
the cross street starts as if the junction were clear, which is what capacity methods assume.
"""

import xml.etree.ElementTree as ET
from collections.abc import Callable

from sumoplug.simulation.network.layout import JUNCTION


def make_passive(network: str, passive: Callable[[int, int], bool]) -> str:
    """Let the pairs of links for which ``passive`` holds, by signal index, ignore each other."""
    root = ET.fromstring(network)  # our own netconvert's output
    signalled = [c.attrib for c in root.iter("connection") if c.get("tl") == JUNCTION]
    link_of = {c["via"]: int(c["linkIndex"]) for c in signalled}
    for connection in root.iter("connection"):  # the rest of a turn, past its waiting place
        first = f"{connection.get('from')}_{connection.get('fromLane')}"
        if first in link_of and (second := connection.get("via")):
            link_of[second] = link_of[first]
    for junction in root.iter("junction"):
        name, lanes = junction.attrib["id"], junction.get("intLanes", "").split()
        if name == JUNCTION:
            links = [link_of[lane] for lane in lanes]
            for own, request in zip(links, junction.iter("request"), strict=True):
                for key in ("response", "foes"):  # the last digit stands for the first link
                    bits = zip(request.attrib[key], reversed(links), strict=True)
                    request.set(key, "".join("0" if passive(own, k) else bit for bit, k in bits))
        elif name in link_of:
            kept = (lane for lane in lanes if not passive(link_of[name], link_of[lane]))
            junction.set("intLanes", " ".join(kept))
    return ET.tostring(root, encoding="unicode")
