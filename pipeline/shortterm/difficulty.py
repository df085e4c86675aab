"""How hard a day looks before it happens."""

import numpy as np

from pipeline.core.grid import Floats, Ints
from pipeline.shortterm.stages import Stage


def difficulty(stage: Stage, issues: Ints, members: Floats, weights: Floats, ahead: dict[str, Floats]) -> Floats:
    return np.ones(members.shape[1:])
