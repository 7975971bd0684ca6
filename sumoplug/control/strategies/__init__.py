"""What steers the controller, through the inputs that a cabinet has."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.control.strategies.gap_feedback import GapFeedback as GapFeedback
    from sumoplug.control.strategies.protocol import Decision as Decision, Strategy as Strategy
else:
    __getattr__, __dir__ = open_lazily(__name__)
