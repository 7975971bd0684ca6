"""Show on standard error how far a sweep has come."""

import sys
import time
from typing import Any

_LINE_EVERY_S = 15


class Progress:
    """A bar in a terminal, and now and then a line in a log or a notebook."""

    def __init__(self, name: str, *, shown: bool) -> None:
        self._name, self._shown = name, shown
        self._bar: Any = None
        self._next_line_s = 0.0
        self._last = ""

    def show(self, done: int, total: int, stored: int) -> None:
        """Say that ``done`` of ``total`` runs are simulated, with ``stored`` more reused."""
        if not self._shown:
            return
        reused = f", {stored} more already stored" if stored else ""
        if total and sys.stderr.isatty():
            self._bar = self._bar or self._start()
            self._bar.update(self._bar.task_ids[0], completed=done, total=total, reused=reused)
            return
        line = f"{self._name}: simulated {done} of {total} runs{reused}"
        if line != self._last and (done == total or time.monotonic() >= self._next_line_s):
            print(line, file=sys.stderr, flush=True)
            self._last, self._next_line_s = line, time.monotonic() + _LINE_EVERY_S

    def say(self, note: str) -> None:
        """Print a line, before the bar starts."""
        if self._shown:
            self.tell(note)

    def tell(self, note: str) -> None:
        """Print a line that the user must see, even with no progress shown."""
        print(f"{self._name}: {note}", file=sys.stderr, flush=True)

    def close(self) -> None:
        """Give the terminal back."""
        if self._bar is not None:
            self._bar.stop()

    def _start(self) -> Any:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TextColumn("{task.completed} of {task.total} runs{task.fields[reused]}"),
            progress.TimeRemainingColumn(elapsed_when_finished=True),
            console=Console(stderr=True),
            refresh_per_second=2,
            redirect_stdout=False,
        )
        bar.add_task(self._name, reused="")
        bar.start()
        return bar
