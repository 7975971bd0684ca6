"""A field log's detector channels: their counts, occupancy and faults."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sumoplug._core import EPSILON_S, Event, Floats, Mask, ratio
from sumoplug.analysis.measures import STUCK_S, first_from
from sumoplug.workflows.logs.spans import merged

_FOLLOWING_S = 2.0  # two actuations this close, with no off between, are vehicles nose to tail
_MISSED_ACTUATIONS = 100  # a channel that should have logged so many has probably died

FAULT_CODES = range(Event.DETECTOR_FAULT, Event.DETECTOR_CHATTER + 1)


class Channels:
    """The on and off events of each detector channel of one device."""

    def __init__(self, events: pd.DataFrame, holes_s: Floats) -> None:
        codes = events["code"].to_numpy()
        ours = np.flatnonzero((codes == Event.DETECTOR_ON) | (codes == Event.DETECTOR_OFF))
        channels = events["parameter"].to_numpy()[ours]
        order = np.argsort(channels, kind="stable")
        self._channels = channels[order]
        self._times_s = events["time_s"].to_numpy()[ours[order]]
        self._on = codes[ours[order]] == Event.DETECTOR_ON
        self._diagnostics = events[np.isin(codes, [Event.DETECTOR_RESTORED, *FAULT_CODES])]
        self._holes_s = holes_s
        self._end_s = float(events["time_s"].iloc[-1])
        self.active = frozenset(np.unique(self._channels).tolist())

    def _events(self, channel: int) -> tuple[Floats, Mask]:
        first, last = np.searchsorted(
            self._channels, np.array([channel, channel + 1], self._channels.dtype)
        )
        return self._times_s[first:last], self._on[first:last]

    def actuations_s(self, channel: int) -> Floats:
        """Give the times at which a channel turned on."""
        times_s, on = self._events(channel)
        return times_s[on]

    def occupied_s(self, channel: int) -> tuple[Floats, Floats]:
        """Give the starts and ends of a channel's occupied spells, making up for lost events.

        A lost event is put halfway between its neighbours, as the atspm package does.
        """
        times_s, on = self._events(channel)
        on = _untied(times_s, on)
        before_s = np.append(0.0, times_s[:-1])
        after_s = np.append(times_s[1:], self._end_s)
        on_again = on & np.append(on[1:], False)
        off_again = ~on & np.append(False, ~on[:-1])
        halve = on_again & (after_s - times_s > _FOLLOWING_S + EPSILON_S)
        lost_on_s = np.where(off_again, (before_s + times_s) / 2, 0.0)
        off_s = np.where(halve, (times_s + after_s) / 2, after_s)
        spells = on | off_again | (np.arange(on.size) == 0)  # a log may open with the loop on
        starts_s = np.where(on, times_s, lost_on_s)[spells]
        ends_s = np.where(on, off_s, times_s)[spells]
        # What a loop did while the logger was down is unknown.
        hole = np.searchsorted(self._holes_s[:, 1], starts_s, side="right")
        hole_start_s, hole_end_s = np.vstack([self._holes_s, [np.inf, np.inf]])[hole].T
        starts_s = np.where(starts_s > hole_start_s, hole_end_s, starts_s)
        ends_s = np.minimum(ends_s, first_from(self._holes_s[:, 0], starts_s))
        return starts_s, np.maximum(starts_s, ends_s)

    def on_s(self, channel: int) -> tuple[Floats, Floats]:
        """Give the spells in which the controller held a channel to be on.

        A controller logs a vehicle that comes within a detector's extension as another on, with no
        off before it. So nothing is taken to be lost.
        """
        times_s, on = self._events(channel)
        on = _untied(times_s, on)
        changes_s = times_s[on != np.append(~on[:1], on[:-1])]
        edges_s = np.hstack([[] if on[0] else [0.0], changes_s, [self._end_s] if on[-1] else []])
        return edges_s[::2], edges_s[1::2]

    def faults_s(self, channel: int) -> Floats:
        """Span the times in which a channel was stuck on, or the controller held it for failed."""
        starts_s, ends_s = self.occupied_s(channel)
        stuck_s = np.column_stack([starts_s, ends_s])[ends_s - starts_s > STUCK_S]
        own = self._diagnostics[self._diagnostics["parameter"] == channel]
        times_s = own["time_s"].to_numpy()
        restored = (own["code"] == Event.DETECTOR_RESTORED).to_numpy()
        until_s = np.minimum(first_from(times_s[restored], times_s[~restored]), self._end_s)
        return merged(stuck_s, np.column_stack([times_s[~restored], until_s]))

    def silences_s(self, channel: int) -> Floats:
        """Span the long times in which a busy channel logged nothing while the others went on."""
        own_s = self.actuations_s(channel)
        edges_s = np.hstack([0.0, own_s, self._end_s])
        long = np.flatnonzero(np.diff(edges_s) > STUCK_S)
        spans_s = np.column_stack([edges_s[long], edges_s[long + 1]])
        if not spans_s.size:
            return spans_s
        others_s = np.sort(self._times_s[self._on & (self._channels != channel)])
        meanwhile = np.diff(np.searchsorted(others_s, spans_s)).ravel()
        expected = own_s.size * ratio(meanwhile, others_s.size - meanwhile)
        return np.asarray(spans_s[expected > _MISSED_ACTUATIONS])

    def occupancy(self, channels: Iterable[int], from_s: Floats, to_s: Floats) -> Floats:
        """Give the share of each span for which any of the channels was occupied."""
        starts_s, ends_s = np.hstack([self.occupied_s(channel) for channel in channels])
        order = np.argsort(starts_s)
        ends_s = np.maximum.accumulate(ends_s[order])
        starts_s = np.maximum(starts_s[order], np.append(0.0, ends_s[:-1]))
        total_s = np.cumsum(ends_s - starts_s)
        knots_s = np.column_stack([starts_s, ends_s]).ravel()
        so_far_s = np.column_stack([total_s - (ends_s - starts_s), total_s]).ravel()
        known = to_s <= self._end_s
        occupied_s = np.interp(to_s, knots_s, so_far_s) - np.interp(from_s, knots_s, so_far_s)
        return ratio(occupied_s, np.where(known, to_s, np.nan) - from_s)


def _untied(times_s: Floats, on: Mask) -> Mask:
    """Let an on and an off in the same tick undo each other, in whichever order they came."""
    tied = np.append(times_s[1:] == times_s[:-1], False)
    tied |= np.roll(tied, 1)
    last_untied = np.maximum.accumulate(np.where(tied, -1, np.arange(tied.size)))
    was_on = np.append(on, False)[last_untied]
    return np.asarray(on ^ (tied & ~was_on))
