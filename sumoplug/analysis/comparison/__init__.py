"""The models beside the simulation, and their ranking."""

from sumoplug.analysis.comparison.cases import (
    COLUMNS as COLUMNS,
    COORDINATED as COORDINATED,
    REGIMES as REGIMES,
    compare_case as compare_case,
    load_regime as load_regime,
)
from sumoplug.analysis.comparison.ranking import rank_models as rank_models
