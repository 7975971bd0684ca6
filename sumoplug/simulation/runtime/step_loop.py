"""The one step loop. A testbed turns it by stepping SUMO; for `attach`, the user's script does."""

from collections.abc import Callable, Sequence

from sumoplug.simulation.runtime.runner import SignalRunner


class StepLoop:
    """Follows each of SUMO's steps: first the watchers of traffic, then each signal's runner."""

    def __init__(
        self,
        runners: Sequence[SignalRunner],
        watchers: Sequence[Callable[[], None]],
        sumo_s: float,
    ) -> None:
        self._runners = runners
        self._watchers = watchers
        self._sumo_s = sumo_s
        for runner in runners:
            runner.start(sumo_s)

    def after_step(self, sumo_s: float) -> None:
        """Take in the step that has brought SUMO to this time, and set the signals for the next."""
        before_s, self._sumo_s = self._sumo_s, sumo_s
        for watch in self._watchers:
            watch()
        for runner in self._runners:
            runner.after_step(before_s, sumo_s)
