"""Every model that applies to a site or a lane group, evaluated."""

from sumoplug.analysis.prediction.lane_table import lane_delay as lane_delay
from sumoplug.analysis.prediction.published import two_streets as two_streets
from sumoplug.analysis.prediction.registry import (
    MODELS as MODELS,
    CheckedEstimate as CheckedEstimate,
    ScenarioModel as ScenarioModel,
    estimates as estimates,
)
from sumoplug.analysis.prediction.site_table import predict as predict
