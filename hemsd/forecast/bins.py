"""Half hours of the recent past and the near future, each with its day and time of day."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from hemsd.core.curves import is_holiday
from hemsd.core.series import Floats, Series
from hemsd.core.site import Site
from hemsd.core.times import DAY, HOUR

Indices = NDArray[np.intp]

BIN_S = 1800.0
PER_DAY = 48
SUNDAY = 6
_LEAST_COVER = 0.1


@dataclass(frozen=True, eq=False)
class Bins:
    edges: Floats
    day: Indices
    """Counted from the first."""
    clock: Indices
    """The half hour of the day."""
    weekdays: Indices
    """For each day; a public holiday is a Sunday."""
    today: int

    @classmethod
    def around(cls, now: float, past_days: int, ahead_s: float, site: Site, by_sun: bool = False) -> "Bins":
        """People follow the clock when it changes. The sun does not."""
        first = (now // DAY - past_days) * DAY
        edges = np.arange(first, now + ahead_s + BIN_S, BIN_S)

        def offset_s(instant: float) -> float:
            return (datetime.fromtimestamp(instant, site.zone).utcoffset() or timedelta()).total_seconds()

        # Clocks change at night, so an offset that is some hours late or early does no harm.
        probes = np.arange(first, edges[-1] + 6 * HOUR, 6 * HOUR)
        offsets = np.array([offset_s(now if by_sun else probe + 3 * HOUR) for probe in probes.tolist()])
        local = edges[:-1] + offsets[((edges[:-1] - first) // (6 * HOUR)).astype(int)]
        day = (local // DAY).astype(np.intp)
        dates = [date(1970, 1, 1) + timedelta(days=n) for n in range(day[0], day[-1] + 1)]
        weekdays = [SUNDAY if is_holiday(each, site.holidays) else each.weekday() for each in dates]
        day -= day[0]
        clock = (local % DAY // BIN_S).astype(np.intp)
        return cls(edges, day, clock, np.array(weekdays), int(day[int((now - first) // BIN_S)]))

    def __len__(self) -> int:
        return len(self.day)

    def index(self, instant: float) -> int:
        return int((instant - self.edges[0]) // BIN_S)

    def means(self, series: Series, span: slice | None = None) -> Floats:
        """NaN where too little is known."""
        edges = self.edges if span is None else self.edges[span.start : span.stop + 1]
        means, cover = series.means_and_cover(edges)
        return np.where(cover >= _LEAST_COVER, means, np.nan)

    def by_day(self, values: Floats) -> Floats:
        """One row for each day."""
        table = np.full((len(self.weekdays), PER_DAY), np.nan)
        table[self.day, self.clock] = values
        return table

    def flat(self, table: Floats) -> Floats:
        return table[self.day, self.clock]


def onto(edges: Floats, first: float, rows: Floats) -> Floats:
    """Rows of half hours that begin at `first`, as means between other edges."""
    position = (edges - first) / BIN_S
    whole = np.minimum(position.astype(np.intp), rows.shape[1] - 1)
    area = (np.cumsum(rows, axis=1) - rows)[:, whole] + rows[:, whole] * (position - whole)
    return np.asarray((area[:, 1:] - area[:, :-1]) / (position[1:] - position[:-1]))


def blurred(table: Floats, share: float) -> Floats:
    """Each time of day takes a share from either neighbour."""
    return (1 - 2 * share) * table + share * (np.roll(table, 1, -1) + np.roll(table, -1, -1))
