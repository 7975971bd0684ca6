"""Read one heading or title of a turning-movement count by what it means."""

import re
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache

from sumoplug._core import Direction, rotate


class Kind(StrEnum):
    """What a heading says of the road users that it counts."""

    UNSAID = ""
    OTHER = "other"  # no motor vehicles: pedestrians, bicycles, shares, speeds
    HEAVY = "heavy"
    LIGHT = "light"
    UNKNOWN = "unknown"  # a class of vehicles whose name does not tell their weight
    MIXED = "mixed"  # a list of classes, such as "Cars and Trucks"
    TOTAL = "total"


_SIDES = "north|south|east|west"
_SIDE = rf"({_SIDES}|[nsew])"
_OPTIONAL_SIDE = rf"(?:(?:(north|south) ?)|([ns]))?{_SIDE}"
# Most explicit first, so that "I-10 EB Ramp, From North" is southbound.
_APPROACHES = (
    (re.compile(rf"\bfrom (?:the )?{_OPTIONAL_SIDE}\b"), "leg"),
    (re.compile(rf"\b{_OPTIONAL_SIDE} ?(?:bound|bnd)\b"), "travel"),
    (re.compile(rf"\b{_OPTIONAL_SIDE} (?:leg|arm|approach|appr)\b"), "leg"),
    (re.compile(r"\b([ns])?()([nsew]) ?b\b"), "travel"),
)
_BARE = re.compile(_OPTIONAL_SIDE)
_COMPACT = re.compile(r"\b([nsew]b|[ns][ew]b?)(lt|th|thru|rt|ut|left|through|right|rtor|[ltru])\b")
_U_TURN = re.compile(r"\b([nsew]b)?u ?(?:t|tn|trns?|turns?)\b")
_NUMBERED = re.compile(r"\b(bank|class|lane|zone) (\d+)\b")
_INITIALS = re.compile(r"([nsew])([ltru])")
_HOURLY = re.compile(r"\b(vph|(veh|vehicles) (per )?(h|hr|hour)|flow rates?)\b")
_TURNS = {
    "L": "l|lt|lft|left|lefts",
    "T": "t|th|thr|thru|thrus|through|straight|str|ahead",
    "R": "r|rt|rgt|rght|right|rights",
    "U": "u",
}
_NOT_MOTORS = (
    "peds?|pedestrians?|crosswalks?|xwalk|c?cw|bikes?|bicycles?|cycles|cyclists?|pcl|scooters?"
)
_MEASURES = "pct|percent|phf|lanes|delay|speed|queue|occupancy|pcus?|pce"
_KINDS = {  # the first that a heading has is its kind
    Kind.OTHER: f"{_NOT_MOTORS}|{_MEASURES}",
    Kind.HEAVY: "trucks?|heavy|heavies|hvs?|hgvs?|ogv|psv|bus|buses|busses|coach|coaches|lorry"
    "|lorries|trams?|articulated|mediums?|semis?",
    Kind.LIGHT: "cars?|autos?|lights?|passenger|motorcycles?|motorbikes?|mcl|vans?|lgvs?|taxis?"
    "|pickups?",
    Kind.UNKNOWN: r"others?|misc|unclassified|unknown|unshifted|(?:bank|class|lane|zone)\d+",
    Kind.TOTAL: "all|tot|totals?|subtotals?|sum|combined",
}
_QUALIFIERS = "work|school|transit|large|small|commercial|duty|motor"
_FILLER = re.compile(
    r"\b(turns?|turning|vol|volumes?|counts?|veh|vehicles?|qty|quantity|movements?|mvmt|class|classes"
    r"|single|unit|goods|and|app|appr|approach|of|on|road|groups|printed|only)\b"
)
# Columns and title lines whose numbers describe the count, and are no traffic.
_DESCRIBES = re.compile(
    r"(.* )?(u?id|intid|no|num|number|index|code|ref|project|job|page|phone|zip|version|site|node"
    r"|station|date|time|start|end|year|month|day|week|hour|minutes?|seconds?|interval|bin|duration"
    r"|lat|latitude|lon|lng|long|longitude|weather|temp|temperature|factor|lane|zone"
    r"|size|length)"
)
_TIME_HEADING = re.compile(r"((time|start|end|begin|ending|beginning|interval|period|hour) ?)+")
# Words that set one count beside another, so that adding the two would be wrong.
ALTERNATIVE = re.compile(
    r"\b((mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?|week(day|end)|(day|week) \d+"
    r"|(19|20)\d\d|existing|future|forecast|proposed|build|before|after|raw|adjusted|balanced"
    r"|factored)\b"
)


@dataclass(frozen=True)
class Heading:
    """What one cell says of the columns under it."""

    approach: str = ""  # the direction of travel, or a diagonal that we cannot place
    side: str = ""  # a bare compass point, which could name a leg or a direction
    turn: str = ""
    kind: Kind = Kind.UNSAID
    label: str = ""  # the class as written, to tell "Buses" from "Trucks"
    rest: str = ""  # words that we do not know
    hourly: bool = False  # it holds rates per hour, not counts


def words(cell: str) -> str:
    """Give a heading as plain lower-case words."""
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)", " ", cell[:200]
    )
    return " ".join(re.findall(r"[^\W_]+", spaced.replace("%", " pct ").lower()))


@lru_cache(maxsize=4096)
def read_heading(cell: str) -> Heading:
    """Read a cell such as NBL, "NB Left", "From North", "sb_truck_r" or "Buses"."""
    text = _NUMBERED.sub(r"\1\2", _U_TURN.sub(r"\1 u", words(cell)).strip())
    text = re.sub(r"\bmotor (?=bike|cycle)", "motor", text)
    text = _COMPACT.sub(lambda m: f"{m[1][:2].rstrip('b')}b {m[2]}", text)
    if len(text) == 2:
        text = _INITIALS.sub(r"\1 \2", text)
    text, hourly = _HOURLY.subn(" ", text)
    text = re.sub(r"\b(right (turns? )?on red|rtor)\b", "right rtor", text)
    approach, text = _take_approach(text)
    turns = [turn for turn, names in _TURNS.items() if re.search(rf"\b({names})\b", text)]
    kind = _kind(text)
    text = re.sub(rf"\b({'|'.join(_TURNS.values())})\b", " ", text)
    label = " ".join(_FILLER.sub(" ", text.replace("single", "su")).split())
    known = "|".join([*_KINDS.values(), _QUALIFIERS, "rtor"])
    rest = " ".join(re.sub(rf"\b({known})\b", " ", _FILLER.sub(" ", text)).split())
    side = ""
    if not approach and (bare := _BARE.fullmatch(rest)):
        side = _compass_point(bare)
        rest = ""
        label = " ".join(word for word in label.split() if not _BARE.fullmatch(word))
    return Heading(approach, side, "".join(turns), kind, label, rest, bool(hourly))


def _take_approach(text: str) -> tuple[str, str]:
    """Give the approach that the text names most explicitly, and the text without any."""
    approach = ""
    for pattern, sense in _APPROACHES:
        if not approach and (found := list(pattern.finditer(text))):
            point = _compass_point(found[-1])
            is_diagonal = len(point) > 1
            approach = point if is_diagonal else direction_of(point, sense)
        text = pattern.sub(" ", text)
    return approach, text


def _compass_point(match: re.Match[str]) -> str:
    return "".join(part[0] for part in match.groups() if part).upper()


def direction_of(point: str, sense: str) -> Direction:
    """Give the direction of travel that N, S, E or W stands for, as a ``leg`` or as ``travel``."""
    return rotate(point + "B", 2 if sense == "leg" else 0)


def _kind(text: str) -> Kind:
    kinds = [kind for kind, names in _KINDS.items() if re.search(rf"\b({names})\b", text)]
    motors = {Kind.HEAVY, Kind.LIGHT} & set(kinds) or re.search(r"\b(vehicles|unshifted)\b", text)
    if Kind.OTHER in kinds and motors and not re.search(rf"\b({_MEASURES})\b", text):
        kinds.remove(Kind.OTHER)  # under "Cars & Peds", the pedestrians have their own columns
    if re.search(r"\blight (duty )?trucks?\b", text) and "heavy" not in text:
        return Kind.LIGHT
    if Kind.HEAVY in kinds and Kind.LIGHT in kinds and Kind.OTHER not in kinds:
        return Kind.TOTAL if Kind.TOTAL in kinds else Kind.MIXED
    return kinds[0] if kinds else Kind.UNSAID


def says_total(text: str) -> bool:
    """Tell whether a heading calls itself a total, be it of one class only."""
    return bool(re.search(rf"\b({_KINDS[Kind.TOTAL]})\b", words(text)))


def is_no_traffic(text: str) -> bool:
    """Tell whether the numbers so headed are something other than motor vehicles."""
    heading = read_heading(text)
    if heading.kind or heading.turn or heading.approach:
        return heading.kind is Kind.OTHER
    return bool(_DESCRIBES.fullmatch(words(text)))


def class_title(text: str) -> str:
    """Give a title if all it does is to name a class of road user."""
    heading = read_heading(text)
    listed = "groups printed" in text.lower()
    alone = (heading.kind or "vehicles" in text.lower()) and not (
        heading.rest or heading.turn or heading.approach
    )
    return text if (listed or alone) and not re.search("%|phf|lane", text.lower()) else ""


def heads_times(cell: str) -> bool:
    """Tell the usual headings of a column of times."""
    return bool(_TIME_HEADING.fullmatch(words(cell)))


def flag_classes(heading: str, cells: set[str], times_repeat: bool) -> dict[str, str]:
    """Give the class that each cell stands for, if the column is a yes or no to "heavy?".

    Ones and zeros could be counts of trucks, unless an interval has a row for each.
    """
    yes, no = {"true", "yes", "y", "t"}, {"false", "no", "n", "f"}
    if times_repeat:
        yes, no = yes | {"1"}, no | {"0"}
    answers = {cell.lower() for cell in cells if cell}
    if read_heading(heading).kind is not Kind.HEAVY or not answers or answers - yes - no:
        return {}
    return {cell: "Heavy" if cell.lower() in yes else "Light" for cell in cells}
