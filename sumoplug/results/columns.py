"""What a column is, and the columns that several tables share."""

from dataclasses import dataclass
from enum import StrEnum


class CellType(StrEnum):
    """What a column's cells hold. Any cell may be empty."""

    INTEGER = "integer"
    NUMBER = "number"
    BOOLEAN = "boolean"
    LABEL = "label"  # one of our own names or phrases
    TEXT = "text"  # free text, which stays text even if it looks like a number
    LEVEL = "level"  # of a varied key: a number, a boolean or a label
    TIME = "time"


@dataclass(frozen=True)
class Column:
    """A column. If it is ``bounded``, two more hold the ends of its 95 % interval.

    ``meaning`` is Markdown, for docs/results.md.
    """

    name: str
    type: CellType
    unit: str
    meaning: str
    bounded: bool = False

    @property
    def names(self) -> list[str]:
        """Its name, and those of its bounds."""
        if self.bounded:
            return [self.name, f"{self.name}_low", f"{self.name}_high"]
        return [self.name]


def number(name: str, unit: str, meaning: str, *, bounded: bool = False) -> Column:
    """Declare a column of real numbers. A fraction or a ratio has no unit."""
    return Column(name, CellType.NUMBER, unit, meaning, bounded)


def integer(name: str, meaning: str, *, unit: str = "") -> Column:
    """Declare a column of counts or identifiers."""
    return Column(name, CellType.INTEGER, unit, meaning)


def boolean(name: str, meaning: str) -> Column:
    """Declare a column of true or false."""
    return Column(name, CellType.BOOLEAN, "", meaning)


def label(name: str, meaning: str) -> Column:
    """Declare a column of our own names or phrases."""
    return Column(name, CellType.LABEL, "", meaning)


def text(name: str, meaning: str) -> Column:
    """Declare a column of free text."""
    return Column(name, CellType.TEXT, "", meaning)


RUN_ID = integer("run_id", "The run, from 1, by case and then seed. A failed run keeps its number")
CASE_ID = integer("case_id", "The case, from 1")
SEED = integer("seed", "The run's seed")
RUN_KEYS = (RUN_ID, CASE_ID, SEED)
CASE_KEYS = (
    CASE_ID,
    text("grid", "The case's grid, by name"),
    text("scenario", "The case's scenario, by name"),
)
ONLY_GRID = "main"
"""The ``grid`` of cases for which none was named."""

PHASE = integer("phase", "The phase, or the one to which a movement or lane is booked")
MOVEMENT = label("movement", "Approach and turn, as `EBL`")
LANE = label("lane", "Approach and place: EB1 is next to the median")
DEMAND = number("demand_vph", "veh/h", "The flow that the scenario asks for")
DILEMMA_ZONE = number("dilemma_zone_veh", "veh", "Caught in the dilemma zone as a yellow began")
HAD_COLLISION = boolean("had_collision", "SUMO counted a collision in the run")

TRAFFIC = (
    number("volume_vph", "veh/h", "The hourly rate of the period's vehicles"),
    number("throughput_vph", "veh/h", "Stop-line crossings within the period"),
    integer("vehicles", "The period's vehicles", unit="veh"),
    number("delay_s", "s", "Path-trace delay per vehicle"),
    number("queue_delay_s", "s", "Queue-sampling delay per vehicle"),
    number("stopped_delay_s", "s", "Time spent stopped, per vehicle"),
    number("stops_per_veh", "1/veh", "Stops, repeat stops included"),
    number("speed_loss_stops_per_veh", "1/veh", "Only with `[measures]` thresholds: partial stops"),
    boolean("delay_is_lower_bound", "A vehicle had not left when the run ended"),
    boolean("held_outside", "A queue kept a vehicle waiting outside the network"),
)
QUEUES = (
    number("queue_at_green_veh", "veh", "A lane's queue as the effective green starts"),
    number("overflow_queue_veh", "veh", "A lane's vehicles that the effective green did not serve"),
    number("back_of_queue_veh", "veh", "The queue at green, and those that join before it clears"),
)
INCIDENTS = (
    integer("collisions", "Incident: as SUMO reports them for the whole run"),
    integer("emergency_stops", "Incident: as SUMO reports them for the whole run"),
    integer("teleports", "Incident: as SUMO reports them for the whole run"),
    integer(
        "spillback_veh",
        "Incident: the period's vehicles that a queue held outside the network. Their wait counts "
        "as delay, but spoils their stops",
        unit="veh",
    ),
    integer(
        "unfinished_veh",
        "Incident: the period's vehicles that had not left when `run.drain_s` ran out",
        unit="veh",
    ),
    integer(
        "upstream_blocked_veh",
        "Incident: the period's vehicles halted by a queue near the upstream signal",
        unit="veh",
    ),
)

OF_MEASURE = "the measure's"
"""The unit of a column whose rows are of different measures."""

MEASURE = label("measure", "A measure's name")
MODEL = label("model", "A model of `sumoplug list`, or `demand` for the volume asked for")
INPUTS = label(
    "inputs",
    "What the model was given: made or asked volumes, measured capacity, set or simulated timings",
)
LEADING = boolean("leading", "Whether the model is printed without `--all`")
REGIME = label(
    "regime",
    "Under fixed time `light` (x below 0.8), `near capacity`, `oversaturated` (x above 1) or "
    "`platooned`; else `actuated` or `coordinated`, or `feedback` or `strategy`, which are not "
    "ranked",
)
INTERVAL = (
    number("ci_low", OF_MEASURE, "The lower end of the 95 % interval"),
    number("ci_high", OF_MEASURE, "Its upper end"),
)
DEVICE = integer("DeviceId", "The `run_id`")
