"""From a log to its controller's settings, a step at a time. Each step uses those before it."""

from collections.abc import Mapping

from sumoplug.workflows.log_models.calls import find_calls
from sumoplug.workflows.log_models.day import find_day
from sumoplug.workflows.log_models.findings import Findings, assumed
from sumoplug.workflows.log_models.gaps import find_gaps
from sumoplug.workflows.log_models.intervals import find_intervals
from sumoplug.workflows.log_models.maximums import find_maximums
from sumoplug.workflows.log_models.record import Record
from sumoplug.workflows.log_models.sequence import find_sequence


def infer(record: Record, listed: Mapping[int, list[int]]) -> Findings:
    """Find a controller's settings. ``listed`` has the channels that a table gives each phase."""
    findings = Findings()
    find_sequence(record, findings)
    findings.signal["simultaneous_gap_out"] = assumed(True)
    find_intervals(record, findings)
    find_calls(record, findings, listed)
    yields_s = find_day(record, findings)
    find_gaps(record, findings, listed, yields_s)
    find_maximums(record, findings)
    return findings
