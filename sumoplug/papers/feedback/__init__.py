"""Volume feedback against other ways to time a signal, paired on the same arrivals."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.feedback.analysis import analyse as analyse
    from sumoplug.papers.feedback.figures import (
        decision_sections as decision_sections,
        sections as sections,
    )
else:
    __getattr__, __dir__ = open_lazily(__name__)
