"""Hazards of a scenario that is valid: named before any run, and without SUMO."""

from sumoplug.checks._check import check
from sumoplug.checks._hazard import Hazard, HazardKind

__all__ = ["Hazard", "HazardKind", "check"]
