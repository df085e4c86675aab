"""The volume to contract: the one with the least expected penalty for use outside the band around it."""

import numpy as np
from scipy.optimize import minimize_scalar

from pipeline.core.settings.monthly import Contract
from pipeline.monthly.distribution import chance_above, mean_excess

# How far from the forecast the search reaches, in scales of its error: by judgement, far past any optimum.
_SEARCH_SCALES = 200


def band(volume_mwh: float, contract: Contract) -> tuple[float, float]:
    """The least and the most that can be used without a penalty. The volume of a net exporter is negative."""
    return volume_mwh - contract.under * abs(volume_mwh), volume_mwh + contract.over * abs(volume_mwh)


def penalty(used_mwh: float, volume_mwh: float, contract: Contract) -> float:
    """What is paid once the month is over. Only the energy beyond the band is charged."""
    low, high = band(volume_mwh, contract)
    return float(
        contract.price_over * np.maximum(used_mwh - high, 0) + contract.price_under * np.maximum(low - used_mwh, 0)
    )


def exposure(energy_mwh: float, scale_mwh: float, volume_mwh: float, contract: Contract) -> dict[str, float]:
    """The band, the chances of ending above and below it, and the expected penalty, under their column names."""
    low, high = band(volume_mwh, contract)
    room = np.array([high - energy_mwh, energy_mwh - low]) / scale_mwh
    over, under = chance_above(room)
    return {
        "band_low_mwh": low,
        "band_high_mwh": high,
        "chance_over": over,
        "chance_under": under,
        "expected_penalty": scale_mwh * mean_excess(room) @ [contract.price_over, contract.price_under],
    }


def best_volume(energy_mwh: float, scale_mwh: float, contract: Contract, floor: float = -np.inf) -> float:
    """The expected penalty is convex on each side of zero, so each side has one minimum."""

    def cost(volume_mwh: float) -> float:
        return exposure(energy_mwh, scale_mwh, volume_mwh, contract)["expected_penalty"]

    far = (abs(energy_mwh) + _SEARCH_SCALES * scale_mwh) / (1 - max(contract.over, contract.under))
    sides = [(0.0, far)] if floor == 0 else [(0.0, far), (-far, 0.0)]
    found = [minimize_scalar(cost, bounds=side, options={"xatol": 1e-6 * scale_mwh}).x for side in sides]
    return float(min([0.0, *found], key=cost))
