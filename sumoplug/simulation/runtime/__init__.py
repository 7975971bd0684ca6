"""The runner that joins a controller to a signal in SUMO, and the loop that steps runners."""

from sumoplug.simulation.runtime.detectors import loop_xml as loop_xml
from sumoplug.simulation.runtime.frames import (
    event_frame as event_frame,
    yellow_frame as yellow_frame,
)
from sumoplug.simulation.runtime.nema_program import NemaProgram as NemaProgram
from sumoplug.simulation.runtime.runner import SignalRunner as SignalRunner, WiredLoop as WiredLoop
from sumoplug.simulation.runtime.step_loop import StepLoop as StepLoop
from sumoplug.simulation.runtime.traffic_rules import (
    DILEMMA_ZONE_S as DILEMMA_ZONE_S,
    HALT_MPS as HALT_MPS,
    SpeedRecord as SpeedRecord,
    is_in_dilemma_zone as is_in_dilemma_zone,
)
