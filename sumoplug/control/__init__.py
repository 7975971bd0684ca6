"""A ring-and-barrier signal controller with volume feedback. It needs no SUMO, clock or files."""

from sumoplug.control.controller import Controller

__all__ = ["Controller"]
