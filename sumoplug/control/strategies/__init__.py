"""What steers the controller, through the inputs that a cabinet has."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.control.strategies.choosing import (
        BUILT_IN as BUILT_IN,
        NamedStrategy as NamedStrategy,
        StrategyLike as StrategyLike,
        find_strategy as find_strategy,
        named_by as named_by,
        refuse_idle_parameters as refuse_idle_parameters,
        steered as steered,
    )
    from sumoplug.control.strategies.coordinator import Coordinator as Coordinator
    from sumoplug.control.strategies.following import FollowingCoordinator as FollowingCoordinator
    from sumoplug.control.strategies.gap_feedback import GapFeedback as GapFeedback
    from sumoplug.control.strategies.protocol import (
        Cabinet as Cabinet,
        Decision as Decision,
        Strategy as Strategy,
    )
    from sumoplug.control.strategies.user_code import (
        is_users as is_users,
        is_users_file as is_users_file,
        own_traceback as own_traceback,
    )
else:
    __getattr__, __dir__ = open_lazily(__name__)
