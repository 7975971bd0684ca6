"""Delay and cycle of actuated signals against the models in Traffic Flow Theory, section 9.6."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.actuated_delay.analysis import analyse as analyse
    from sumoplug.papers.actuated_delay.figures import findings as findings, sections as sections
    from sumoplug.papers.actuated_delay.measures import measure as measure
else:
    __getattr__, __dir__ = open_lazily(__name__)
