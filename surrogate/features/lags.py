"""Past readings as inputs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd


def with_lags(frame: pd.DataFrame, max_lag: int, trains: Any = None) -> pd.DataFrame:
    """Return each tag with its values 1 to ``max_lag`` rows earlier, within each train; NaN before the first row.

    Examples
    --------
    >>> with_lags(pd.DataFrame({"flow": [1.0, 2, 3]}), 1)
       flow  flow (lag 1)
    0   1.0           NaN
    1   2.0           1.0
    2   3.0           2.0
    """
    if not max_lag:
        return frame
    by_train = frame.groupby(np.zeros(len(frame)) if trains is None else np.asarray(trains))
    names = [f"{tag} (lag {lag})" if lag else tag for lag in range(max_lag + 1) for tag in frame]
    values = np.hstack([by_train.shift(lag).to_numpy() for lag in range(max_lag + 1)])
    return pd.DataFrame(values, index=frame.index, columns=names)
