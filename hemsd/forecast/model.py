"""One signal's forecast: the typical day, moved by a guide and by the last hours, with past days' misses."""

import math
from dataclasses import dataclass

import numpy as np

from hemsd.core.grid import TimeGrid
from hemsd.core.outlook import Forecast
from hemsd.core.series import EMPTY, Floats, Series
from hemsd.core.site import Site
from hemsd.core.times import DAY
from hemsd.forecast.bins import BIN_S, PER_DAY, Bins, onto
from hemsd.forecast.guides import Calibration, TemperatureEffect
from hemsd.forecast.persistence import MEMORY, Persistence
from hemsd.forecast.typical import Role, Typical, typical

PAST_DAYS = 70
_LEAST_DAYS = 2
_SCORED_DAYS = 14
_MEMORIES_H: dict[Role, tuple[float, ...]] = {
    "use": (0.5, 4.0, 24.0),
    "sun": (1.0, 6.0),
    "price": (1.0, 6.0, 24.0),
    "weather": (0.5, 4.0, 24.0),
}


@dataclass(frozen=True)
class Score:
    """Of each day's forecast as it stood at midnight, in the signal's unit."""

    days: float
    error: float
    """The root mean square."""
    error_of_yesterday: float
    spread: tuple[float, float]
    """Four errors in five lay between these."""


@dataclass(frozen=True, eq=False)
class Model:
    role: Role
    bins: Bins
    typical: Typical
    guide: Calibration | TemperatureEffect | None
    persistence: Persistence
    floor: float
    days: float
    score: Score | None

    @classmethod
    def fit(
        cls, role: Role, series: Series, now: float, ahead_s: float, site: Site, guiding: Series = EMPTY
    ) -> "Model | None":
        """`guiding` is a solar forecast for "sun", the temperature for "use". None without two days' data."""
        bins = Bins.around(now, PAST_DAYS, ahead_s, site, by_sun=role in ("sun", "weather"))
        actual = bins.means(series)
        known = np.isfinite(actual)
        if known.sum() < _LEAST_DAYS * PER_DAY:
            return None
        if role in ("use", "sun") and actual[known].mean() < 0:
            role = "weather"
        usual = typical(bins, actual, role)
        # The first day had nothing to go by.
        base = np.where(bins.day > bins.day[np.flatnonzero(known)[PER_DAY - 1]], usual.values, np.nan)
        # To fill a gap in it, the later days must do.
        latest = usual.values[-PER_DAY:][np.argsort(bins.clock[-PER_DAY:])][bins.clock]
        usual = Typical(np.where(np.isnan(base), latest, base), usual.scale)
        guide: Calibration | TemperatureEffect | None = None
        if len(guiding) and role in ("sun", "use"):
            guiding_means = bins.means(guiding)
            guide = (Calibration if role == "sun" else TemperatureEffect).fit(
                bins, actual, base, guiding_means
            )
            base = guide.adjusted(bins, slice(None), base, guiding_means) if guide else base
        persistence = Persistence.fit(bins, actual - base, usual.scale, _MEMORIES_H[role])
        floor = 0.0 if np.quantile(actual[known], 0.02) >= 0 and role != "price" else -np.inf
        score = _score(bins, actual, base, usual.scale, persistence)
        return cls(role, bins, usual, guide, persistence, floor, float(known.sum()) / PER_DAY, score)

    def covers(self, grid: TimeGrid) -> bool:
        return bool(self.bins.index(grid.start) >= MEMORY and grid.end < self.bins.edges[-1])

    def forecast(self, grid: TimeGrid, series: Series, guiding: Series, futures: int) -> Forecast:
        """What `series` holds stands. The rest is estimated from where it ends."""
        known, cover = series.means_and_cover(grid.edges)
        estimated = cover < 1 - 1e-6
        if not estimated.any():
            return Forecast(known, estimated)
        bins = self.bins
        first, last = bins.index(grid.start), bins.index(grid.end - 1e-3) + 1
        span = slice(first - MEMORY, last)
        actual, base, scale = bins.means(series, span), self.typical.values[span], self.typical.scale[span]
        if self.guide:
            base = self.guide.adjusted(bins, span, base, bins.means(guiding, span))
        seen = np.isfinite(actual)
        origin = min(max(MEMORY, int(np.flatnonzero(seen).max(initial=0)) + 1), len(actual) - 1)
        lately, leads = slice(origin - MEMORY, origin), len(actual) - origin
        clock = int(bins.clock[span][origin])
        expected = np.where(seen, actual, base)
        expected[origin:] += scale[origin:] * self.persistence.expected(
            (actual - base)[lately], scale[lately], clock, leads
        )
        surprises = self.persistence.surprises(span.start + origin, clock, leads, futures)
        rows = expected[None, MEMORY:].repeat(1 if surprises is None else 1 + futures, axis=0)
        if surprises is not None:
            rows[1:, origin - MEMORY :] += scale[origin:] * surprises
        if self.role == "sun":
            rows = np.minimum(rows, np.maximum(1.1 * scale, np.fmax(base, actual))[MEMORY:])
            rows *= np.fmax(base, actual)[MEMORY:] > 0
        rows = np.maximum(onto(grid.edges, bins.edges[first], np.maximum(rows, self.floor)), self.floor)
        rows = np.where(estimated, np.where(cover > 0, known, 0.0) * cover + rows * (1 - cover), known)
        return Forecast(rows[0], estimated, None if surprises is None else rows[1:])


def _score(bins: Bins, actual: Floats, base: Floats, scale: Floats, persistence: Persistence) -> Score | None:
    predicted, end = base.copy(), len(persistence.errors)
    first = max(MEMORY, end - _SCORED_DAYS * PER_DAY)
    for origin in (first + np.flatnonzero(bins.clock[first : min(end, len(bins) - PER_DAY)] == 0)).tolist():
        lately, day = slice(origin - MEMORY, origin), slice(origin, origin + PER_DAY)
        predicted[day] += scale[day] * persistence.expected(
            (actual - base)[lately], scale[lately], 0, PER_DAY
        )
    errors, naive = (actual - predicted)[first:], (actual - np.roll(actual, PER_DAY))[first:]
    both = np.isfinite(errors + naive)
    if both.sum() < PER_DAY:
        return None
    low, high = np.quantile(errors[both], [0.1, 0.9]).tolist()
    error, of_yesterday = (math.sqrt(np.mean(each[both] ** 2)) for each in (errors, naive))
    return Score(float(both.sum()) * BIN_S / DAY, error, of_yesterday, (low, high))
