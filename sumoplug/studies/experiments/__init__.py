"""Experiment files, and the cases that they expand into."""

from sumoplug.studies.experiments.cases import (
    MAX_RUNS as MAX_RUNS,
    Case as Case,
    Experiment as Experiment,
    load_experiment as load_experiment,
)
from sumoplug.studies.experiments.file import MAX_SEED as MAX_SEED
from sumoplug.studies.experiments.grids import Label as Label
