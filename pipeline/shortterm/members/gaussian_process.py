"""A Gaussian process for each hour of the day, which learns from the data how much each input matters.

The covariance of two days is linear in their inputs plus a Matérn 3/2 term, each with one relevance an input.
`points` is (hours, days, inputs), `targets` (hours, days, slots an hour), and `noise` (hours, days) is each day's
noise variance relative to the usual, infinite for a day without a target.
"""

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.learning.state import tensor
from pipeline.learning.training import Training, train

_KNOTS = 4
_SHRINKAGE = 0.02
_OUTLIER_SIGMAS = 2.0
_NEIGHBOUR_SHARE = 0.28


class _Relevances(nn.Module):
    """For each hour, the logs of: the linear relevances, the Matérn's, the Matérn's variance and the noise."""

    def __init__(self, inputs: int, hours: int) -> None:
        super().__init__()
        self.start = tensor([-3.3] * inputs + [-3.6] * inputs + [-0.5, -3.0])
        self.shared = nn.Parameter(torch.zeros_like(self.start))
        self.own = nn.Parameter(torch.zeros(_KNOTS, len(self.start)))
        # Knots lie closer in the first hours, where the last reading's worth falls fast.
        place = np.sqrt(np.linspace(0, 1, hours)) * (_KNOTS - 1)
        self.mix = tensor(np.stack([np.interp(place, np.arange(_KNOTS), unit) for unit in np.eye(_KNOTS)], axis=1))

    def forward(self) -> Tensor:
        return self.start + self.shared + 0.5 * self.mix @ self.own


def search_relevances(points: Tensor, targets: Tensor, noise: Tensor, training: Training) -> Tensor:
    """Climb the marginal likelihood, each step on some days of one hour. A long search overfits."""
    relevances = _Relevances(points.shape[2], len(points))
    hours = iter(range(0, 7 * training.steps, 7))

    def loss(_: Tensor) -> Tensor:
        hour = next(hours) % len(points)
        days = torch.randperm(points.shape[1])[: training.batch_size]
        days = days[noise[hour, days].isfinite()]
        x, y, relevance = points[hour, days], targets[hour, days], relevances()[hour]
        covariance = _covariance(x, x, relevance) + torch.diag(_noise(relevance) * noise[hour, days])
        # The likelihood's gradient by the covariance has a closed form, which is cheaper than autograd's.
        with torch.no_grad():
            inverse = torch.cholesky_inverse(torch.linalg.cholesky(covariance))
            solved = inverse @ y
            gradient = (inverse - solved @ solved.T / y.shape[1]) / 2
        departure = relevances.shared.square().sum() + relevances.own.square().sum() / 4
        return (covariance * gradient).sum() + _SHRINKAGE * departure

    train(relevances, loss, points.shape[1], training)
    return relevances().detach()


def solve(points: Tensor, targets: Tensor, noise: Tensor, relevances: Tensor) -> Tensor:
    """Each day's weight in the forecast of its hour, the one before and the one after: (hours, days, 3 x slots)."""
    padded = torch.cat([targets[:1], targets, targets[-1:]])
    weights = torch.zeros(*targets.shape[:2], 3 * targets.shape[2])
    for hour, relevance in enumerate(relevances):
        days = noise[hour].isfinite()
        x, variance = points[hour, days], _noise(relevance) * noise[hour, days]
        covariance = _covariance(x, x, relevance)
        covariance.diagonal().add_(variance)
        inverse = torch.cholesky_inverse(torch.linalg.cholesky(covariance))
        # A day that the others cannot explain counts for less. This is its squared leave-one-out score.
        surprise = (inverse @ targets[hour, days]).square().mean(dim=1) / inverse.diagonal()
        covariance.diagonal().add_(variance * (surprise / _OUTLIER_SIGMAS**2 - 1).clamp_min(0))
        wide = torch.cat(list(padded[hour : hour + 3, days]), dim=1)
        weights[hour, days] = torch.cholesky_solve(wide, torch.linalg.cholesky(covariance))
    return weights


def posterior_mean(new: Tensor, points: Tensor, relevances: Tensor, weights: Tensor) -> Tensor:
    """(hours, new days, slots an hour). The neighbouring hours' processes have a say, which evens out their noise."""
    by_hour = zip(new, points, relevances, weights, strict=True)
    before, own, after = torch.stack([_covariance(a, b, r) @ w for a, b, r, w in by_hour]).chunk(3, dim=2)
    # Less so just after midnight, where each hour's own process is far the best.
    share = _NEIGHBOUR_SHARE * torch.linspace(0, 6, len(own)).clamp_max(1)[1:-1, None, None]
    own[1:-1] += share * (before[2:] + after[:-2] - 2 * own[1:-1])
    return own


def _noise(relevance: Tensor) -> Tensor:
    return relevance[-1].exp() + 2e-3


def _covariance(a: Tensor, b: Tensor, relevance: Tensor) -> Tensor:
    linear, curved = relevance[:-2].exp().chunk(2)
    u, v = a * curved * 3**0.5, b * curved * 3**0.5
    square = torch.addmm(u.square().sum(1, keepdim=True) + v.square().sum(1), u, v.T, alpha=-2)
    distance = square.clamp_min(1e-6).sqrt()
    return torch.addmm((1 + distance) * (relevance[-2] - distance).exp(), a * linear, (b * linear).T)
