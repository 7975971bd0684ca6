"""What comes with the package."""

import pandas as pd

from sumoplug._core import Kind, builtin_files
from sumoplug.analysis.prediction import MODELS
from sumoplug.control.strategies import BUILT_IN
from sumoplug.models import LANE_MODELS
from sumoplug.scenario import read_toml

_FILES: dict[str, Kind] = {"testbed": "networks", "study": "experiments"}


def list_builtins() -> pd.DataFrame:
    """List the built-in testbeds, studies, models and strategies.

    Returns
    -------
    pandas.DataFrame
        ``kind`` (testbed, study, model or strategy), ``name`` and ``description``, which for a
        model is its source; and ``path``, the file to copy for one's own testbed or study.
    """
    rows = [
        (kind, name, read_toml(path).get("description", ""), str(path))
        for kind, folder in _FILES.items()
        for name, path in builtin_files(folder).items()
    ]
    sources = {model.name: model.citation for model in MODELS}
    sources |= {model.name: model.citation for model in LANE_MODELS if model.name not in sources}
    rows += [("model", name, source, "") for name, source in sources.items()]
    rows += [("strategy", name, _summary(logic), "") for name, logic in BUILT_IN.items()]
    return pd.DataFrame(rows, columns=["kind", "name", "description", "path"])


def _summary(logic: type) -> str:
    return (logic.__doc__ or "").partition("\n")[0].replace("`", "").removesuffix(".")
