"""A Gaussian process for each hour of the day, which learns from the data how much each input matters.

The covariance of two days is linear in their inputs plus a Matérn 3/2 term, each with one relevance an input. The
relevances maximise the marginal likelihood; they change smoothly over the day, and an update keeps them.
"""

import numpy as np
import torch
from pydantic import PositiveInt, PrivateAttr
from torch import Tensor, nn

from pipeline.core.grid import Floats
from pipeline.core.settings.base import Section
from pipeline.learning.scaling import Scaler
from pipeline.learning.state import array, tensor
from pipeline.learning.training import Training, train
from pipeline.shortterm.member import State
from pipeline.shortterm.response import feast_bumps
from pipeline.shortterm.windows import Windows

_HOURS = 24
_MISSING_NOISE = 1e4
P = dict(lin=-3.3, rbf=-3.6, reg=0.02, own=0.5, lr=0.12, groups=4, floor=0.25, robust=1.0, nb=0.0, het=0.0, clip=0, twice=0)


class Kernel(Section):
    """`steps` of the search for relevances, each on `days_a_step` days of one hour."""

    steps: PositiveInt = 60
    days_a_step: PositiveInt = 500
    seed: int = 0

    _state: State = PrivateAttr(default_factory=dict)

    def fit(self, windows: Windows, target_mw: Floats) -> None:
        points = _points(windows)
        spread = np.sqrt(points.var(axis=(0, 1)))
        self._state["centre"] = points.mean(axis=1, keepdims=True)
        self._state["spread"] = np.where(spread > 1e-4, np.maximum(spread, P["floor"]), 1e9).astype(np.float32)
        self._state["size"] = np.sqrt(np.nanmean(np.square(_targets(windows, target_mw)), axis=(1, 2), keepdims=True)) + 1e-6
        self._state["relevance"] = array(self._search(*self._training_set(windows, target_mw)))
        self.update(windows, target_mw, len(windows))

    def update(self, windows: Windows, target_mw: Floats, new_days: int) -> None:
        points, targets, noise = self._training_set(windows, target_mw)
        weights = []
        for x, y, extra, relevance in zip(points, targets, noise, tensor(self._state["relevance"]), strict=True):
            covariance = _covariance(x, x, relevance) + torch.diag(_noise(relevance) * extra)
            root = torch.linalg.cholesky(covariance)
            h = len(weights); wide = torch.cat([targets[max(h - 1, 0)], y, targets[min(h + 1, len(targets) - 1)]], dim=1)
            if P["robust"]:
                a = torch.cholesky_solve(y, root); kd = torch.cholesky_inverse(root).diag(); z = (a * a).mean(1) / kd
                root = torch.linalg.cholesky(covariance + torch.diag((z / 4 - 1).clamp_min(0) * _noise(relevance) * P["robust"]))
            weights.append(torch.cholesky_solve(wide, root))
        self._state |= {"points": points.numpy(), "weights": torch.stack(weights).numpy()}

    def predict(self, windows: Windows) -> Floats:
        known = (tensor(self._state[name]) for name in ("points", "relevance", "weights"))
        hours = [
            _covariance(x, seen, relevance) @ weights
            for x, seen, relevance, weights in zip(self._scaled(windows), *known, strict=True)
        ]
        a, b, c = torch.stack(hours).chunk(3, dim=2); hours = b.clone(); w = P["nb"] * torch.linspace(0, 6, len(b)).clamp_max(1)[1:-1, None, None]; hours[1:-1] += w * (a[2:] + c[:-2] - 2 * b[1:-1])
        change = (array(hours) * self._state["size"]).transpose(1, 0, 2).reshape(len(windows), -1)
        return windows.inputs.decode(change + windows.inputs.guess)

    def save(self) -> State:
        return dict(self._state)

    def load(self, state: State) -> None:
        self._state.update(state)

    def _scaled(self, windows: Windows) -> Tensor:
        return tensor((_points(windows) - self._state["centre"]) / self._state["spread"])

    def _training_set(self, windows: Windows, target_mw: Floats) -> tuple[Tensor, Tensor, Tensor]:
        targets = _targets(windows, target_mw) / self._state["size"]
        noise = np.where(np.isnan(targets).any(axis=2), _MISSING_NOISE / 1e-2, 1.0)
        if P["het"]:
            from scipy.ndimage import gaussian_filter1d
            i = windows.inputs
            e = np.nan_to_num(np.abs(i.encode(target_mw) - (i["restated_1"] + i["restated_week"]) / 2)).mean(1)
            e = gaussian_filter1d(np.minimum(e, 3 * np.median(e)), 10); c = windows.calendar
            noise = noise * (e / e.mean()) ** 2 * (1 + P["het"] * (c["holiday"] | c["bridge"] | c["makeup"])[:, -2:].mean(1))
        return self._scaled(windows), tensor(np.nan_to_num(targets)), tensor(noise)

    def _search(self, points: Tensor, targets: Tensor, noise: Tensor) -> Tensor:
        relevances = _Relevances(points.shape[2], len(points))
        hours = iter(range(0, 7 * self.steps, 7))

        def loss(days: Tensor) -> Tensor:
            hour = next(hours) % len(points)
            days = torch.randperm(points.shape[1])[: self.days_a_step]
            days = days[noise[hour, days] < _MISSING_NOISE]
            x, y, relevance = points[hour, days], targets[hour, days], relevances()[hour]
            covariance = _covariance(x, x, relevance) + torch.diag(_noise(relevance) * noise[hour, days])
            # The gradient of the negative log likelihood by the covariance, which is cheaper than autograd's.
            with torch.no_grad():
                inverse = torch.cholesky_inverse(torch.linalg.cholesky(covariance))
                solved = inverse @ y
                if P["clip"]:
                    z = ((solved * solved).mean(1) / inverse.diag()).sqrt()
                    solved = solved * (P["clip"] / z).clamp_max(1)[:, None] * 1.1
                gradient = (inverse - solved @ solved.T / y.shape[1]) / 2
            return (covariance * gradient).sum() + P["reg"] * relevances.departure()

        training = Training(self.steps, self.days_a_step, P["lr"], schedule="cosine", seed=self.seed)
        train(relevances, loss, points.shape[1], training)
        return relevances().detach()


class _Relevances(nn.Module):
    """For each hour, the logs of: the linear relevances, the Matérn's, the Matérn's variance and the noise."""

    def __init__(self, inputs: int, hours: int) -> None:
        super().__init__()
        knots = P["groups"]
        self.start = tensor([P["lin"]] * inputs + [P["rbf"]] * inputs + [-0.5, -3.0])
        self.shared = nn.Parameter(torch.zeros_like(self.start))
        self.own = nn.Parameter(torch.zeros(knots, len(self.start)))
        # Knots lie closer in the first hours, where the last reading's worth falls fast.
        place = np.sqrt(np.linspace(0, 1, hours)) * (knots - 1)
        self.mix = tensor(np.stack([np.interp(place, np.arange(knots), unit) for unit in np.eye(knots)], axis=1))

    def forward(self) -> Tensor:
        return self.start + self.shared + P["own"] * self.mix @ self.own

    def departure(self) -> Tensor:
        return self.shared.square().sum() + (P["own"] * self.own).square().sum()


def _noise(relevance: Tensor) -> Tensor:
    return relevance[-1].exp() + 1e-3


def _covariance(a: Tensor, b: Tensor, relevance: Tensor) -> Tensor:
    linear, curved = relevance[:-2].exp().chunk(2)
    u, v = a * curved, b * curved
    square = torch.addmm(u.square().sum(1, keepdim=True) + v.square().sum(1), u, v.T, alpha=-2)
    distance = (3 * square.clamp_min(1e-6)).sqrt()
    return torch.addmm(relevance[-2].exp() * (1 + distance) * (-distance).exp(), a * linear, (b * linear).T)


def _by_hour(values: np.ndarray) -> np.ndarray:
    """(days, slots, ...) as (hours, days, slots an hour, ...)."""
    hours = np.gcd(_HOURS, values.shape[1])
    return values.reshape(len(values), hours, -1, *values.shape[2:]).swapaxes(0, 1)


def _points(windows: Windows) -> np.ndarray:
    hourly = _by_hour(windows.inputs.values).mean(axis=2)
    day = {name: column[:, -1] for name, column in windows.calendar.items()}
    daily = np.column_stack([feast_bumps(day), (day["day_number"] - 15000) / 365])
    return np.concatenate([hourly, np.broadcast_to(daily, (len(hourly), *daily.shape))], axis=2, dtype=np.float32)


def _targets(windows: Windows, target_mw: Floats) -> Floats:
    return _by_hour(windows.inputs.encode(target_mw) - windows.inputs.guess)
