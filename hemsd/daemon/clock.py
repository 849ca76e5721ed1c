"""The daemon's time."""

import logging
import time

from hemsd.control.controller import Controller
from hemsd.core.times import HOUR, MINUTE, iso

log = logging.getLogger(__name__)
_JUMP_S = 5.0
# A clock before this, the start of 2026, was never set.
PLAUSIBLE = 1_767_225_600.0
# A plausible clock that is behind the last record is believed after this long.
_DOUBTED_FOR_S = HOUR


class Clock:
    step_s: float | None = None
    """How far it moves at a time, unless it runs by itself."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def now(self) -> float:
        """Steady between calls of `jumped`, even if the system's clock is set meanwhile."""
        return time.monotonic() + self._offset

    def jumped(self) -> bool:
        """Follows the system's clock, and says whether that was a leap."""
        before, self._offset = self._offset, time.time() - time.monotonic()
        return abs(self._offset - before) > _JUMP_S


class SteppedClock(Clock):
    """For the demo: it stands still until it is moved."""

    def __init__(self, instant: float, step_s: float) -> None:
        self.instant, self.step_s = instant, step_s

    def now(self) -> float:
        return self.instant

    def jumped(self) -> bool:
        return False


def is_past(now: float, last_record: float) -> bool:
    """Whether a clock was never set, or is behind what hemsd last recorded."""
    return now < max(PLAUSIBLE, last_record - MINUTE)


class ClockWatch:
    """Tells the controller of jumps, and says when the time cannot be right."""

    def __init__(self, clock: Clock, controller: Controller) -> None:
        self._clock, self._controller = clock, controller
        self._doubted_at = time.monotonic() if not clock.step_s and self._is_past() else None

    @property
    def is_wrong(self) -> bool:
        return self._doubted_at is not None

    def _is_past(self) -> bool:
        return is_past(self._clock.now(), self._controller.memory.clock)

    def check(self) -> str | None:
        """The problem to show."""
        controller, zone = self._controller, self._controller.home.site.zone
        jumped, now = self._clock.jumped(), self._clock.now()
        if self._doubted_at is not None:
            outwaited = now >= PLAUSIBLE and time.monotonic() - self._doubted_at > _DOUBTED_FOR_S
            if outwaited or not self._is_past():
                self._doubted_at = None
                controller.clock_was_set(now)
        elif jumped:
            log.warning("the clock jumped to %s", iso(now, zone))
            if self._is_past():
                self._doubted_at = time.monotonic()
            else:
                controller.clock_jumped(now)
        if not self.is_wrong:
            return None
        cause = "was never set" if now < PLAUSIBLE else "is behind what hemsd last recorded"
        return f"The clock shows {iso(now, zone)[:10]} and {cause}, so hemsd sends nothing; set the time."
