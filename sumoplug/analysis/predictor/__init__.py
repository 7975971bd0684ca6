"""Our own predictor: queues without roads or steps, under the real controller."""

from sumoplug.analysis.predictor.trial import (
    CITATION as CITATION,
    REPRESENTS as REPRESENTS,
    Trial as Trial,
    delay_at_timing as delay_at_timing,
    predict_site as predict_site,
)
