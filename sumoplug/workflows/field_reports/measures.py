"""The tables of one device's log."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sumoplug._core import TERMINATION_NAMES, Event, Floats, mean_interval, within
from sumoplug.analysis.measures import (
    NO_ESTIMATE,
    TERMINATIONS,
    Loops,
    Progression,
    SignalLog,
    estimate_volumes,
    first_from,
    inside,
)
from sumoplug.importers.logs import ADVANCE, COUNT, PRESENCE, USED, DeviceLog
from sumoplug.results import detector_table
from sumoplug.scenario import Scenario
from sumoplug.workflows.field_reports.arrivals import Arrivals, phase_arrivals, queued_share
from sumoplug.workflows.field_reports.plans import LogPlans, read_plans, transition_share
from sumoplug.workflows.field_reports.split_failures import split_failures
from sumoplug.workflows.logs import (
    UNRECORDED,
    Channels,
    FieldLog,
    clipped,
    merged,
    remainder,
    total_s,
    touches,
)

_USED_CODES = [
    code
    for code in Event
    if code <= Event.PHASE_INACTIVE
    or Event.DETECTOR_OFF <= code <= Event.DETECTOR_CHATTER
    or Event.PREEMPT_CALL_ON <= code <= Event.POWER_RESTORED
] + list(range(Event.SPLIT_1_CHANGE, Event.CYCLE_STATE))
_ENDED_BY = {0: ""} | TERMINATION_NAMES
_BATCHES = 10


def batch_interval(tops: Floats, bottoms: Floats | None = None) -> tuple[float, float]:
    """Bound a mean over cycles or greens, or a ratio of two, by ten successive batches.

    One cycle's length tells something of the next one's, so they are no independent samples.
    """
    known = np.isfinite(tops)
    if bottoms is None:
        bottoms = np.ones_like(tops)
    tops, bottoms = tops[known], bottoms[known]
    if tops.size < 2 * _BATCHES:
        return np.nan, np.nan
    top, bottom = _batch_sums(tops), _batch_sums(bottoms)
    mean = top.sum() / bottom.sum()
    _, low, high = mean_interval(mean + (top - mean * bottom) / bottom.mean())
    return low, high


def _batch_sums(values: Floats) -> Floats:
    return np.array([batch.sum() for batch in np.array_split(values, _BATCHES)])


@dataclass(frozen=True)
class Device:
    """One controller over the part of its log from ``start_s`` up to ``end_s``."""

    log: DeviceLog
    field: FieldLog
    detectors: pd.DataFrame | None
    start_s: float
    end_s: float
    scenario: Scenario | None = None
    advance_travel_s: float = 0.0

    @cached_property
    def plans(self) -> LogPlans:
        """The coordinated plans of the whole log."""
        return read_plans(self.field.events, self.log.start)

    @cached_property
    def signal(self) -> SignalLog:
        """Its greens and cycles."""
        return self.field.signal.under(self.plans.cycles)

    @cached_property
    def channels(self) -> Channels:
        """The events of the detectors."""
        holes_s = merged(*(self.field.interruptions[cause] for cause in UNRECORDED))
        return Channels(self.log.events, holes_s)

    @cached_property
    def used_channels(self) -> set[int]:
        """The listed channels with a function that some measure needs."""
        if self.detectors is None:
            return set()
        return set(self.detectors["channel"][self.detectors["function"].isin(USED)])

    @cached_property
    def faults_s(self) -> dict[int, Floats]:
        """When each of the used channels that has failed was out of order."""
        working = sorted(self.used_channels & self.channels.active)
        spans = {channel: self.channels.faults_s(channel) for channel in working}
        return {channel: spans_s for channel, spans_s in spans.items() if spans_s.size}

    def _unsound_s(self, channels: Iterable[int] = ()) -> Floats:
        """Span the interruptions, and the faults of these channels."""
        faults_s = [self.faults_s[channel] for channel in channels if channel in self.faults_s]
        return merged(*self.field.interruptions.values(), *faults_s)

    def _sound_s(self, channels: Iterable[int] = ()) -> Floats:
        """Span the parts of the period with a log of normal service and these channels working."""
        whole_s = remainder(self._unsound_s(channels), 0, self.log.events["time_s"].iloc[-1])
        return self.in_period(whole_s)

    def in_period(self, spans_s: Floats) -> Floats:
        """Cut spans down to the period."""
        return clipped(spans_s, self.start_s, self.end_s)

    @property
    def observed_s(self) -> float:
        """How much of the period the log shows in normal service."""
        return total_s(self._sound_s())

    def clock(self, times_s: Any) -> Any:
        """Turn the log's seconds into dates and times."""
        return self.log.start + pd.to_timedelta(np.round(np.multiply(times_s, 1000)), unit="ms")

    def _channels_of(self, phase: int, function: str) -> list[int]:
        if self.detectors is None:
            return []
        ours = (self.detectors["phase"] == phase) & (self.detectors["function"] == function)
        return self.detectors["channel"][ours].tolist()

    def _listed(self, phase: int, function: str) -> list[int]:
        """Give a phase's channels with one job; none if any is silent, for a part would mislead."""
        channels = self._channels_of(phase, function)
        return channels if self.channels.active.issuperset(channels) else []

    @cached_property
    def greens(self) -> pd.DataFrame:
        """A row per green that begins in the period."""
        signal, parts = self.signal, []
        for phase, greens in signal.greens.items():
            presence = self._listed(phase, PRESENCE)
            red_s = signal.times_s(phase, Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN)
            columns = {
                "phase": phase,
                "start": self.clock(greens.begin_s),
                "start_s": greens.begin_s,
                **self._intervals_s(phase, red_s),
                "programmed_split_s": self.plans.programmed_split_s(
                    self.field.events, self.scenario, phase, greens.begin_s
                ),
                "termination": [_ENDED_BY[code] for code in signal.terminations(phase).code[1:]],
                **split_failures(self.channels, presence, greens, red_s, self._unsound_s(presence)),
            }
            parts.append(pd.DataFrame(columns)[within(greens.begin_s, self.start_s, self.end_s)])
        return pd.concat(parts).sort_values(["start_s", "phase"], ignore_index=True)

    def _intervals_s(self, phase: int, red_begin_s: Floats) -> dict[str, Floats]:
        """Time each green, its yellow, the two with the red clearance, and the red before."""
        greens = self.signal.greens[phase]
        end_s = np.where(np.isfinite(greens.end_s), greens.end_s, np.nan)
        cleared_s = np.where(np.isfinite(greens.cleared_s), greens.cleared_s, np.nan)
        red_s = np.minimum(first_from(red_begin_s, greens.end_s), cleared_s)
        before_s = np.append(np.nan, red_s)[:-1]
        unknown = touches(before_s, greens.begin_s, merged(self.signal.shown(phase)[1]))
        return {
            "green_s": end_s - greens.begin_s,
            "yellow_s": red_s - end_s,
            "split_s": cleared_s - greens.begin_s,
            "preceding_red_s": np.where(unknown, np.nan, greens.begin_s - before_s),
        }

    @cached_property
    def cycles(self) -> pd.DataFrame:
        """A row per whole cycle of the log."""
        cycles = self.plans.mark(self.signal.cycles(self.start_s, self.end_s))
        cycles.insert(0, "start", self.clock(cycles["start_s"].to_numpy()))
        return cycles

    @cached_property
    def stretches(self) -> pd.DataFrame:
        """A row per plan, and per stretch of free running."""
        sound_s, green_s = self._sound_s(), self.greens["start_s"].to_numpy()
        table = self.plans.stretches(self.cycles, green_s, sound_s[0, 0], sound_s[-1, 1])
        for place, edge in enumerate(("start", "end")):
            table.insert(place, edge, self.clock(table[f"{edge}_s"].to_numpy()))
        return table

    @cached_property
    def _arrivals(self) -> dict[int, Arrivals]:
        found = {}
        for phase in self.signal.phases:
            if channels := self._listed(phase, ADVANCE):
                times_s = np.hstack([self.channels.actuations_s(each) for each in channels])
                sound_s, travel_s = self._sound_s(channels), self.advance_travel_s
                found[phase] = phase_arrivals(self.signal, phase, times_s, sound_s, travel_s)
        return found

    @property
    def arrivals(self) -> pd.DataFrame:
        """A row per vehicle that an advance detector saw."""
        times_s = [own.time_s for own in self._arrivals.values()]
        phases = np.repeat(list(self._arrivals), [each.size for each in times_s]).astype(int)
        return pd.DataFrame({"phase": phases, "arrival_s": np.hstack([[], *times_s])})

    @cached_property
    def interruptions(self) -> pd.DataFrame:
        """A row per stretch of the period in which nothing is measured."""
        rows = [
            (start_s, end_s - start_s, cause.value)
            for cause, spans_s in self.field.interruptions.items()
            for start_s, end_s in self.in_period(spans_s)
        ]
        table = pd.DataFrame(sorted(rows), columns=["start_s", "duration_s", "cause"]).round(3)
        table.insert(0, "start", self.clock(table["start_s"].to_numpy(dtype=float)))
        return table

    @cached_property
    def phases(self) -> pd.DataFrame:
        """A row per phase."""
        signal = self.signal
        counted = self.cycles["in_period"].to_numpy()
        cycle_s = self.cycles["cycle_s"].to_numpy()
        rows = []
        for phase in signal.phases:
            greens = self.greens[self.greens["phase"] == phase]
            row: dict[str, Any] = {"split_failures": greens["split_failure"].sum(min_count=1)}
            row["green_s_low"], row["green_s_high"] = batch_interval(greens["green_s"].to_numpy())
            service_s = signal.by_cycle(phase)[1][counted]
            row["split_low"], row["split_high"] = batch_interval(service_s, cycle_s[counted])
            rows.append(row | self._counted_volume(phase) | self._progression(phase))
        measures = pd.DataFrame(signal.phase_measures(self.start_s, self.end_s))
        if not measures[list(TERMINATIONS)].to_numpy().any():  # not logged, rather than none
            measures[list(TERMINATIONS)] = np.nan
        return pd.concat([measures, pd.DataFrame(rows), self._estimates()], axis="columns")

    def _progression(self, phase: int) -> dict[str, Any]:
        if phase not in self._arrivals:
            return dict.fromkeys([*Progression._fields, "queue_at_advance_share"], np.nan)
        begin_s = self.greens.loc[self.greens["phase"] == phase, "start_s"].to_numpy()
        queued = queued_share(self.channels, self._listed(phase, ADVANCE), begin_s)
        return self._arrivals[phase].progression._asdict() | {"queue_at_advance_share": queued}

    def _counted_volume(self, phase: int) -> dict[str, Any]:
        for function in (COUNT, ADVANCE):
            channels = self._listed(phase, function)
            sound_s = self._sound_s(channels)
            if channels and sound_s.size:
                times_s = np.hstack([self.channels.actuations_s(each) for each in channels])
                volume_vph = 3600 * inside(times_s, sound_s).sum() / total_s(sound_s)
                return {"volume_vph": volume_vph, "counted_by": function}
        return {"volume_vph": np.nan, "counted_by": ""}

    def _is_wired_as(self, scenario: Scenario) -> bool:
        """Tell whether the channels are the scenario's own, so that its lanes are theirs too."""
        if self.detectors is None:
            return False
        listed = self.detectors[["phase", "channel", "function"]].to_numpy()
        own = detector_table(scenario.loops)[["Phase", "Parameter", "Function"]].to_numpy()
        return set(map(tuple, listed)) == set(map(tuple, own))

    def _saturation_vphpl(self) -> dict[int, float]:
        """Give each phase the scenario's rate for its fastest movement, as a rule the through."""
        if self.scenario is None:
            return {}
        return {
            number: max(map(self.scenario.saturation_vphpl, phase.protected))
            for number, phase in self.scenario.phase.items()
            if phase.protected
        }

    def _estimates(self) -> pd.DataFrame:
        phases = self.signal.phases
        presence = {phase: self._channels_of(phase, PRESENCE) for phase in phases}
        loops: Loops = presence
        if self.scenario is not None and self.channels.active and self._is_wired_as(self.scenario):
            loops = self.scenario

        def estimate(spans_s: Floats) -> pd.DataFrame:
            found = estimate_volumes(
                self.field.events,
                loops,
                spans_s[:, 0],
                spans_s[:, 1],
                breaks_s=self.field.breaks_s,
                saturation_vphpl=self._saturation_vphpl(),
            )
            return found.set_index("phase").reindex(phases)

        table = estimate(self._sound_s())
        rows: list[dict[Any, Any]] = []
        for phase in phases:
            sound_s = self._sound_s(presence[phase])
            if self.faults_s.keys().isdisjoint(presence[phase]):
                rows.append(table.loc[[phase]].to_dict("records")[0])
            elif sound_s.size:
                rows.append(estimate(sound_s).loc[[phase]].to_dict("records")[0])
            else:
                rows.append({**NO_ESTIMATE, "estimate_note": "a loop was out of order throughout"})
        return pd.DataFrame(rows)

    @cached_property
    def run(self) -> pd.DataFrame:
        """One row for the whole signal."""
        cycles = self.cycles[self.cycles["in_period"]]
        cycle_s = cycles["cycle_s"]
        low_s, high_s = batch_interval(cycle_s.to_numpy())
        row = {
            "start": self.clock(self._sound_s()[0, 0]),
            "end": self.clock(self._sound_s()[-1, 1]),
            "observed_s": self.observed_s,
            "interrupted_s": round(total_s(self.in_period(self._unsound_s())), 3),
            **self.signal.run_measures(self.start_s, self.end_s),
            "cycle_s_low": low_s,
            "cycle_s_high": high_s,
            "median_cycle_s": cycle_s.median(),
            "coordinated_share": cycles["coordinated"].mean(),
            "transition_share": transition_share(cycles),
            "barrier_groups": " | ".join(" ".join(map(str, group)) for group in self.field.groups),
            "events": len(self.log.events),
            "duplicate_rows": self.log.duplicates,
            "unused_events": int((~self.log.events["code"].isin(_USED_CODES)).sum()),
        }
        return pd.DataFrame([row])
