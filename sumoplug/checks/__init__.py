"""Hazards of a scenario that is valid: named before any run, and without SUMO."""

from sumoplug.checks.checklist import check
from sumoplug.checks.hazard import Hazard, HazardKind
from sumoplug.checks.lanes import stranded_vehicles as stranded_vehicles

__all__ = ["Hazard", "HazardKind", "check"]
