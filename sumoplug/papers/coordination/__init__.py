"""Our predictor and the Highway Capacity Manual, on coordinated plans drawn by a seeded rule."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.coordination.analysis import analyse as analyse
    from sumoplug.papers.coordination.figures import sections as sections
else:
    __getattr__, __dir__ = open_lazily(__name__)
