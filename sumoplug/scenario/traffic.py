"""The tables that describe roads and traffic."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from sumoplug._core import Direction, Turn
from sumoplug.scenario.base import AS_TEXT, KPH_PER_MPH, M_PER_FT, Table, key_error
from sumoplug.scenario.vehicles import TimeGaps

LOWEST_SATURATION_VPHPL, HIGHEST_SATURATION_VPHPL = 900, 2400
HIGHEST_VOLUME_VPH = 20_000
HIGHEST_FIELD_SPREAD_S = 1.2

TurnName = Annotated[Turn, AS_TEXT]
Volume = Annotated[float, Field(ge=0, le=HIGHEST_VOLUME_VPH, strict=True)]
Saturation = Annotated[float, Field(ge=LOWEST_SATURATION_VPHPL, le=HIGHEST_SATURATION_VPHPL)]
PeakHourFactor = Annotated[float, Field(ge=0.25, le=1)]
HeavyShare = Annotated[float, Field(ge=0, le=100)]


class Run(Table):
    """``[run]``: how long to simulate. Vehicles are followed for up to ``drain_s`` afterwards."""

    # Two days, as a signal attached under a plan counts its warm-up from the midnight before.
    warmup_s: float = Field(300, ge=0, le=172_800)
    period_s: float = Field(900, gt=0, le=7 * 86_400)
    drain_s: float = Field(3600, ge=0, le=86_400)
    step_s: float = 0.5

    @field_validator("step_s")
    @classmethod
    def _step_divides_a_second(cls, step_s: float) -> float:
        if step_s not in (0.1, 0.2, 0.5, 1.0):
            raise ValueError(f"{step_s:g} is not a step we simulate; use 0.1, 0.2, 0.5 or 1")
        return step_s


class Period(Table):
    """One piece of a demand profile: a factor on the volumes, or an approach's own volumes."""

    duration_s: float = Field(gt=0)
    factor: float = Field(1.0, ge=0, le=20)
    volume_vph: dict[TurnName, Volume] | None = None


class Traffic(Table):
    """``[traffic]``: drivers, vehicles and the pattern of arrivals.

    ``drivers`` is None where a file does not name them. They are then regular, but a tool that
    prefers field drivers can tell that nobody asked for regular ones.
    """

    drivers: Literal["regular", "field"] | None = None
    saturation_vphpl: Saturation = 1800
    left_factor: float = Field(0.95, ge=0.7, le=1)
    right_factor: float = Field(0.85, ge=0.7, le=1)
    arrivals: Literal["poisson", "uniform", "bunched", "erlang", "constant"] = "poisson"
    erlang_shape: int = Field(2, ge=1, le=50)
    min_headway_s: float | None = Field(None, ge=0, le=5)
    bunching_factor: float | None = Field(None, ge=0, le=5)
    vehicle_length_m: float = Field(15 * M_PER_FT, ge=3, le=7)
    heavy_pct: HeavyShare = 0
    peak_hour_factor: PeakHourFactor = 1
    headway_variation: float = Field(0.15, ge=0, le=0.3)
    field_spread_s: float = Field(0.65, ge=0, le=HIGHEST_FIELD_SPREAD_S)
    speed_variation: float = Field(0, ge=0, le=0.2)
    profile: tuple[Period, ...] = ()
    warmup_factor: float | None = Field(None, ge=0, le=20)

    @model_validator(mode="after")
    def _profile_is_factors(self) -> Self:
        if any(period.volume_vph is not None for period in self.profile):
            raise key_error("profile", "takes factors only; put volumes in an approach's profile")
        return self

    @property
    def has_field_drivers(self) -> bool:
        """Whether queues leave as unevenly as those in controllers' logs."""
        return self.drivers == "field"

    @property
    def time_gaps(self) -> TimeGaps:
        """How the time gaps of the drivers in use are spread."""
        if self.has_field_drivers:
            return TimeGaps(field=True, fixed_s=self.field_spread_s, share=0.0)
        return TimeGaps(field=False, fixed_s=0.0, share=self.headway_variation)

    @property
    def arrives_by_approach(self) -> bool:
        """Whether headways are drawn for a whole approach, and each vehicle's turn afterwards."""
        return self.arrivals in ("erlang", "constant")

    def turn_factor(self, turn: str) -> float:
        """Give a turn's rate as a share of the rate at which its drivers would go straight on."""
        return {"L": self.left_factor, "T": 1.0, "R": self.right_factor}[turn]


class Approach(Table):
    """``[approach.EB]``: one approach, named by its direction of travel.

    Lanes run from the median to the kerb. With a pocket length, the exclusive lanes of that turn
    begin that far from the stop line. Keys left as None take the value in ``[traffic]``.
    """

    lanes: tuple[str, ...] = Field(min_length=1, max_length=10)
    length_m: float = Field(450, ge=30, le=5000)
    speed_kph: float = Field(35 * KPH_PER_MPH, ge=15, le=115)
    volume_vph: dict[TurnName, Volume] = Field(default_factory=dict)
    left_pocket_m: float | None = Field(None, ge=10)
    right_pocket_m: float | None = Field(None, ge=10)
    right_on_red: bool = False
    saturation_vphpl: Saturation | None = None
    turn_saturation_vphpl: dict[TurnName, Saturation] = Field(default_factory=dict)
    heavy_pct: HeavyShare | None = None
    peak_hour_factor: PeakHourFactor | None = None
    profile: tuple[Period, ...] = ()

    @field_validator("lanes")
    @classmethod
    def _lanes_do_not_cross(cls, lanes: tuple[str, ...]) -> tuple[str, ...]:
        for lane in lanes:
            if not lane or set(lane.upper()) - set(Turn):
                raise ValueError(f"{lane!r} is not a lane; use L, T, R, LT, TR, LR or LTR")
        lanes = tuple("".join(turn for turn in Turn if turn in lane.upper()) for lane in lanes)
        order = [list(Turn).index(Turn(turn)) for turn in "".join(lanes)]
        if order != sorted(order):
            raise ValueError("the lanes' paths cross; list them from the median to the kerb")
        return lanes

    @model_validator(mode="after")
    def _pockets_fit(self) -> Self:
        for key, turn in (("left_pocket_m", "L"), ("right_pocket_m", "R")):
            length_m = getattr(self, key)
            if length_m is not None and turn not in self.lanes:
                raise key_error(key, f'there is no "{turn}" lane; add one or set this key to false')
            if length_m is not None and length_m > self.length_m - 20:
                raise key_error(
                    key,
                    f"a {length_m:.0f} m pocket does not fit a {self.length_m:.0f} m approach; "
                    "make the approach at least 20 m longer than the pocket",
                )
            if all(self.lane_length_m(i) < self.length_m for i in range(len(self.lanes))):
                raise key_error(key, "every lane is a pocket; let one run the approach's length")
        return self

    @model_validator(mode="after")
    def _rates_are_of_turns(self) -> Self:
        for turn in self.turn_saturation_vphpl:
            key = f"turn_saturation_vphpl.{turn}"
            if turn is Turn.THROUGH:
                raise key_error(key, "is no turn; give the through rate as saturation_vphpl")
            if turn not in "".join(self.lanes):
                raise key_error(key, "no lane has this turn; add one or set this key to false")
        return self

    @property
    def speed_mps(self) -> float:
        """Free speed in metres per second."""
        return self.speed_kph / 3.6

    def lane_length_m(self, index: int) -> float:
        """Give the length of a lane, counted from 0 at the median: its pocket's, if it is one."""
        pockets = {"L": self.left_pocket_m, "R": self.right_pocket_m}
        return pockets.get(self.lanes[index]) or self.length_m


class Upstream(Table):
    """``[upstream]``: a fixed-time signal on one approach that shares the main signal's cycle.

    ``offset_s`` runs from the start of its green to the start of the approach's own green. The
    approach's ``length_m`` is then the road before the upstream signal.
    """

    approach: Direction
    spacing_m: float = Field(ge=150, le=5000)
    green_s: float = Field(gt=0)
    yellow_s: float = Field(4, ge=2, le=10)
    offset_s: float = 0


class Measures(Table):
    """``[measures]``: what counts as a stop.

    By default SUMO counts a stop whenever speed falls to 0.1 m/s. With ``stop_speed_kph`` every
    vehicle's speed is read at every step instead, which is slower.
    """

    stop_speed_kph: float | None = Field(None, gt=0)
    moving_speed_kph: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _thresholds_in_order(self) -> Self:
        moving, stop = self.moving_speed_kph, self.stop_speed_kph
        if moving is not None and (stop is None or moving < stop):
            raise key_error("moving_speed_kph", "needs a stop speed that is no higher; set both")
        return self
