"""The list of built-in studies, and the hooks that the door of each one's folder offers.

===============  ==============================  =================================================
``measures.py``  ``measure(simulation, lanes)``  More tables for each run, in a worker. Optional.
``analysis.py``  ``analyse(results)``            More tables from the whole sweep.
``claims.py``                                    The ``claims`` table, for ``analyse`` to give.
``figures.py``   ``sections(tables)``            The report's sections, in place of a sweep's own.
``figures.py``   ``findings(tables)``            The report's first sentences. Optional.
===============  ==============================  =================================================

A saved table named ``findings`` takes the place of that hook. Stored runs depend on the source of
``measure``, so it has a file apart from the analysis. Each door is lazy, so that a worker loads no
figures and a report no simulation.
"""

from importlib import import_module
from types import ModuleType

PAPERS = (
    "actuated_delay",
    "coordination",
    "delay",
    "feedback",
    "gap",
    "oversaturation",
    "platoons",
    "predictor",
    "stops",
    "tti",
)


def study_names() -> list[str]:
    """Give the values that an experiment's ``study`` may take, as users write them."""
    return [name.replace("_", "-") for name in PAPERS]


def paper(study: object) -> ModuleType | None:
    """Give a built-in study's door, or None for anything else that a manifest may hold."""
    if study not in PAPERS:
        return None
    return import_module(f"sumoplug.papers.{study}")


def measure_module(study: str | None) -> str | None:
    """Name the door with a study's ``measure`` hook, if it has one. The hook is not loaded."""
    door = paper(study)
    if door is None or "measure" not in dir(door):
        return None
    return door.__name__
