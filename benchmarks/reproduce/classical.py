"""Settings for the scikit-learn rivals, chosen on the end of their training data."""

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV

from pipeline.core.grid import Floats

VALIDATION_SHARE = 0.2


def tuned(model: BaseEstimator, grid: dict[str, list], inputs: Floats, target: Floats) -> BaseEstimator:
    """The model with the best of `grid` on the last fifth of the rows, fitted again on all of them."""
    split = np.split(np.arange(len(inputs)), [round((1 - VALIDATION_SHARE) * len(inputs))])
    search = GridSearchCV(model, grid, scoring="neg_mean_squared_error", cv=[tuple(split)], error_score="raise")
    return search.fit(inputs, target).best_estimator_
