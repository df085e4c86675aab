"""A Gaussian process for each hour of the day, which learns from the data how much each feature matters.

    covariance(a, b) = (l * a) . (l * b) + v (1 + d) exp(-d)        d = sqrt(3) |m * (a - b)|

It is linear plus Matérn 3/2, with relevances l and m for each feature. The source is Rasmussen and Williams 2006,
"Gaussian Processes for Machine Learning": eq. 2.25 (the mean), 4.17 (Matérn), 5.9 (the likelihood's gradient) and
5.12 (leave-one-out). The slots of an hour are outputs that share one covariance.

`points` is (hours, days, features), `targets` (hours, days, slots an hour), and `noise` (hours, days) is each day's
noise variance relative to the usual, infinite for a day without a target. `relevances` is (hours, 2 x features + 2):
the logs of l, m, v and the usual noise variance.
"""

from itertools import count

import numpy as np
import torch
from torch import Tensor, nn

from pipeline.learning.state import tensor
from pipeline.learning.training import Training, train

# All by judgement. The logs at which the search starts, and the penalty on their squared distance from there.
_START_LINEAR, _START_MATERN, _START_VARIANCE, _START_NOISE = -3.3, -3.6, -0.5, -3.0
_SHRINKAGE = 0.02
# An hour departs from what all hours share along a line through so many knots, and moves at this share of the pace.
_KNOTS = 4
_OWN_SHARE = 0.5
# The search visits the hours so many apart. It divides no count of hours, so all get their turn.
_HOUR_STRIDE = 7
_LEAST_NOISE = 2e-3
_OUTLIER_SIGMAS = 2.0
_HOURS_A_DOUBT = 3
# The weight of each neighbouring hour's process. It rises from zero over the first sixth of the day, where each
# hour's own process is far the best.
_NEIGHBOUR_SHARE = 0.28
_RISE_PARTS = 6


class _Relevances(nn.Module):
    """Each hour's relevances: the start, plus what all hours share, plus the hour's own part."""

    def __init__(self, features: int, hours: int) -> None:
        super().__init__()
        self.start = tensor([_START_LINEAR] * features + [_START_MATERN] * features + [_START_VARIANCE, _START_NOISE])
        self.shared = nn.Parameter(torch.zeros_like(self.start))
        self.own = nn.Parameter(torch.zeros(_KNOTS, len(self.start)))
        # Knots lie closer in the first hours, where the last reading's worth falls fast.
        place = np.sqrt(np.linspace(0, 1, hours)) * (_KNOTS - 1)
        self.mix = tensor(np.stack([np.interp(place, np.arange(_KNOTS), unit) for unit in np.eye(_KNOTS)], axis=1))

    def forward(self) -> Tensor:
        return self.start + self.shared + _OWN_SHARE * self.mix @ self.own


def search_relevances(points: Tensor, targets: Tensor, noise: Tensor, training: Training) -> Tensor:
    """Climb the marginal likelihood, each step on some days of one hour. A long search overfits."""
    relevances = _Relevances(points.shape[2], len(points))
    hours = count(step=_HOUR_STRIDE)

    def loss(_: Tensor) -> Tensor:
        hour = next(hours) % len(points)
        days = torch.randperm(points.shape[1])[: training.batch_size]
        days = days[noise[hour, days].isfinite()]
        misfit = likelihood_loss(points[hour, days], targets[hour, days], noise[hour, days], relevances()[hour])
        departure = relevances.shared.square().sum() + _OWN_SHARE**2 * relevances.own.square().sum()
        return misfit + _SHRINKAGE * departure

    train(relevances, loss, points.shape[1], training)
    return relevances().detach()


def likelihood_loss(points: Tensor, targets: Tensor, noise: Tensor, relevance: Tensor) -> Tensor:
    """For one hour, a loss with the gradient, though not the value, of minus the log marginal likelihood of a slot.

    The gradient by the covariance has a closed form, which is cheaper than autograd's way through the factorisation.
    """
    covariance = _covariance(points, points, relevance) + torch.diag(_noise(relevance) * noise)
    with torch.no_grad():
        inverse = torch.cholesky_inverse(torch.linalg.cholesky(covariance))
        solved = inverse @ targets
        gradient = (inverse - solved @ solved.T / targets.shape[1]) / 2
    return (covariance * gradient).sum()


def doubted_noise(points: Tensor, targets: Tensor, noise: Tensor, relevances: Tensor) -> Tensor:
    """`noise`, raised for each day that the others cannot explain, by its squared leave-one-out score.

    Neighbouring hours have nearly one covariance, so a few share the inverse of the middle one's.
    """
    factor = torch.ones_like(noise)
    for first in range(0, len(points), _HOURS_A_DOUBT):
        hour = min(first + _HOURS_A_DOUBT // 2, len(points) - 1)
        days, root = _factored(points[hour], noise[hour], relevances[hour])
        inverse = torch.cholesky_inverse(root)
        for own in range(first, min(first + _HOURS_A_DOUBT, len(points))):
            surprise = (inverse @ targets[own, days]).square().mean(dim=1) / inverse.diagonal()
            factor[own, days] = (surprise / _OUTLIER_SIGMAS**2).clamp_min(1)
    return noise * factor


def solve(points: Tensor, targets: Tensor, noise: Tensor, relevances: Tensor) -> Tensor:
    """Each day's weight in the forecast of the hour before, its own and the one after: (hours, days, 3 x slots)."""
    padded = torch.cat([targets[:1], targets, targets[-1:]])
    weights = torch.zeros(*targets.shape[:2], 3 * targets.shape[2])
    for hour, relevance in enumerate(relevances):
        days, root = _factored(points[hour], noise[hour], relevance)
        weights[hour, days] = torch.cholesky_solve(torch.cat(list(padded[hour : hour + 3, days]), dim=1), root)
    return weights


def _factored(points: Tensor, noise: Tensor, relevance: Tensor) -> tuple[Tensor, Tensor]:
    """One hour's days that have a target, and the Cholesky factor of their covariance."""
    days = noise.isfinite()
    covariance = _covariance(points[days], points[days], relevance)
    covariance.diagonal().add_(_noise(relevance) * noise[days])
    return days, torch.linalg.cholesky(covariance)


def posterior_mean(new: Tensor, points: Tensor, relevances: Tensor, weights: Tensor) -> Tensor:
    """(hours, new days, slots an hour). The neighbouring hours' processes have a say, which evens out their noise."""
    by_hour = zip(new, points, relevances, weights, strict=True)
    before, own, after = torch.stack([_covariance(a, b, r) @ w for a, b, r, w in by_hour]).chunk(3, dim=2)
    share = _NEIGHBOUR_SHARE * torch.linspace(0, _RISE_PARTS, len(own)).clamp_max(1)[1:-1, None, None]
    own[1:-1] += share * (before[2:] + after[:-2] - 2 * own[1:-1])
    return own


def _noise(relevance: Tensor) -> Tensor:
    return relevance[-1].exp() + _LEAST_NOISE


def _covariance(a: Tensor, b: Tensor, relevance: Tensor) -> Tensor:
    linear, matern = relevance[:-2].exp().chunk(2)
    u, v = a * matern * 3**0.5, b * matern * 3**0.5
    square = torch.addmm(u.square().sum(1, keepdim=True) + v.square().sum(1), u, v.T, alpha=-2)
    distance = square.clamp_min(1e-6).sqrt()  # the root has no gradient at zero
    curved = (1 + distance) * (relevance[-2] - distance).exp()
    return torch.addmm(curved, a * linear, (b * linear).T)
