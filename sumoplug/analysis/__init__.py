"""Measures from event logs and vehicle records, predictions, and the comparison of the two."""

from sumoplug.analysis.comparison.cases import compare_case
from sumoplug.analysis.prediction.lane_table import lane_delay
from sumoplug.analysis.measures.run import measure_run
from sumoplug.analysis.prediction.site_table import predict
from sumoplug.analysis.comparison.ranking import rank_models
from sumoplug.analysis.measures.volume_estimates import calibrate_start_losses, estimate_volumes

__all__ = [
    "calibrate_start_losses",
    "compare_case",
    "estimate_volumes",
    "lane_delay",
    "measure_run",
    "predict",
    "rank_models",
]
