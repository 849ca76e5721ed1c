"""A charge on the highest mean import of a period."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from hemsd.core.curves import ClockRule, Day, Rules, rule_means
from hemsd.core.errors import InputError
from hemsd.core.grid import TimeGrid
from hemsd.core.series import Flags, Floats
from hemsd.core.settings import Clock, NonNegative, PositiveDuration, Settings
from hemsd.core.times import DAY, HOUR, MINUTE
from hemsd.tariffs.billing import Peak
from hemsd.tariffs.flows import Flows, bounded
from hemsd.tariffs.periods import Calendar, Period, energy_between, holding, slot_hours

# A peak that the plan has yet to set rests on a forecast, so the guard leaves it this much room.
NEW_PEAK_MARGIN = 1.05
TOLERANCE_KW = 1e-3


@dataclass
class _Intervals:
    """The averaging intervals that a grid touches."""

    edges: Floats
    counted: Flags
    period: Any
    """Each interval's billing period, counted from the current one."""
    known_hours: Floats
    """The time that is planned or measured. The rest is taken to have the same mean."""
    earlier_kwh: Floats
    paid_kw: Floats
    """For each period, the peak up to which nothing more is charged."""

    def means(self, grid: TimeGrid, grid_kw: Floats) -> Floats:
        kwh = self.earlier_kwh + energy_between(self.edges, grid, np.maximum(grid_kw, 0))
        return np.where(self.counted, kwh / self.known_hours, 0.0)

    def peaks(self, means: Floats) -> Floats:
        peaks = self.paid_kw.copy()
        np.maximum.at(peaks, self.period, means)
        return peaks


class DemandCharge(Settings):
    """A price on the highest mean import of each period."""

    price_per_kw: NonNegative
    """For each kW of the peak, once a period."""
    period: Period = "month"
    """After this, the peak starts again at zero."""
    average_over: PositiveDuration = 15 * MINUTE
    """The length of the intervals whose means count. They follow the site's clock."""
    above_kw: NonNegative = 0.0
    """Only the part of the peak above this is charged."""
    window: tuple[Clock, Clock] | None = None
    """Only intervals between these clock times count."""
    days: tuple[Day, ...] | None = None
    """Only intervals on these days count."""
    months: tuple[Annotated[int, Field(ge=1, le=12)], ...] | None = None
    """Only intervals in these months count."""

    @model_validator(mode="after")
    def _fits_the_clock(self) -> Self:
        if self.average_over < MINUTE or (HOUR if self.average_over < HOUR else DAY) % self.average_over:
            raise InputError('average_over: must be a minute or more and divide the clock; use "15m" or "1h"')
        return self

    @cached_property
    def _when(self) -> Rules | None:
        if self.window is None and self.days is None and self.months is None:
            return None
        opens, closes = self.window or ("00:00", "24:00")
        rule = {"value": 1, "from": opens, "to": closes, "days": self.days, "months": self.months}
        return ClockRule.model_validate(rule), ClockRule.model_validate({"value": 0})

    def _counted(self, edges: Floats, calendar: Calendar) -> Flags:
        if self._when is None:
            return np.ones(len(edges) - 1, dtype=bool)
        return rule_means(self._when, edges, calendar.zone, calendar.holidays) >= 0.5

    def _intervals(self, grid: TimeGrid, so_far: Peak, calendar: Calendar) -> _Intervals:
        edges = calendar.intervals(self.average_over, grid.start, grid.end)
        periods = calendar.edges(self.period, grid.start, grid.end)
        known_hours = np.diff(np.clip(edges, grid.start, grid.end)) / HOUR
        known_hours[0] += _measured_s(so_far, grid.start - edges[0]) / HOUR
        earlier_kwh = np.zeros(len(known_hours))
        earlier_kwh[0] = (so_far.interval_kwh or 0.0) if grid.start > edges[0] else 0.0
        paid_kw = np.full(len(periods) - 1, self.above_kw)
        paid_kw[0] = max(self.above_kw, so_far.peak_kw)
        period = periods.searchsorted(edges[:-1], side="right") - 1
        return _Intervals(edges, self._counted(edges, calendar), period, known_hours, earlier_kwh, paid_kw)

    @property
    def dearest_per_kwh(self) -> float:
        return self.price_per_kw * HOUR / self.average_over

    def build(self, b: Any, flows: Flows, so_far: Peak, calendar: Calendar) -> Any:
        grid = flows.outlook.grid
        intervals = self._intervals(grid, so_far, calendar)
        highest = intervals.means(grid, np.array([each.ub for each in flows.import_kw], dtype=float))
        room = (intervals.peaks(highest) - intervals.paid_kw).tolist()
        # The bound is a little wide, so that rounding cannot cut off an unavoidable peak.
        rise = {p: bounded(b, kw + 1) for p, kw in enumerate(room) if kw > 0 and self.price_per_kw}
        written = set()
        for i in np.flatnonzero(highest > intervals.paid_kw[intervals.period]).tolist() if rise else ():
            period, hours = int(intervals.period[i]), float(intervals.known_hours[i])
            shares = tuple((t, h / hours) for t, h in slot_hours(grid, *intervals.edges[i : i + 2].tolist()))
            limit_kw = float(intervals.paid_kw[period] - intervals.earlier_kwh[i] / hours)
            # Intervals inside one long slot all say the same.
            if (period, shares, limit_kw) not in written:
                written.add((period, shares, limit_kw))
                b.rows.add(sum(share * flows.import_kw[t] for t, share in shares) - rise[period] <= limit_kw)
        return self.price_per_kw * sum(rise.values())

    def bill(self, grid: TimeGrid, grid_kw: Floats, so_far: Peak, calendar: Calendar) -> float:
        intervals = self._intervals(grid, so_far, calendar)
        peaks = intervals.peaks(intervals.means(grid, grid_kw))
        return self.price_per_kw * float((peaks - intervals.paid_kw).sum())

    def pressure(self, grid: TimeGrid, grid_kw: Floats, so_far: Peak, calendar: Calendar) -> dict[int, str]:
        intervals = self._intervals(grid, so_far, calendar)
        means = intervals.means(grid, grid_kw)
        peaks = intervals.peaks(means)[intervals.period]
        at_peak = intervals.counted & (means > peaks - TOLERANCE_KW) & (self.price_per_kw > 0)
        return {
            t: f"the demand charge above {round(float(peaks[i]), 1):g} kW"
            for i in np.flatnonzero(at_peak).tolist()
            for t, _ in slot_hours(grid, *intervals.edges[i : i + 2].tolist())
        }

    def free_kw(self, grid: TimeGrid, grid_kw: Floats, so_far: Peak, calendar: Calendar) -> Floats:
        """What each slot may import without a higher peak than this course sets."""
        intervals = self._intervals(grid, so_far, calendar)
        peaks = intervals.peaks(intervals.means(grid, grid_kw))[intervals.period]
        return np.where(intervals.counted, peaks, np.inf)[holding(intervals.edges, grid)]

    def elapse(
        self, so_far: Peak, start: float, end: float, import_kw: float | None, calendar: Calendar
    ) -> Peak:
        """Unmeasured time adds nothing, so the remembered peak is never above the meter's."""
        peak_kw, kwh, unmeasured_s = so_far.peak_kw, so_far.interval_kwh or 0.0, so_far.unmeasured_s
        if (period_start := calendar.span(self.period, end)[0]) > start:
            start, peak_kw, kwh, unmeasured_s = period_start, 0.0, 0.0, 0.0
        elif so_far.interval_kwh is None:
            unmeasured_s = start - calendar.interval(self.average_over, start)[0]
        opened = calendar.interval(self.average_over, end)[0]
        if opened > start:
            edges = calendar.intervals(self.average_over, start, opened)
            closed = (import_kw or 0.0) * np.diff(np.maximum(edges, start))
            closed[0] += kwh * HOUR
            means = (closed / np.diff(edges))[self._counted(edges, calendar)]
            start, peak_kw, kwh, unmeasured_s = opened, float(means.max(initial=peak_kw)), 0.0, 0.0
        if import_kw is None:
            unmeasured_s += end - start
        kwh += (import_kw or 0.0) * (end - start) / HOUR
        return Peak.model_construct(peak_kw=peak_kw, interval_kwh=kwh, unmeasured_s=unmeasured_s)

    def allowance_kw(
        self,
        so_far: Peak,
        now: float,
        span_s: float,
        grid: TimeGrid,
        planned_kw: Floats,
        when_planned: Peak,
        calendar: Calendar,
    ) -> float:
        """The plan's power now, plus an even share of what the running interval has to spare or lacks."""
        until = min(grid.end, calendar.span(self.period, now)[1])
        edges = calendar.intervals(self.average_over, now, until)
        counted = self._counted(edges, calendar)
        if not self.price_per_kw or not counted[edges[:-1] < now + span_s].any():
            return math.inf
        earlier_kwh, known_h = np.zeros(len(counted)), np.diff(edges) / HOUR
        if grid.start > edges[0]:
            # A plan made inside the interval may have accepted a new peak there, to keep a wish.
            earlier_kwh[0] = when_planned.interval_kwh or 0.0
            known_h[0] = (_measured_s(when_planned, grid.start - edges[0]) + edges[1] - grid.start) / HOUR
        expected_kwh, paid_kw = energy_between(edges, grid, planned_kw), max(so_far.peak_kw, self.above_kw)
        planned_peak_kw, with_margin_kw = (
            float(((earlier_kwh + margin * expected_kwh) / known_h)[counted].max())
            for margin in (1.0, NEW_PEAK_MARGIN)
        )
        peak_kw = with_margin_kw if planned_peak_kw > paid_kw + TOLERANCE_KW else paid_kw
        if not counted[0]:
            return peak_kw
        opened, closes = edges[:2].tolist()
        budget_kwh = peak_kw * (_measured_s(so_far, now - opened) + closes - now) / HOUR
        planned_kwh = float(energy_between(np.array([now, closes]), grid, planned_kw)[0])
        spare_kw = (budget_kwh - (so_far.interval_kwh or 0.0) - planned_kwh) * HOUR / (closes - now)
        allowed_kw = max(0.0, float(planned_kw[grid.slot_at(now)]) + spare_kw)
        return min(allowed_kw, peak_kw) if now + span_s > closes + 1e-3 else allowed_kw


def _measured_s(so_far: Peak, elapsed_s: float) -> float:
    return 0.0 if so_far.interval_kwh is None else max(0.0, elapsed_s - so_far.unmeasured_s)
