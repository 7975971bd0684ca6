"""The tables of one device's log, and what its reader should be told."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sumoplug._events import Event
from sumoplug.analysis._event_files import detector_table
from sumoplug.analysis._signal_log import TERMINATIONS, Floats, first_from, ratio, within
from sumoplug.analysis._statistics import mean_interval
from sumoplug.analysis._volume_estimates import Loops, estimate_volumes
from sumoplug.importers._event_log import DeviceLog
from sumoplug.importers._event_log_detectors import ADVANCE, COUNT, PRESENCE
from sumoplug.scenario import Scenario
from sumoplug.studies._field_detectors import Channels, split_failures
from sumoplug.studies._field_log import FieldLog

_USED_CODES = [Event.DETECTOR_OFF, Event.DETECTOR_ON]
_USED_CODES += [code for code in Event if code <= Event.PHASE_INACTIVE]
_BATCHES = 10
_COORDINATED_SHARE = 0.1
_DISAGREEMENT = 0.25


def batch_interval(tops: Floats, bottoms: Floats | None = None) -> tuple[float, float]:
    """Bound a mean over cycles or greens, or a ratio of two, by ten successive batches.

    One cycle's length tells something of the next one's, so they are no independent samples.
    """
    known = np.isfinite(tops)
    tops, bottoms = tops[known], (np.ones_like(tops) if bottoms is None else bottoms)[known]
    if tops.size < 2 * _BATCHES:
        return np.nan, np.nan
    top, bottom = (np.array([*map(np.sum, np.array_split(x, _BATCHES))]) for x in (tops, bottoms))
    mean = top.sum() / bottom.sum()
    _, low, high = mean_interval(mean + (top - mean * bottom) / bottom.mean())
    return low, high


def _numbers(values: Any) -> str:
    return ", ".join(map(str, sorted(values)))


def _phases(rows: pd.DataFrame) -> str:
    return f"phase{'s' * (len(rows) > 1)} {_numbers(rows['phase'])}"


@dataclass(frozen=True)
class Device:
    """One controller over the part of its log from ``start_s`` up to ``end_s``."""

    log: DeviceLog
    field: FieldLog
    detectors: pd.DataFrame | None
    start_s: float
    end_s: float
    scenario: Scenario | None = None

    @cached_property
    def _channels(self) -> Channels:
        return Channels(self.log.events, self.field.holes_s)

    @cached_property
    def _observed_s(self) -> Floats:
        """The stretches of the period that the log covers, as rows of start and end."""
        edges_s = np.hstack([0, self.field.holes_s.ravel(), self.log.events["time_s"].iloc[-1]])
        spans_s = edges_s.clip(self.start_s, self.end_s).reshape(-1, 2)
        return np.asarray(spans_s[spans_s[:, 1] > spans_s[:, 0]])

    @property
    def observed_s(self) -> float:
        """How much of the period the log covers."""
        return float(np.diff(self._observed_s).sum())

    def _clock(self, times_s: Any) -> Any:
        return self.log.start + pd.to_timedelta(np.round(np.multiply(times_s, 1000)), unit="ms")

    def _when(self, time_s: float) -> str:
        return f"{self._clock(time_s):%Y-%m-%d %H:%M:%S}"

    def _channels_of(self, phase: int, function: str) -> list[int]:
        if self.detectors is None:
            return []
        ours = (self.detectors["phase"] == phase) & (self.detectors["function"] == function)
        return self.detectors["channel"][ours].tolist()

    def _listed(self, phase: int, function: str) -> list[int]:
        """Give a phase's channels with one job; none if any is silent, for a part would mislead."""
        channels = self._channels_of(phase, function)
        return channels if self._channels.active.issuperset(channels) else []

    @cached_property
    def greens(self) -> pd.DataFrame:
        """A row per green that begins in the period."""
        signal, parts = self.field.signal, []
        for phase, greens in signal.greens.items():
            ended_by = np.full(greens.begin_s.size, "", dtype=object)
            for name, code in TERMINATIONS.items():
                logged_s = first_from(signal.times_s(phase, code), greens.begin_s)
                ended_by[np.isfinite(greens.end_s) & (logged_s <= greens.end_s + 1)] = name[:-1]
            red_s = signal.times_s(phase, Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN)
            columns = {
                "phase": phase,
                "start": self._clock(greens.begin_s),
                "start_s": greens.begin_s,
                "green_s": np.where(np.isfinite(greens.end_s), greens.end_s, np.nan)
                - greens.begin_s,
                "termination": ended_by,
                **split_failures(self._channels, self._listed(phase, PRESENCE), greens, red_s),
            }
            parts.append(pd.DataFrame(columns)[within(greens.begin_s, self.start_s, self.end_s)])
        return pd.concat(parts).sort_values(["start_s", "phase"], ignore_index=True)

    @cached_property
    def cycles(self) -> pd.DataFrame:
        """A row per whole cycle of the log."""
        cycles = self.field.signal.cycles(self.start_s, self.end_s)
        cycles.insert(0, "start", self._clock(cycles["start_s"].to_numpy()))
        return cycles

    @cached_property
    def phases(self) -> pd.DataFrame:
        """A row per phase."""
        signal = self.field.signal
        counted, cycle_s = self.cycles["in_period"].to_numpy(), self.cycles["cycle_s"].to_numpy()
        rows = []
        for phase in signal.phases:
            greens = self.greens[self.greens["phase"] == phase]
            row: dict[str, Any] = {"split_failures": greens["split_failure"].sum(min_count=1)}
            row["green_s_low"], row["green_s_high"] = batch_interval(greens["green_s"].to_numpy())
            service_s = signal.by_cycle(phase)[1][counted]
            row["split_low"], row["split_high"] = batch_interval(service_s, cycle_s[counted])
            rows.append(row | self._counted_volume(phase))
        measures = pd.DataFrame(signal.phase_measures(self.start_s, self.end_s))
        if not measures[list(TERMINATIONS)].to_numpy().any():  # not logged, rather than none
            measures[list(TERMINATIONS)] = np.nan
        return pd.concat([measures, pd.DataFrame(rows), self._estimates()], axis="columns")

    def _counted_volume(self, phase: int) -> dict[str, Any]:
        for function in (COUNT, ADVANCE):
            if channels := self._listed(phase, function):
                times_s = np.hstack([self._channels.actuations_s(each) for each in channels])
                count = within(times_s, self.start_s, self.end_s).sum()
                volume_vph = float(ratio(3600 * count, self.observed_s))
                return {"volume_vph": volume_vph, "counted_by": function}
        return {"volume_vph": np.nan, "counted_by": ""}

    def _is_wired_as(self, scenario: Scenario) -> bool:
        """Tell whether the channels are the scenario's own, so that its lanes are theirs too."""
        if self.detectors is None:
            return False
        listed = self.detectors[["phase", "channel", "function"]].to_numpy()
        own = detector_table(scenario.loops)[["Phase", "Parameter", "Function"]].to_numpy()
        return set(map(tuple, listed)) == set(map(tuple, own))

    def _estimates(self) -> pd.DataFrame:
        phases = self.field.signal.phases
        loops: Loops = {phase: self._channels_of(phase, PRESENCE) for phase in phases}
        if self.scenario is not None and self._channels.active and self._is_wired_as(self.scenario):
            loops = self.scenario
        starts_s, ends_s = self._observed_s.T
        found = estimate_volumes(
            self.log.events, loops, starts_s, ends_s, breaks_s=self.field.holes_s.mean(axis=1)
        )
        return found.set_index("phase").reindex(phases).reset_index(drop=True)

    @cached_property
    def run(self) -> pd.DataFrame:
        """One row for the whole signal."""
        cycle_s = self.cycles["cycle_s"][self.cycles["in_period"]]
        low_s, high_s = batch_interval(cycle_s.to_numpy())
        row = {
            "start": self._clock(self._observed_s[0, 0]),
            "end": self._clock(self._observed_s[-1, 1]),
            "observed_s": self.observed_s,
            **self.field.signal.run_measures(self.start_s, self.end_s),
            "cycle_s_low": low_s,
            "cycle_s_high": high_s,
            "median_cycle_s": cycle_s.median(),
            "barrier_groups": " | ".join(" ".join(map(str, group)) for group in self.field.groups),
            "events": len(self.log.events),
            "duplicate_rows": self.log.duplicates,
            "unused_events": int((~self.log.events["code"].isin(_USED_CODES)).sum()),
        }
        return pd.DataFrame([row])

    def warnings(self) -> Iterator[tuple[str, str]]:
        """Give the kind and the text of everything that qualifies this device's figures."""
        yield from self._log_warnings()
        ends = self.phases[list(TERMINATIONS)].sum()
        if not ends.sum():
            yield "log", "The log has no gap-outs, max-outs or force-offs, so these are left empty."
        elif ends["force_offs"] > _COORDINATED_SHARE * ends.sum():
            yield (
                "coordinated",
                "Force-offs end many greens, so the signal ran coordinated or on fixed time: its "
                "cycle follows a plan, and no model of free-running control should match it.",
            )
        if not self.run["cycles"][0]:
            yield "log", "No whole cycle was found, so cycle and splits are left empty."
        elif self.phases["split"].isna().any():
            yield "log", "The log lacks the end of clearance (event 11 or 9) that splits need."
        yield from (("detectors", text) for text in self._detector_warnings())
        yield from (("estimates", text) for text in self._estimate_warnings())

    def _estimate_warnings(self) -> Iterator[str]:
        phases = self.phases.dropna(subset="estimated_volume_vph")
        for note, rows in phases[phases["estimate_note"] != ""].groupby("estimate_note"):
            yield f"Doubt the estimated volume of {_phases(rows)}: {note}."
        apart_vph = (phases["estimated_volume_vph"] - phases["volume_vph"]).abs()
        if len(rows := phases[apart_vph > _DISAGREEMENT * phases["volume_vph"]]):
            yield (
                f"Estimated and counted volume are over {100 * _DISAGREEMENT:.0f} % apart on "
                f"{_phases(rows)}. A loop may span several lanes or see other traffic, or the "
                "counting detectors may miss a lane; check both against a turning count."
            )

    def _log_warnings(self) -> Iterator[tuple[str, str]]:
        holes_s = self.field.holes_s.clip(self.start_s, self.end_s)
        holes_s = holes_s[holes_s[:, 1] > holes_s[:, 0]]
        if holes_s.size:
            yield (
                "gaps",
                f"Gaps in the log: {len(holes_s):,}, of {np.diff(holes_s).sum() / 60:,.1f} min in "
                f"all, the first from {self._when(holes_s[0, 0])}. Nothing is measured across one.",
            )
        odd_s = self.field.contradictions_s
        if (odd_s := odd_s[within(odd_s, self.start_s, self.end_s)]).size:
            yield (
                "contradictions",
                f"Greens that begin twice or in conflict: {odd_s.size:,}, the first at "
                f"{self._when(odd_s[0])}. Events were lost, or the clock was set back. The greens "
                "are counted, but no length is measured around them.",
            )
        times_s = self.log.events["time_s"].to_numpy()[:10_000]
        if not (times_s % 1).any():
            yield "log", "Times are in whole seconds, which is too coarse for detector measures."

    def _detector_warnings(self) -> Iterator[str]:
        missing = "so there are no volumes or split failures"
        if not self._channels.active:
            yield f"The log has no detector events, {missing}."
        elif self.detectors is None:
            yield f"No --detectors file tells which phase each channel serves, {missing}."
        elif self.detectors.empty:
            yield f"The detector file does not list this device, {missing}."
        else:
            used = self.detectors["function"].isin([PRESENCE, COUNT, ADVANCE])
            if silent := set(self.detectors["channel"][used]) - self._channels.active:
                yield (
                    f"Channels that logged nothing: {_numbers(silent)}. The measures that need "
                    "them are left empty; if they are out of use, take them off the detector file."
                )
            if not used.any():
                yield f"No detector's Function is {PRESENCE}, {ADVANCE} or {COUNT}, {missing}."
