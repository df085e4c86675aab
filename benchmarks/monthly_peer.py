"""AutoETS a month ahead. Runs in the peers' environment: JSON lists of monthly totals in, their next values out."""

import json
import sys

import numpy as np
from statsforecast.models import AutoETS

if __name__ == "__main__":
    histories = json.load(sys.stdin)
    print(json.dumps([AutoETS(season_length=12).forecast(np.array(one), h=1)["mean"][0] for one in histories]))
