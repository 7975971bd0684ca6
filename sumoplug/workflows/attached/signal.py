"""Our controller and measures on a signal of the user's own SUMO simulation."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from sumoplug._core import Movement, within
from sumoplug.analysis.measures import measure_run
from sumoplug.checks import check
from sumoplug.control import Controller
from sumoplug.control.strategies import StrategyLike, steered
from sumoplug.errors import InputError
from sumoplug.importers.sumo import read_schedules
from sumoplug.results import (
    ONLY_GRID,
    SCHEMAS,
    ResultFolder,
    Results,
    case_means,
    detector_table,
    event_table,
    load_results,
    single_run_manifest,
    vehicle_table,
)
from sumoplug.scenario import HIGHEST_VOLUME_VPH, Scenario, load_scenario
from sumoplug.simulation.attached import Listener
from sumoplug.simulation.runtime import event_frame, yellow_frame
from sumoplug.studies.workers import versions

_DELAY_NOTE = (
    "delay is SUMO's time loss on the approach and just beyond the line, with any wait to be "
    "inserted there; it includes the drivers' dawdling and their slowing for turns"
)
_ESTIMATE_NOTE = (
    "the volumes estimated from the loops, which feedback uses, assume that the drivers discharge "
    "at traffic.saturation_vphpl; they are not calibrated to it here"
)
_RANDOM_NOTE = "SUMO ran with --random, so its seed is unknown and the run cannot be repeated"
_INCIDENTS = {"spillback": "spillback_veh", "teleported": "teleports"}
_WARNINGS = {
    "spillback_veh": "vehicles stopped where the measured approach begins; any queue further back "
    "is not counted, except a wait to be inserted",
    "teleports": "vehicles were teleported after a jam or a collision, so their delay is too low",
    "unfinished_veh": "vehicles had not left yet, so delay is a lower bound",
}


def attach(
    sumo: Any, tls: str, scenario: Scenario | str | Path, *, strategy: StrategyLike | None = None
) -> "AttachedSignal":
    """Control and measure one signal of a running simulation, from its next step on.

    Call it once for each signal, then step the simulation as usual, one step at a time.

    Parameters
    ----------
    sumo
        The ``traci`` or ``libsumo`` module, or a TraCI connection. The simulation must have loaded
        the detector file that `import_sumo` wrote for the signal.
    tls
        The signal's id.
    scenario
        The imported scenario, with any changes to its timing or ``signal.control``. Its volumes
        and step are not used.
    strategy
        Logic to steer the controller: an object, a class, ``"FILE.py:CLASS"`` or the name of a
        built-in. It takes the place of any that the scenario names.

    Raises
    ------
    InputError
        If the detector file is not loaded, or does not fit the scenario or the network.
    """
    loaded = load_scenario(scenario)
    if loaded.signal.kind.runs_in_sumo or loaded.signal.kind.outside:
        raise InputError(
            f'{loaded.name}: signal.control: attach runs our controller; use "actuated", '
            '"coordinated", "fixed" or "feedback"'
        )
    _with_any_traffic(loaded)  # refuses a movement that no phase serves
    loaded, logic = steered(loaded, strategy)
    return AttachedSignal(str(tls), loaded, Listener(sumo, str(tls), loaded, logic))


class AttachedSignal:
    """A signal under our control. Make one with `attach`.

    Attributes
    ----------
    tls
        The signal's id.
    scenario
        What it runs.
    """

    def __init__(self, tls: str, scenario: Scenario, listener: Listener) -> None:
        self.tls, self.scenario, self._listener = tls, scenario, listener
        self._hazards = check(_with_any_traffic(scenario))
        self._schedule_note = self._read_schedule()

    def _read_schedule(self) -> str | None:
        """Find the signal's WAUT, which TraCI does not tell of, and say what becomes of it."""
        try:
            schedule = read_schedules(self._listener.additional_files()).get(self.tls)
        except InputError as error:  # SUMO may run in another folder, or on another machine
            return f"if a WAUT switches the signal's programs, detaching cannot follow it: {error}"
        self._listener.schedule = schedule
        if schedule is None:
            return None
        return f"the switching of programs by {schedule} has no effect while attached"

    def __repr__(self) -> str:
        return f"<AttachedSignal {self.tls}: {self.scenario.signal.control} control>"

    @property
    def controller(self) -> Controller:
        """The live controller, to read its heads and events or to set a passage time."""
        return self._listener.controller

    def detach(self) -> None:
        """Give the signal back to the program that is now due. The results so far are kept."""
        self._listener.release()

    def results(
        self,
        *,
        warmup_s: float | None = None,
        period_s: float | None = None,
        out: str | Path | None = None,
        report: bool = True,
    ) -> Results:
        """Measure what has run so far and write a result folder. SUMO may be closed by now.

        Parameters
        ----------
        warmup_s
            Time to leave out after the controller started; by default ``run.warmup_s``.
        period_s
            Time to measure. By default it ends at the arrival of the first vehicle that has not
            left yet, so that no delay is cut short.
        out
            The result folder; ``runs/<name of the scenario>`` by default.
        report
            Whether to draw ``report.html``.

        Returns
        -------
        Results
            The tables of a single run, without the models. Its scenario has the measured volumes.

        Raises
        ------
        InputError
            If the simulation has not reached the end of the period.
        """
        listener = self._listener
        vehicles = listener.vehicles.table()
        scenario = self._as_measured(vehicles, warmup_s, period_s)
        tables = self._tables(scenario, vehicles)
        attached = {"tls": self.tls, "start_s": listener.start_s, "step_s": listener.step_s}
        manifest = single_run_manifest(
            scenario, listener.seed, {"attached": attached, "versions": versions()}
        )
        with ResultFolder(out, scenario.name) as folder:
            folder.save(manifest, tables)
            if report:
                from sumoplug.report import write_report

                write_report(folder.path)
            return load_results(folder.path)

    def _tables(self, scenario: Scenario, vehicles: pd.DataFrame) -> dict[str, pd.DataFrame]:
        events = event_frame(self.controller.events)
        yellows = yellow_frame(self._listener.runner.yellows)
        tables = measure_run(scenario, events, vehicles, yellows=yellows)
        counted = vehicle_table(scenario, vehicles)
        incidents = {name: int(counted.pop(flag).sum()) for flag, name in _INCIDENTS.items()}
        incidents["unfinished_veh"] = int((~counted["finished"]).sum())
        tables["runs"] = tables["runs"].assign(**incidents)
        tables |= {"decisions": pd.DataFrame(self.controller.decisions), "vehicles": counted}
        keys = {"run_id": 1, "case_id": 1, "seed": self._listener.seed}
        for table in tables.values():
            for place, (key, value) in enumerate(keys.items()):
                table.insert(place, key, value)
        labels = pd.DataFrame({"case_id": [1], "grid": ONLY_GRID, "scenario": scenario.name})
        warnings = [(1, kind, message) for kind, message in self._warnings(incidents)]
        return tables | {
            "cases": case_means(tables["runs"], labels, list(incidents)),
            "events": event_table(events),
            "detectors": detector_table(scenario.loops),
            "warnings": pd.DataFrame(warnings, columns=SCHEMAS["warnings"].names),
        }

    def _as_measured(
        self, vehicles: pd.DataFrame, warmup_s: float | None, period_s: float | None
    ) -> Scenario:
        """Give the scenario with the period to measure, and the volumes that came in it."""
        now_s, began_s = self._listener.time_s, self._listener.began_s
        arrivals_s = vehicles["arrival_s"]
        warmup_s = self.scenario.run.warmup_s if warmup_s is None else warmup_s
        start_s = began_s + warmup_s
        if not start_s + (period_s or 0) <= now_s or not began_s <= start_s < now_s:
            period = f" and {period_s:g} s of period" if period_s else ""
            raise InputError(
                f"signal {self.tls}: has run for {max(now_s - began_s, 0):g} s, which does not "
                f"cover {warmup_s:g} s of warm-up{period}; simulate for longer, or give a lower "
                "warmup_s"
            )
        if period_s is None:
            settled_s = min([now_s, *arrivals_s[~vehicles["finished"]]])
            period_s = math.floor(settled_s - start_s)
            if period_s < 1:  # a queue from the warm-up still stands
                period_s = now_s - start_s
        elif period_s <= 0:
            raise InputError(f"period_s: {period_s:g} is no period; give a time above 0")
        inside = within(arrivals_s.to_numpy(), start_s, start_s + period_s)
        counts = vehicles.loc[inside, "movement"].value_counts()
        volumes_vph = {
            Movement(str(name)): min(round(3600 * count / period_s, 1), HIGHEST_VOLUME_VPH)
            for name, count in counts.items()
        }
        run = {"run.warmup_s": start_s, "run.period_s": period_s}
        return _with_volumes(self.scenario, volumes_vph, run)

    def _warnings(self, incidents: Mapping[str, int]) -> Iterator[tuple[str, str]]:
        for hazard in self._hazards:
            yield hazard.kind.value, hazard.message
        for kind, count in incidents.items():
            if count:
                yield kind, f"{count} {_WARNINGS[kind]}"
        if steps := self._listener.overridden:
            yield "overridden", f"in {steps} steps something else set the signal, against the log"
        if self._schedule_note:
            yield "note", self._schedule_note
        if self._listener.seed is None:
            yield "note", _RANDOM_NOTE
        for note in (*self.controller.notes, _DELAY_NOTE, _ESTIMATE_NOTE):
            yield "note", note


def _with_any_traffic(scenario: Scenario) -> Scenario:
    """Give every movement a volume: anyone may come, so no check may pass a movement over."""
    return _with_volumes(scenario, dict.fromkeys(scenario.movements, 1.0), {})


def _with_volumes(
    scenario: Scenario, volumes_vph: Mapping[Movement, float], more: Mapping[str, Any]
) -> Scenario:
    """Replace a scenario's demand by steady flows."""
    flows = {f"approach.{m.approach}.volume_vph.{m.turn}": flow for m, flow in volumes_vph.items()}
    steady: dict[str, Any] = {"traffic.arrivals": "poisson", "approach.*.volume_vph": None}
    for table in ("traffic", "approach.*"):
        steady |= {f"{table}.profile": None, f"{table}.peak_hour_factor": None}
    return load_scenario(scenario, overrides={**steady, **flows, **more})
