"""Which passage time gives the least delay, by loop length, speed, load and kind of driver."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.gap.analysis import analyse as analyse
    from sumoplug.papers.gap.figures import sections as sections
    from sumoplug.papers.gap.measures import measure as measure
else:
    __getattr__, __dir__ = open_lazily(__name__)
