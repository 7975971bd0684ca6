"""Read SUMO's XML into sumolib's objects, with a size limit and no entities."""

import gzip
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

from defusedxml.common import DefusedXmlException
from defusedxml.expatreader import create_parser

from sumoplug._core import check_size
from sumoplug.errors import InputError
from sumoplug.scenario import Schedule

LIMIT_MB = 500


@dataclass
class Program:
    """A ``tlLogic`` as written. sumolib drops a NEMA phase's passage, yellow and red."""

    source: Path
    attributes: dict[str, str]
    phases: list[dict[str, str]] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    other_elements: set[str] = field(default_factory=set)

    @property
    def name(self) -> str:
        """Its ``programID``."""
        return self.attributes.get("programID", "0")

    @property
    def kind(self) -> str:
        """Its type, such as static, actuated or NEMA."""
        return self.attributes.get("type", "static")


@dataclass
class Network:
    """What the files hold.

    ``roads`` is a sumolib network with its internal lanes. ``programs`` is by signal and then by
    name, in the order that SUMO loads them. ``schedules`` has the ``wauts`` by signal.
    ``stop_offsets_m`` has how far before its end cars must wait, by lane or else by edge.
    """

    roads: Any
    programs: dict[str, dict[str, Program]] = field(default_factory=dict)
    schedules: dict[str, Schedule] = field(default_factory=dict)
    wauts: dict[str, Schedule] = field(default_factory=dict)
    included: set[Path] = field(default_factory=set)
    stop_offsets_m: dict[tuple[str, str], float] = field(default_factory=dict)

    def stop_offset_m(self, lane: Any) -> float:
        """Give the distance from the line at which cars wait to the end of a lane."""
        of_edge_m = self.stop_offsets_m.get(("edge", lane.getEdge().getID()), 0.0)
        return self.stop_offsets_m.get(("lane", lane.getID()), of_edge_m)


class _Handler(ContentHandler):
    """Keeps what sumolib does not, and passes every element on to a reader of networks."""

    def __init__(self, path: Path, found: Network, network: Any) -> None:
        super().__init__()
        self._path, self._found, self._network = path, found, network
        self._within: list[tuple[str, str]] = []  # the open elements, each with its id
        self._reference_s = 0.0  # of the open WAUT
        self._program: Program | None = None

    def startElement(self, name: str, attrs: Any) -> None:
        if not self._within and self._network is not None:
            if name != "net":
                raise InputError(
                    f"{self._path}: holds <{name}>, not a network; give the .net.xml file, and "
                    "files of signal programs with --additional"
                )
            if attrs.get("lefthand", "false").lower() in ("true", "1"):
                raise InputError(f"{self._path}: traffic keeps left; sumoplug models right only")
        if name == "tlLogic":
            self._start_program(attrs)
        elif self._program is None:
            self._keep(name, attrs)
            if self._network is not None:
                self._network.startElement(name, attrs)
        elif name == "phase":
            self._program.phases.append(dict(attrs))
        elif name == "param":
            self._program.parameters[attrs["key"]] = attrs.get("value", "")
        else:
            self._program.other_elements.add(name)
        self._within.append((name, attrs.get("id", "")))

    def _start_program(self, attrs: Any) -> None:
        new = Program(self._path, dict(attrs))
        # A program named again without phases only changes its offset or parameters.
        self._program = self._found.programs.setdefault(attrs["id"], {}).setdefault(new.name, new)
        if "offset" in attrs:
            self._program.attributes["offset"] = attrs["offset"]

    def _keep(self, name: str, attrs: Any) -> None:
        found = self._found
        if name == "WAUT":
            period_s = _seconds(attrs.get("period", "0"))
            found.wauts[attrs["id"]] = Schedule(attrs["id"], attrs["startProg"], period_s)
            self._reference_s = _seconds(attrs.get("refTime", "0"))
        elif name == "wautSwitch":
            time_s = self._reference_s + _seconds(attrs["time"])
            found.wauts[self._within[-1][1]].switches.append((time_s, attrs["to"]))
        elif name == "wautJunction":
            found.schedules[attrs["junctionID"]] = found.wauts[attrs["wautID"]]
        elif name == "include":
            path = (self._path.parent / attrs["href"]).resolve()
            if path not in found.included:
                found.included.add(path)
                _parse(path, _Handler(path, found, None))
        elif name == "stopOffset":
            cars = {"all", "passenger"}
            included = cars.intersection(attrs.get("vClasses", "all").split())
            excepted = cars.intersection(attrs.get("exceptions", "").split())
            offset_m = float(attrs["value"]) if included and not excepted else 0.0
            found.stop_offsets_m[self._within[-1]] = offset_m

    def endElement(self, name: str) -> None:
        self._within.pop()
        if name == "tlLogic":
            self._program = None
        elif self._network is not None:
            self._network.endElement(name)


def read_network(path: Path, additional: Iterable[Path]) -> Network:
    """Read a network, and the programs of all the files."""
    from sumolib.net import NetReader

    reader = NetReader(withPedestrianConnections=True, withFoes=False)
    found = Network(reader.getNet())
    _parse(path, _Handler(path, found, reader))
    for other in additional:
        _parse(other, _Handler(other, found, None))
    return found


def read_schedules(additional: Iterable[Path]) -> dict[str, Schedule]:
    """Give the WAUT of each signal that has one in these files."""
    found = Network(roads=None)
    for path in additional:
        _parse(path, _Handler(path, found, None))
    return found.schedules


def _seconds(text: str) -> float:
    from sumolib.miscutils import parseTime

    if (time_s := parseTime(text)) is None:
        raise ValueError(f"{text!r} is no time")
    return float(time_s)


def _parse(path: Path, handler: _Handler) -> None:
    check_size(path, LIMIT_MB)
    parser = create_parser()
    parser.setContentHandler(handler)
    try:
        with path.open("rb") as raw:
            zipped = raw.peek(2)[:2] == b"\x1f\x8b"
            stream: Any = gzip.open(raw) if zipped else raw  # noqa: SIM115
            if zipped:  # measured first, since parsing is a hundred times slower
                if stream.seek(LIMIT_MB * 10**6) and stream.read(1):
                    raise InputError(
                        f"{path}: unpacks to over the limit of {LIMIT_MB} MB; cut out the part "
                        "around the signal with netconvert --keep-edges.in-boundary"
                    )
                stream.seek(0)
            parser.parse(stream)
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares XML entities, which are not read; remove them"
        ) from None
    except SAXParseException as error:
        raise InputError(
            f"{path}: line {error.getLineNumber()}: broken XML ({error.getMessage()}); check that "
            "the file is whole, and in the encoding that its first line names"
        ) from None
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read ({error})") from error
    except (LookupError, ValueError, AttributeError, AssertionError) as error:
        raise InputError(
            f"{path}: line {parser.getLineNumber()}: not as SUMO writes it "
            f"({type(error).__name__}: {error}); check that sumo loads the file"
        ) from error
