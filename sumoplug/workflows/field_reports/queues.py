"""How a device's queues left, and the drivers who would leave alike."""

import pandas as pd

from sumoplug.analysis.measures import cut_off_table, discharge_table, find_queues, matching_traffic
from sumoplug.workflows.field_reports.measures import Device

_PASSAGES_S = (1.0, 1.5, 2.0, 2.5, 3.0, 4.0)


def queue_tables(device: Device) -> dict[str, pd.DataFrame]:
    """Give the tables ``discharge``, ``cut_offs`` and ``traffic``, from stop-line detectors."""
    if device.detectors is None:
        return {}
    failed = [number for number, own_s in device.faults_s.items() if device.in_period(own_s).size]
    usable = device.detectors["phase"].isin(device.signal.phases)
    usable &= ~device.detectors["channel"].isin(failed)
    queues = find_queues(
        device.field.events,
        device.detectors[usable],
        start_s=device.start_s,
        end_s=device.end_s,
        breaks_s=device.field.breaks_s,
    )
    if not queues:
        return {}
    passages_s, scenario = set(_PASSAGES_S), device.scenario
    if scenario is None:
        matched = matching_traffic(queues)
    else:
        matched = matching_traffic(queues, scenario.traffic.heavy_pct)
        passages_s |= {phase.passage_s for phase in scenario.phase.values()}
    traffic = {
        "queues": matched.queues,
        "channels": " ".join(map(str, matched.channels)),
        "note": matched.note,
        **matched.settings,
    }
    return {
        "discharge": discharge_table(queues),
        "cut_offs": cut_off_table(queues, sorted(passages_s)),
        "traffic": pd.DataFrame([traffic]),
    }
