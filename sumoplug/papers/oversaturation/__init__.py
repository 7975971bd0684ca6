"""Akgungor and Bullen's delay models above capacity, against SUMO and their own NETSIM runs."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.oversaturation.analysis import analyse as analyse
    from sumoplug.papers.oversaturation.figures import sections as sections
    from sumoplug.papers.single_lanes import measure as measure
else:
    __getattr__, __dir__ = open_lazily(__name__)
