"""The models and the kinds of phase that the study's tables name."""

PUBLISHED_AND_OURS = {"sumoplug": "our predictor", "hcm_7": "the Highway Capacity Manual"}
MODELS = (*PUBLISHED_AND_OURS, "hcm_7_given_timings")
FILE_ALONE = "_file_alone"
"""Ends the name of a model that had the asked volumes and no calibration."""

WHOLE, MAIN, MINOR = "all", "coordinated", "other"
