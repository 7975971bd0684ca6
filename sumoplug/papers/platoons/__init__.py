"""Akçelik and Rouphail (1994): overflow, progression and dispersion between two signals."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.platoons.analysis import analyse as analyse
    from sumoplug.papers.platoons.figures import findings as findings, sections as sections
    from sumoplug.papers.platoons.measures import measure as measure
else:
    __getattr__, __dir__ = open_lazily(__name__)
