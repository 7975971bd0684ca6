"""Our controller, its strategies and the conflict monitor. They need no SUMO, clock or files."""

from sumoplug.control.controller import Controller
from sumoplug.control.follower import Follower as Follower
from sumoplug.control.monitor import ConflictMonitor as ConflictMonitor
from sumoplug.control.protocol import (
    OutsideController as OutsideController,
    SignalController as SignalController,
)

__all__ = ["Controller"]
