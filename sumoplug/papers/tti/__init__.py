"""Chapters 3 and 4 of Pacelli, Messer and Urbanik (2000), TTI Report 1439-10, run again.

A seed is one replication of every case together. So a figure that spans cases, such as a slope, is
worked out seed by seed, and its interval comes from the scatter between seeds.
"""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.papers.tti.analysis import analyse as analyse
    from sumoplug.papers.tti.figures import sections as sections
else:
    __getattr__, __dir__ = open_lazily(__name__)
