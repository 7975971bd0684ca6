"""Measures from event logs and vehicle records, predictions, and the comparison of the two."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.analysis.comparison import compare_case, rank_models
    from sumoplug.analysis.measures import calibrate_start_losses, estimate_volumes, measure_run
    from sumoplug.analysis.prediction import lane_delay, predict
else:
    __getattr__, __dir__ = open_lazily(__name__)

__all__ = [
    "calibrate_start_losses",
    "compare_case",
    "estimate_volumes",
    "lane_delay",
    "measure_run",
    "predict",
    "rank_models",
]
