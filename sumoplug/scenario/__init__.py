"""The typed description of an intersection: lanes, demand, timing and units."""

from sumoplug.scenario.feedback import Feedback
from sumoplug.scenario.load import load_scenario
from sumoplug.scenario.intersection import Lane, Loop, Scenario
from sumoplug.scenario.timing import Detector, Phase, Signal
from sumoplug.scenario.traffic import Approach, Measures, Period, Run, Traffic, Upstream

__all__ = [
    "Approach",
    "Detector",
    "Feedback",
    "Lane",
    "Loop",
    "Measures",
    "Period",
    "Phase",
    "Run",
    "Scenario",
    "Signal",
    "Traffic",
    "Upstream",
    "load_scenario",
]
