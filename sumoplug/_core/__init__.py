"""What every layer shares: events, movements, steps, text and statistics."""

from typing import TYPE_CHECKING

from sumoplug._core.doors import open_lazily as open_lazily

if TYPE_CHECKING:
    from sumoplug._core.arrays import (
        Floats as Floats,
        Mask as Mask,
        known_mean as known_mean,
        ratio as ratio,
        within as within,
    )
    from sumoplug._core.builtins import Kind as Kind, builtin_files as builtin_files
    from sumoplug._core.controls import (
        CONTROLS as CONTROLS,
        ControlKind as ControlKind,
        ControlName as ControlName,
    )
    from sumoplug._core.cycles import CycleFinder as CycleFinder
    from sumoplug._core.doors import listed_by as listed_by, own_imports as own_imports
    from sumoplug._core.events import (
        FREE_PATTERN as FREE_PATTERN,
        TERMINATION_NAMES as TERMINATION_NAMES,
        CycleState as CycleState,
        Event as Event,
        LoggedEvent as LoggedEvent,
    )
    from sumoplug._core.files import write_atomically as write_atomically
    from sumoplug._core.movements import (
        DIRECTIONS as DIRECTIONS,
        MOVEMENTS as MOVEMENTS,
        Direction as Direction,
        Movement as Movement,
        Turn as Turn,
        conflict as conflict,
        rotate as rotate,
    )
    from sumoplug._core.splits import logged_split_s as logged_split_s
    from sumoplug._core.statistics import (
        error_pct as error_pct,
        half_width as half_width,
        interval_columns as interval_columns,
        mean_interval as mean_interval,
        mean_intervals as mean_intervals,
        with_bounds as with_bounds,
    )
    from sumoplug._core.steps import (
        EPSILON_S as EPSILON_S,
        round_up as round_up,
        steps_in as steps_in,
    )
    from sumoplug._core.text import (
        CodePageWarning as CodePageWarning,
        check_size as check_size,
        decode as decode,
        read_text as read_text,
    )
else:
    __getattr__, __dir__ = open_lazily(__name__)
