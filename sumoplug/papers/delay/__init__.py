"""Fixed-time delay by every formula, against SUMO and against the exact chain.

The claims are those of Rouphail, Tarko and Li, Traffic Flow Theory, chapter 9.
"""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.delay.analysis import analyse as analyse
    from sumoplug.papers.delay.figures import sections as sections
    from sumoplug.papers.single_lanes import measure as measure
else:
    __getattr__, __dir__ = open_lazily(__name__)
