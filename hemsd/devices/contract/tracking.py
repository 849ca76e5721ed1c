"""What passes between a device and the tracking loop."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from hemsd.core.curves import Curve
from hemsd.core.grid import TimeGrid
from hemsd.core.site import Site
from hemsd.devices.contract.planning import Schedule

if TYPE_CHECKING:
    from hemsd.devices.contract.device import Device, DeviceState


@dataclass(slots=True)
class Moment:
    now: float
    span_s: float
    """How long a decision stands, or how much time elapses: seconds when live, a step in a backtest."""
    site: Site
    value: Callable[[Curve], float | None]
    """A curve's value now: known, else forecast, else None."""
    devices: Mapping[str, Device[Any]]
    states: Mapping[str, DeviceState]
    away_until: float | None = None

    @property
    def hours(self) -> float:
        return self.span_s / 3600

    @property
    def end(self) -> float:
        return self.now + self.span_s


@dataclass(slots=True)
class Slot:
    """Where a device stands in the plan."""

    grid: TimeGrid
    schedule: Schedule
    index: int
    grid_kw: float
    """The whole home's planned power."""
    delivered_kwh: float
    """What the device has taken since this slot of this plan began."""

    @property
    def power_kw(self) -> float:
        return self.schedule.power_kw[self.index]

    @property
    def end(self) -> float:
        return self.grid.ends[self.index]

    @property
    def remaining_kwh(self) -> float:
        return self.power_kw * self.grid.hours[self.index] - self.delivered_kwh

    def column(self, name: str) -> float | None:
        values = self.schedule.columns.get(name)
        return None if values is None else values[self.index]

    def leeway(self, moment: Moment) -> tuple[float, float] | None:
        """The range in which to follow the meter now. An allowance may be spent at any time in the slot."""
        leeway = self.schedule.leeway_kw[self.index] if self.schedule.leeway_kw else None
        if leeway is None:
            return None
        low, high = leeway
        left_low, left_high = (
            (kw * self.grid.hours[self.index] - self.delivered_kwh) / moment.hours for kw in leeway
        )
        return (
            low if low >= 0 else min(left_low, 0.0, high),
            high if high <= 0 else max(left_high, 0.0, low),
        )


@dataclass(slots=True)
class Stance:
    """What a device wants now, and how far it can be moved. Powers are means over the moment's span."""

    power_kw: float
    low_kw: float
    high_kw: float
    min_on_kw: float = 0.0
    """It cannot run between zero and this much, either way. An on/off device gives its rating."""
    follow: tuple[float, float] | None = None
    """Within this range it moves to hold the meter at `grid_target_kw`."""
    grid_target_kw: float = 0.0
    spills: bool = False
    """A full circuit clips it, even though it takes no commands."""
    own_control: bool = False
    """Leave it alone unless a limit needs it."""
    since: float = 0.0
    """When it began to ask for power. Of two devices of one rank, the later gives way first."""
    lasts: float = 1.0
    """Under 1 for a car that leaves inside the span. Its powers are then means over that share."""

    @classmethod
    def fixed(cls, power_kw: float) -> Stance:
        return cls(power_kw, power_kw, power_kw, own_control=True)

    def nearest(self, power_kw: float) -> float:
        """The closest power that it can run at, rounding towards zero where it can."""
        power_kw = min(max(power_kw, self.low_kw), self.high_kw)
        if abs(power_kw) < self.min_on_kw - 1e-6:
            return min(max(0.0, self.low_kw), self.high_kw)
        return power_kw
