"""How long a departure from the typical day lasts, and what was left unexplained on past days."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from hemsd.core.series import Floats
from hemsd.core.times import HOUR
from hemsd.forecast.bins import BIN_S, PER_DAY, Bins, Indices

MEMORY = 4 * PER_DAY
"""The bins that bear on a forecast."""
_LEADS = 2 * PER_DAY
_FITTED_DAYS = 45
_PERIODS = 12
_PERIOD_BLUR_HOURS, _OTHER_PERIODS = 2.5, 0.05
_RIDGE = 0.02
# Pulls towards "nothing lasts" with the weight of a few hours of small errors.
_PRIOR = 0.05
_LEAST_DAYS = 4
# Half of what past days missed on average is taken as chance, and half as a lasting bias.
_RECENTRED = 0.5


@cache
def _kernels(memories_h: tuple[float, ...]) -> Floats:
    """For each memory, the weights of the bins before an origin, oldest first."""
    weights = np.exp(-np.arange(MEMORY)[::-1, None] * BIN_S / HOUR / np.array(memories_h))
    return np.asarray(weights / weights.sum(axis=0))


def _departures(errors: Floats, scales: Floats, usual: Floats) -> Floats:
    """From fading means of the errors and of their scales. They fade further over nights and gaps."""
    return np.asarray(errors / (scales + 0.1 * usual))


def _means_before(values: Floats, kernels: Floats) -> Floats:
    """For each bin and kernel, the weighted mean of the MEMORY bins before it."""
    padded = np.concatenate([np.zeros(MEMORY), values[:-1]])
    return np.stack([np.correlate(padded, kernel) for kernel in kernels.T], axis=1)


@dataclass(frozen=True, eq=False)
class Persistence:
    memories_h: tuple[float, ...]
    effects: Floats
    """By period of the day, lead and memory: what a departure so far means for the bins ahead."""
    errors: Floats
    """By bin, in units of the scale."""
    departures: Floats
    usable_days: Indices
    """The first bins of the past days with errors to learn from, latest first."""

    @classmethod
    def fit(cls, bins: Bins, error: Floats, scale: Floats, memories_h: tuple[float, ...]) -> "Persistence":
        """`error` is NaN where it is unknown."""
        known = np.isfinite(error)
        error, known_scale = np.where(known, error, 0.0), scale * known
        kernels = _kernels(memories_h)
        usual = np.maximum(_means_before(scale, np.full((MEMORY, 1), 1 / MEMORY)), 1e-12)
        departures = _departures(_means_before(error, kernels), _means_before(known_scale, kernels), usual)
        end = int(np.flatnonzero(known).max(initial=0)) + 1
        origins = np.arange(max(0, end - _FITTED_DAYS * PER_DAY), end)
        weight = np.concatenate([(known_scale / scale[origins].mean()) ** 2, np.zeros(_LEADS)])
        weighted = weight * np.concatenate([error / scale, np.zeros(_LEADS)])
        size = len(memories_h)
        squares, products = np.zeros((_PERIODS, _LEADS, size * size)), np.zeros((_PERIODS, _LEADS, size))
        for period in range(_PERIODS):
            these = origins[bins.clock[origins] * _PERIODS // PER_DAY == period]
            ahead, x = these + np.arange(_LEADS)[:, None], departures[these]
            squares[period] = weight[ahead] @ (x[:, :, None] * x[:, None]).reshape(-1, size * size)
            products[period] = weighted[ahead] @ x
        apart_h = (np.arange(_PERIODS)[:, None] - np.arange(_PERIODS)) * 24 / _PERIODS
        near = np.exp(-0.5 * (((apart_h + 12) % 24 - 12) / _PERIOD_BLUR_HOURS) ** 2) + _OTHER_PERIODS
        normal = np.tensordot(near, squares, 1).reshape(_PERIODS, _LEADS, size, size)
        normal += (_RIDGE * normal + _PRIOR) * np.eye(size)
        effects = np.linalg.solve(normal, np.tensordot(near, products, 1)[..., None])[..., 0]
        firsts = np.arange(end - PER_DAY, -1, -PER_DAY)
        usable = np.array([first for first in firsts if known[first : first + PER_DAY].mean() > 0.5], np.intp)
        return cls(memories_h, effects.astype(float), (error / scale)[:end], departures, usable)

    def _effects(self, clock: int, leads: int) -> Floats:
        effects = self.effects[clock * _PERIODS // PER_DAY]
        return np.pad(effects, ((0, leads - _LEADS), (0, 0))) if leads > _LEADS else effects[:leads]

    def expected(self, error: Floats, scale: Floats, clock: int, leads: int) -> Floats:
        """The errors to expect, in units of the scale, after these MEMORY bins."""
        known, kernels = np.isfinite(error), _kernels(self.memories_h)
        so_far = _departures(np.where(known, error, 0.0) @ kernels, (scale * known) @ kernels, scale.mean())
        return np.asarray(self._effects(clock, leads) @ so_far)

    def surprises(self, origin: int, clock: int, leads: int, count: int) -> Floats | None:
        """What a forecast made at this time of day missed, one past day to a row."""
        days = self.usable_days[1:]
        if len(days) < _LEAST_DAYS or count < 2:
            return None
        # With too few days, each also stands in for an hour earlier, an hour later, and so on.
        row = np.arange(count)
        turn = row // len(days)
        firsts = days[row % len(days)]
        origins = firsts + (origin - firsts) % PER_DAY + 2 * ((turn + 1) // 2) * (-1) ** turn
        oldest = int(days[-1])
        ahead = oldest + (origins[:, None] + np.arange(leads) - oldest) % (len(self.errors) - oldest)
        missed = self.errors[ahead] - self.departures[ahead[:, 0]] @ self._effects(clock, leads).T
        return np.asarray(missed - _RECENTRED * missed.mean(axis=0))
