"""SUMO's timetable of signal programs, which it calls a WAUT."""

from dataclasses import dataclass, field


@dataclass
class Schedule:
    """The ``first`` program of a signal, and each switch as (time, program).

    The switches repeat if ``period_s`` is above 0.
    """

    name: str
    first: str
    period_s: float = 0.0
    switches: list[tuple[float, str]] = field(default_factory=list)

    def __str__(self) -> str:
        steps = [f"first {self.first}"]
        steps += [f"{program} at {time_s:.10g} s" for time_s, program in self.switches]
        if self.period_s > 0:
            steps.append(f"and again every {self.period_s:.10g} s")
        return f"WAUT {self.name} ({', '.join(steps)})"

    def switched_to(self, from_s: float, until_s: float) -> str | None:
        """Give the program of the last switch between two times, if there is one."""
        latest_s, latest = from_s, None
        for time_s, program in self.switches:
            if self.period_s > 0:
                time_s = until_s - (until_s - time_s) % self.period_s
            if latest_s <= time_s <= until_s:
                latest_s, latest = time_s, program
        return latest
