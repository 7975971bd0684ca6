"""Akçelik (1980): stops and queues at an isolated fixed-time signal."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.stops.analysis import analyse as analyse
    from sumoplug.papers.stops.figures import findings as findings, sections as sections
    from sumoplug.papers.stops.measures import measure as measure
else:
    __getattr__, __dir__ = open_lazily(__name__)
