"""Read the XML in which a MAXTIME controller hands out its log."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.sax import SAXParseException
from xml.sax.handler import ContentHandler

import pandas as pd
from defusedxml.common import DefusedXmlException
from defusedxml.expatreader import create_parser

from sumoplug.errors import InputError

_BLOCK_BYTES = 4_000_000
_ATTRIBUTES = {"time": "TimeStamp", "code": "EventTypeID", "parameter": "Parameter"}
_ROOTS = ("EventResponses", "EventResponse")


def is_xml(path: Path) -> bool:
    """Tell whether a file opens with a tag, after any byte-order mark."""
    with path.open("rb") as file:
        return file.read(400).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<")


class _Handler(ContentHandler):
    """Collects each ``Event``, with its line and the ``IntersectionNumber`` before it."""

    def __init__(self, path: Path, parser: Any, unnamed: str) -> None:
        super().__init__()
        self._path, self._parser, self._device = path, parser, unnamed
        self._started = False
        self._text = ""
        self._rows: list[tuple[object, ...]] = []

    def startElement(self, name: str, attrs: Any) -> None:
        if not self._started and name not in _ROOTS:
            raise InputError(
                f"{self._path}: holds <{name[:40]}>, not the <EventResponses> of a MAXTIME log; "
                "export the log as CSV"
            )
        self._started, self._text = True, ""
        if name == "Event":
            cells = [attrs.get(attribute, "") for attribute in _ATTRIBUTES.values()]
            self._rows.append((self._parser.getLineNumber(), self._device, *cells))

    def characters(self, content: str) -> None:
        self._text = (self._text + content)[:200]

    def endElement(self, name: str) -> None:
        if name == "IntersectionNumber":
            self._device = self._text.strip() or self._device

    def take(self) -> pd.DataFrame:
        """Hand over the events so far."""
        rows, self._rows = self._rows, []
        return pd.DataFrame(rows, columns=["line", "device", *_ATTRIBUTES]).set_index("line")


def xml_pieces(path: Path, unnamed: str) -> Iterator[pd.DataFrame]:
    """Give the log's columns as text, indexed by line. ``unnamed`` stands in for no device."""
    parser = create_parser()
    handler = _Handler(path, parser, unnamed)
    parser.setContentHandler(handler)
    try:
        with path.open("rb") as file:
            while data := file.read(_BLOCK_BYTES):
                parser.feed(data)
                yield handler.take()
        parser.close()
        yield handler.take()
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(f"{path}: declares XML entities, as no log does; remove them") from None
    except SAXParseException as error:
        raise InputError(
            f"{path}: line {error.getLineNumber()}: broken XML ({error.getMessage()}); fetch the "
            "log from the controller again, and do not save it from an editor"
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"{path}: names an encoding we cannot read; save it as UTF-8") from None
