"""The ring-and-barrier rules: phases, rings and heads."""

from sumoplug.control.nema.channel import Channel as Channel
from sumoplug.control.nema.fixed_time import FixedSequencer as FixedSequencer
from sumoplug.control.nema.following import FollowingSequencer as FollowingSequencer
from sumoplug.control.nema.heads import Heads as Heads
from sumoplug.control.nema.phase import PhaseTimer as PhaseTimer
from sumoplug.control.nema.plan_inputs import PlanInputs as PlanInputs
from sumoplug.control.nema.rings import Ring as Ring, Sequencer as Sequencer
from sumoplug.control.nema.traps import (
    Trap as Trap,
    traps_beside as traps_beside,
    traps_by_other_rings as traps_by_other_rings,
)
from sumoplug.control.nema.unseen import (
    UnseenQueue as UnseenQueue,
    counted_loops as counted_loops,
    remembers_calls as remembers_calls,
)
