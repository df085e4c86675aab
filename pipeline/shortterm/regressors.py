"""The shared inputs widened for a linear model: hinges in temperature, products, and bumps around feasts."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pipeline.shortterm.windows import Windows

P=dict(t=0.15,h=0.15,b=1.0,x=1.0,l=2.5,c=1.0,hi=1.0,w=1.0)
_SIZES = {"temperature": 1 / 10, "humidity": 1 / 60, "irradiance": 1 / 600, "wind_speed": 1 / 10, "precipitation": 0.15}

@dataclass(frozen=True, eq=False)
class Terms:
    values: NDArray[np.float32]


def regression_terms(windows: Windows) -> Terms:
    inputs = windows.inputs
    planes = inputs.values.transpose(2, 1, 0)
    col = dict(zip(inputs.names, planes, strict=True))
    terms = [np.ones_like(planes[0])]
    for name, plane in col.items():
        if name in ("time_of_day","day_sin","day_cos","half_day_sin","half_day_cos"): continue
        size = next((size for start, size in _SIZES.items() if name.startswith(start)), None)
        if size is None: size = P['l'] if name.startswith(("load","shape","mean","eve","last","block","restated","surprise","special")) else P['c']
        else: size*=P['w']
        terms.append(plane * np.float32(size))
    off=col["off_0"]
    if "temperature_0" in col:
        for name in ("0","3h_0","18h_0","mean_0","max_0","3h_1","18h_1","mean_1","last","3h_alike","3h_7","3h_2","week_3h"):
            t=col[f"temperature_{name}"]
            for knot in (5,10,14): terms.append(P['h']*np.maximum(knot-t,0))
            for knot in (18,22,26,30): terms.append(P['h']*np.maximum(t-knot,0))
        for d in "01":
            t=col[f"temperature_3h_{d}"]
            for part in (np.maximum(t-20,0),np.maximum(14-t,0)):
                for other in (col[f"off_{d}"],col["year_sin"],col["year_cos"]):
                    terms.append(P['h']*P['x']*0.5*part*other)
                if "humidity_0" in col: terms.append(P['h']*P['x']*part*(col[f"humidity_{d}"]-70)/30)
    for a in ("last_0h","load_1","load_alike","load_7"):
        for b in ("off_0","off_1","year_sin","year_cos","half_year_cos","holiday_0"):
            terms.append(P['hi']*0.3*col[a]*col[b])
    cal=windows.calendar
    def daily(v): terms.append(np.broadcast_to(v.astype(np.float32),planes[0].shape))
    for feast,centres,width in (("feast",range(-16,25,3),2.0),("new_year",range(-11,6,1),0.7),("easter",range(-3,3),0.5)):
        for c in centres: daily(P['b']*np.exp(-0.5*((cal[f"from_{feast}"][:,-1]-c)/width)**2))
    daily(0.1*(cal["day_number"][:,-1]-15000)/365)
    return Terms(np.stack(terms, axis=2))
