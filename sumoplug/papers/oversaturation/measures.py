"""The study's measures of each run."""

from sumoplug.papers.single_lanes.measures import measure

__all__ = ["measure"]
