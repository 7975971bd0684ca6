"""The built-in studies, each in a folder with its measures, claims and figures."""

from sumoplug.papers.registry import (
    measure_module as measure_module,
    paper as paper,
    study_names as study_names,
)
