"""Put what a log shows on some lanes, as the tables of a scenario file."""

from collections import defaultdict
from copy import deepcopy
from typing import Any

import pandas as pd

from sumoplug._core import Movement
from sumoplug.scenario import (
    Scenario,
    ScenarioLike,
    load_scenario,
    locate,
    read_scenario_tables,
    validate,
)
from sumoplug.workflows.log_models.findings import Evidence, Findings, Found, assumed
from sumoplug.workflows.log_models.layout import counted_vph, detectors, usual_layout
from sumoplug.workflows.log_models.record import Record

_PURPOSES = ("movements", "permitted", "overlaps")
_TIMING_TABLES = ("signal", "coordination", "feedback", "upstream")
_KEPT_IF_UNSEEN = ("passage_s", "yellow_s", "red_s", "locking")


class Assembler:
    """Holds the lanes and the traffic, and writes any findings onto them."""

    def __init__(
        self,
        record: Record,
        findings: Findings,
        table: pd.DataFrame | None,
        into: ScenarioLike | None,
    ) -> None:
        self._remarks = findings.remarks
        counted = counted_vph(record, table)
        if into is None:
            self._data = usual_layout(findings, counted)
            lanes = self._lanes(findings, record)
            self._remarks.warn(
                "A log does not tell the lanes. Each phase was given one movement, by NEMA's usual "
                "numbering with phase 2 eastbound; use --into to put the timing on the real lanes."
            )
        else:
            lanes = load_scenario(into)
            self._data = _tables_of(into)
            self._match_phases(findings, lanes, record)
            self._scale_volumes(lanes, counted)
        self._tell_of_volumes(findings, counted, has_own=into is not None)
        self._detectors = {n: detectors(record, findings, n, table, lanes) for n in findings.phases}
        for number, own in self._detectors.items():
            calls = any(detector.get("call", True) for detector in own)
            if not calls and findings.value(number, "recall") == "none":
                findings.phases[number]["recall"] = assumed("min")
                self._remarks.warn(
                    f"No channel was found that calls phase {number}, so it is on recall."
                )

    def _lanes(self, findings: Findings, record: Record) -> Scenario:
        data = deepcopy(self._data) | {"signal": {"rings": findings.rings}}
        return validate(Scenario, data, record.label)

    def _match_phases(self, findings: Findings, lanes: Scenario, record: Record) -> None:
        """Keep what each phase serves, and drop the phases that never ran, with their traffic."""
        for key in _TIMING_TABLES:
            self._data.pop(key, None)
        self._data["phase"] = {}
        for number, own in findings.phases.items():
            phase = lanes.phase.get(number)
            if phase is None:
                self._remarks.warn(
                    f"Phase {number} runs in the log and {lanes.name} lacks it, so it serves no "
                    "movement; give it its movements."
                )
                self._data["phase"][number] = {}
                continue
            self._data["phase"][number] = {
                key: list(map(str, getattr(phase, key))) for key in _PURPOSES if getattr(phase, key)
            }
            for key in _KEPT_IF_UNSEEN:
                if key not in own or own[key].evidence is Evidence.ASSUMED:
                    own[key] = assumed(getattr(phase, key))
        if idle := sorted(lanes.phase.keys() - findings.phases.keys()):
            served = {
                m
                for n in findings.phases
                if n in lanes.phase
                for m in lanes.phase[n].movements + lanes.phase[n].permitted
            }
            unserved = [m for m in lanes.demanded_movements() if m not in served]
            for movement in unserved:
                self._scale(movement, 0.0)
            self._remarks.warn(
                f"Phases of {lanes.name} that never turned green in the log were left out: "
                f"{', '.join(map(str, idle))}."
                + (f" So was the traffic of {', '.join(unserved)}." if unserved else "")
            )

    def _scale_volumes(self, lanes: Scenario, counted: dict[int, tuple[float, int]]) -> None:
        """Bring each counted phase's flow to its count, and keep its movements' shares."""
        flows_vph = lanes.flows_vph()
        booked = {m: phases[0] for m in flows_vph if (phases := lanes.calling_phases(m))}
        totals_vph: dict[int, float] = defaultdict(float)
        for movement, number in booked.items():
            totals_vph[number] += flows_vph[movement]
        for number in list(counted):
            own = [movement for movement in booked if booked[movement] == number]
            if not own or number not in self._data["phase"]:
                del counted[number]
            elif totals_vph[number]:
                for movement in own:
                    self._scale(movement, counted[number][0] / totals_vph[number])
            else:
                first = min(own, key=lambda movement: movement.turn != "T")
                approach = self._data["approach"][first.approach]
                approach.setdefault("volume_vph", {})[str(first.turn)] = counted[number][0]

    def _scale(self, movement: Movement, factor: float) -> None:
        approach = self._data["approach"][movement.approach]
        for holder in (approach, *approach.get("profile", ())):
            volumes_vph = holder.get("volume_vph") or {}
            if movement.turn in volumes_vph:
                volumes_vph[movement.turn] = round(volumes_vph[movement.turn] * factor, 1)

    def _tell_of_volumes(
        self, findings: Findings, counted: dict[int, tuple[float, int]], *, has_own: bool
    ) -> None:
        if counted:
            self._remarks.note(
                f"The volumes of phases {', '.join(map(str, sorted(counted)))} are the period's "
                "mean actuations of their counting detectors, which may miss or add vehicles."
            )
        uncounted = ", ".join(str(number) for number in findings.phases if number not in counted)
        if uncounted and has_own:
            self._remarks.note(
                f"Phases {uncounted} keep the scenario's volumes, as nothing counts them."
            )
        elif uncounted:
            self._remarks.warn(
                f"Phases {uncounted} have no traffic, as no detector is known to count it. Give "
                "--detectors, or add volumes with `sumoplug import counts --into`."
            )

    def tables(self, findings: Findings) -> dict[str, Any]:
        """Give the tables of the scenario."""
        control = "coordinated" if findings.coordination else "actuated"
        phases = {
            str(number): {
                **self._data["phase"][number],
                **_values(own),
                "detector": self._detectors[number],
            }
            for number, own in findings.phases.items()
        }
        lanes = {key: table for key, table in self._data.items() if key != "phase"}
        timing = {"signal": {"control": control, **_values(findings.signal)}}
        if findings.coordination:
            timing["coordination"] = _values(findings.coordination)
        return {**lanes, **timing, "phase": phases}


def _values(settings: dict[str, Found]) -> dict[str, Any]:
    return {key: found.value for key, found in settings.items()}


def _tables_of(into: ScenarioLike) -> dict[str, Any]:
    if isinstance(into, Scenario):
        return into.model_dump(mode="json", exclude_defaults=True)
    return read_scenario_tables(locate(into, "networks"), ())  # keeps the file's own units
