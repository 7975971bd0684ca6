"""One phase: its settings rounded to the step, its calls, and the timers of its green."""

import math

from sumoplug._core import EPSILON_S, Event, round_up
from sumoplug.control.nema.unseen import UnseenQueue
from sumoplug.scenario import Scenario


class PhaseTimer:
    """The running state of a phase. Times are true times, which may fall between steps."""

    def __init__(self, scenario: Scenario, number: int, group: int, step_s: float) -> None:
        settings, fixed = scenario.phase[number], scenario.signal.kind.fixed_time
        self.number = number
        self.bit = 1 << number
        self.settings = settings
        self.group = group
        self.notes: list[str] = []
        self.roundings: list[str] = []
        self._step_s = step_s

        self.min_green_s = self._rounded("green_s" if fixed else "min_green_s")
        self.yellow_s = self._rounded("yellow_s")
        self.red_s = self._rounded("red_s")
        self.walk_s = self._rounded("walk_s")
        self.ped_clearance_s = self._rounded("ped_clearance_s")
        self.yellow_delay_s = 0.0 if fixed else settings.yellow_delay_s
        self.rests_in_walk = settings.rest_in_walk and not fixed
        self.keeps_gap_out = not scenario.gaps_out_simultaneously(number)
        crossing_s = self.walk_s + self.ped_clearance_s
        if fixed and settings.has_pedestrians and crossing_s > self.min_green_s + EPSILON_S:
            self.min_green_s = crossing_s
            self.notes.append(
                f"phase.{number}.green_s runs as {crossing_s:g} s, to fit walk and clearance"
            )
        self.passage_s = settings.passage_s
        self.recalled = settings.recalled
        self.max_recall = settings.recall == "max"
        self.unseen: list[UnseenQueue] = []
        self.trapping = 0  # the earlier phases to which going back could trap a permitted left

        self.green = False  # false from the moment the green is decided to end
        self.shows_green = False  # false from the step at which its yellow begins
        self.may_begin_s = -math.inf  # once its red revert is over, and its heads have cleared
        self.call_logged = False
        self.calling_loops = 0
        self.extending_loops = 0
        self.locked = False
        self.ped_call = False
        self.actuations = 0  # since the last green, for the added initial
        self.least_end_s = 0.0  # end of the initial green and of the pedestrian clearance
        self.cleared_s = -math.inf  # when the passage timer last started
        self.opposed_s = math.inf  # since when a conflicting call has waited
        self.began_s = -math.inf
        self.finished: Event | None = None  # set once the green can no longer be extended
        self.ped_events: list[tuple[float, Event]] = []  # still to come, the next one last
        self.walk_rests_from_s = math.inf  # finite while the walk is on and has no end yet

        # A strategy's inputs. A force-off overrides a hold, and lapses with the green.
        self.held = False
        self.omitted = False
        self.forced_off = False

        # The coordinator's inputs. Its times lapse with the green.
        self.yield_s = -math.inf  # the green is held until then
        self.force_off_s = math.inf  # its end is decided then
        self.planned_yellow_s = -math.inf  # and shown no sooner than this
        self.max_inhibited = False
        self.window_closed = False
        self.ped_window_closed = False
        self.ped_call_waits = False  # for that window to open

    def _rounded(self, key: str) -> float:
        asked_s = getattr(self.settings, key)
        time_s = round_up(asked_s, self._step_s)
        if time_s > asked_s + EPSILON_S:
            self.roundings.append(f"phase.{self.number}.{key} {asked_s:g} to {time_s:g}")
        return time_s

    @property
    def vehicle_call(self) -> bool:
        """Whether a vehicle asks for this phase, or has asked and is remembered."""
        return self.locked or self.calling_loops > 0

    @property
    def called(self) -> bool:
        """Whether anything asks for this phase."""
        return self.recalled or self.ped_call or self.vehicle_call

    @property
    def is_passed_over(self) -> bool:
        """Whether a strategy omits it, or its permissive window is closed."""
        return self.omitted or self.window_closed

    def begin_green(self, time_s: float, *, fixed: bool) -> None:
        """Start the timers, with the added initial earned since the last green."""
        initial_s = self.min_green_s
        if self.settings.added_initial_s and not fixed:
            limit_s = self.settings.max_initial_s
            earned_s = min(
                self.actuations * self.settings.added_initial_s,
                self.settings.max_green_s if limit_s is None else limit_s,
            )
            initial_s = max(initial_s, round_up(earned_s, self._step_s))
        self.green = self.shows_green = True
        self.locked = False
        self.actuations = 0
        self.finished = None
        self.began_s = self.cleared_s = time_s
        self.least_end_s = time_s + initial_s
        self.opposed_s = math.inf

    def begin_walk(self, time_s: float) -> None:
        """Serve the pedestrians, and hold the green until they have cleared."""
        self.ped_call = self.ped_call_waits = False
        self.end_walk_at(time_s + self.walk_s)
        if self.rests_in_walk:
            self.ped_events, self.walk_rests_from_s = [], time_s + self.walk_s

    def end_walk_at(self, time_s: float) -> None:
        """Time the pedestrian clearance from then."""
        end_s = time_s + self.ped_clearance_s
        self.ped_events = [(end_s, Event.DONT_WALK_BEGIN), (time_s, Event.PED_CLEARANCE_BEGIN)]
        self.least_end_s = max(self.least_end_s, end_s)
        self.walk_rests_from_s = math.inf

    @property
    def walking(self) -> bool:
        """Whether its crossing shows walk."""
        return len(self.ped_events) == 2 or self.walk_rests_from_s < math.inf

    @property
    def may_walk_again(self) -> bool:
        """Whether a pedestrian waits who can be served within this green."""
        asked = self.ped_call or (self.rests_in_walk and self.settings.ped_recall)
        if not asked or self.ped_events or self.walking or self.ped_window_closed:
            return False
        # A coordinated green keeps nobody waiting by it, as the window closes in time to yield.
        return self.opposed_s == math.inf or self.yield_s > -math.inf

    def resting_walk_end_s(self) -> float:
        """Give when a walk that rests must end: for a conflicting call, and in time to yield."""
        if self.opposed_s == math.inf:
            return math.inf
        yield_s = -math.inf if self.forced_off else self.yield_s
        return max(self.walk_rests_from_s, yield_s - self.ped_clearance_s)

    def end_green(self, time_s: float) -> None:
        """Stop the timers. Locking memory keeps a call for whoever may be left behind."""
        self.green = self.forced_off = False
        self.yield_s = self.planned_yellow_s = -math.inf
        self.force_off_s = math.inf
        waiting = [queue.discharge(self.began_s, time_s) for queue in self.unseen]
        if self.settings.locking:
            cut_short = not self.max_recall and not self._gapped(time_s)
            self.locked = cut_short or self.calling_loops > 0
        self.locked = self.locked or any(waiting)

    def may_end(self, time_s: float) -> Event | None:
        """Say why the green may end now, or None if it must go on.

        Ask before each detector change: between changes a gap or a maximum, once reached, stays
        reached, so none is missed.
        """
        if self.opposed_s == math.inf or self.walk_rests_from_s < math.inf:
            return None
        if time_s >= self.force_off_s - EPSILON_S:
            return self._force_off_by_plan()
        if time_s < self.least_end_s - EPSILON_S:
            return None
        held = self.held or time_s < self.yield_s - EPSILON_S
        reason = None if held else self._timed_out(time_s)
        if self.forced_off:  # the reason stands, however long the green waits at the barrier
            reason = self.finished = reason or Event.FORCE_OFF
        return reason

    def _force_off_by_plan(self) -> Event:
        """Give the reason as it was at the force-off. The yellow still waits for the minimum."""
        reason = None
        if not self.held and self.yield_s < self.force_off_s:  # or it had no chance to gap out
            reason = self._timed_out(max(self.force_off_s, self.opposed_s))
        self.finished = reason or Event.FORCE_OFF
        return self.finished

    def yellow_from_s(self, time_s: float) -> float:
        """Give when the plan would have the yellow begin, if the green's end is decided now."""
        runs_its_split = self.finished is Event.FORCE_OFF or time_s < self.least_end_s - EPSILON_S
        if runs_its_split and time_s >= self.force_off_s - EPSILON_S:
            return self.planned_yellow_s
        return time_s

    def _timed_out(self, time_s: float) -> Event | None:
        if self.finished is not None:
            return self.finished
        max_s = self._max_out_s(self.opposed_s)
        if time_s >= max_s - EPSILON_S:
            self.finished = Event.GAP_OUT if self._gapped(max_s) else Event.MAX_OUT
            return self.finished
        if not self._gapped(time_s):
            return None
        if self.keeps_gap_out:
            self.finished = Event.GAP_OUT
        return Event.GAP_OUT

    def earliest_end_s(self, time_s: float) -> float:
        """Give a time before which the green cannot end, whatever the detectors do."""
        if self.finished is not None:
            return time_s
        if self.forced_off:
            return min(self.least_end_s, self.force_off_s)
        max_s = self._max_out_s(min(self.opposed_s, time_s))
        gap_out_s = math.inf
        if not self.max_recall:
            gap_s = self.settings.least_gap_s(self.passage_s)
            gap_out_s = (time_s if self.extending_loops else self.cleared_s) + gap_s
        return min(self.force_off_s, max(self.least_end_s, self.yield_s, min(gap_out_s, max_s)))

    def ready_s(self) -> float:
        """Give the time from which the green may end, if no detector changes."""
        if self.opposed_s == math.inf or self.walk_rests_from_s < math.inf:
            return math.inf
        if self.forced_off:
            return min(self.least_end_s, self.force_off_s)
        if self.held:
            return self.force_off_s
        if self.finished is not None:
            return -math.inf
        timed_out_s = min(self._gap_out_s(), self._max_out_s(self.opposed_s))
        return min(self.force_off_s, max(self.least_end_s, self.yield_s, timed_out_s))

    def _max_out_s(self, opposed_s: float) -> float:
        start_s = self.began_s if self.max_recall else opposed_s
        max_s = max(start_s + self.settings.max_green_s, self.least_end_s)
        if self.max_inhibited or max_s >= self.force_off_s - EPSILON_S:
            return math.inf
        return max_s

    def _gapped(self, time_s: float) -> bool:
        return time_s >= self._gap_out_s() - EPSILON_S

    def _gap_out_s(self) -> float:
        """Give when the time since the loops cleared reaches the allowed gap, which may shrink."""
        if self.extending_loops or self.max_recall:
            return math.inf
        settings, full_s = self.settings, self.cleared_s + self.passage_s
        if settings.min_gap_s is None or settings.min_gap_s >= self.passage_s:
            return full_s
        # No call can be served before a yield point, so none shrinks the gap.
        meets_s = begins_s = max(self.opposed_s, self.yield_s) + settings.time_before_reduction_s
        if settings.time_to_reduce_s:  # where the growing gap meets the falling line
            slope = (self.passage_s - settings.min_gap_s) / settings.time_to_reduce_s
            meets_s = (full_s + slope * begins_s) / (1 + slope)
        return min(full_s, max(meets_s, self.cleared_s + settings.min_gap_s))
