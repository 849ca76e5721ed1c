"""What the meter and the devices are drawing now, from readings that come late, apart, or not at all."""

from dataclasses import dataclass

from hemsd.control.frozen import MeterWatch
from hemsd.control.settings import ControlSettings
from hemsd.planning.home import GRID

_TOGETHER_S = 2.0
_ANSWER_S = 30.0


@dataclass(slots=True)
class _Power:
    kw: float
    at: float


def _what_both_allow(reported_kw: float, expected_kw: float) -> float:
    """Neither an old report nor an unanswered command shows that work is being done."""
    return sorted((reported_kw, expected_kw, 0.0))[1]


class Senses:
    def __init__(self, controlled: list[str], settings: ControlSettings) -> None:
        self._controlled, self._settings = controlled, settings
        self.meter_watch = MeterWatch()
        self.heard_at: dict[str, float] = {}
        self._reported: dict[str, _Power] = {}
        self._expected: dict[str, _Power] = {}
        # Devices that the meter shows to have obeyed, although they have not said so yet.
        self._believed: dict[str, float] = {}
        # When a device was first told something new after its last report.
        self._unanswered: dict[str, float] = {}
        self._uncontrolled_kw: float | None = None
        self._earlier_kw: float | None = None

    def hear(self, name: str, power_kw: float | None, now: float) -> None:
        self.heard_at[name] = now
        if power_kw is None:
            return
        if name == GRID:
            self._reported[name] = _Power(power_kw, now)
            self._split_meter(now)
            return
        before, first = self.power_kw(name, now), self.reported_kw(name, now) is None
        self._reported[name] = _Power(power_kw, now)
        self._believed.pop(name, None)
        self._unanswered.pop(name, None)
        meter = self._reported.get(GRID)
        if name not in self._controlled or meter is None or self._uncontrolled_kw is None:
            return
        # The meter may have shown this change a moment before the device reported it.
        corrected, earlier = self._uncontrolled_kw + (before or 0.0) - power_kw, self._earlier_kw
        together = now - meter.at <= _TOGETHER_S
        fits = earlier is not None and abs(corrected - earlier) < abs(self._uncontrolled_kw - earlier)
        if first or (together and fits):
            self._uncontrolled_kw = corrected

    def watch_meter(self, power_kw: float, now: float) -> None:
        self.meter_watch.hear(
            power_kw, sum(self.reported_kw(name, now) or 0.0 for name in self._controlled), now
        )

    def lose(self, name: str) -> None:
        self._reported.pop(name, None)
        self._believed.pop(name, None)

    def expect(self, name: str, power_kw: float | None, now: float) -> None:
        """What a device was told to draw; None once it is on its own control."""
        if power_kw is None:
            self._forget_command(name)
        elif name not in self._expected or self._expected[name].kw != power_kw:
            self._expected[name] = _Power(power_kw, now)
            self._unanswered.setdefault(name, now)

    def reported_kw(self, name: str, now: float) -> float | None:
        timeout = self._settings.meter_timeout if name == GRID else self._settings.device_timeout
        power = None if name == GRID and self.meter_watch.frozen else self._reported.get(name)
        return power.kw if power and now - power.at <= timeout else None

    def power_kw(self, name: str, now: float) -> float | None:
        """As reported; for a device that reports none, as commanded."""
        if name in self._believed:
            return self._believed[name]
        reported, expected = self.reported_kw(name, now), self._expected.get(name)
        if expected is None or reported is None:
            return expected.kw if expected else reported
        if now - self._unanswered.get(name, now) < _ANSWER_S:
            return reported
        return _what_both_allow(reported, expected.kw)

    def uncontrolled_kw(self, now: float) -> float | None:
        """The meter less the controlled devices, as of the meter's last reading."""
        return None if self.reported_kw(GRID, now) is None else self._uncontrolled_kw

    def shift(self, seconds: float) -> None:
        """Keeps every reading's age when the clock jumps."""
        for instants in (self.heard_at, self._unanswered):
            instants |= {name: at + seconds for name, at in instants.items()}
        for power in (*self._reported.values(), *self._expected.values()):
            power.at += seconds

    def forget_commands(self) -> None:
        """For when every reading to come is of one instant, so that nothing needs guessing."""
        for name in list(self._expected):
            self._forget_command(name)
        self._believed.clear()

    def _forget_command(self, name: str) -> None:
        """A report from before the command does not come back into force."""
        expected, reported = self._expected.pop(name, None), self._reported.get(name)
        if self._unanswered.pop(name, None) is not None and expected and reported:
            reported.kw = _what_both_allow(reported.kw, expected.kw)

    def _split_meter(self, now: float) -> None:
        rest = self._reported[GRID].kw - sum(self.power_kw(name, now) or 0.0 for name in self._controlled)
        previous = self._earlier_kw = self._uncontrolled_kw
        for name, expected in self._expected.items():
            reported, current = self._reported.get(name), self.power_kw(name, now)
            if previous is None or reported is None or current is None or reported.at > expected.at:
                continue
            # The meter can show a command's effect before the device does. Taking that for a change
            # in the house would undo the command, and the battery would swing.
            if abs(rest + current - expected.kw - previous) < abs(rest - previous) / 2:
                rest += current - expected.kw
                self._believed[name] = expected.kw
        self._uncontrolled_kw = rest
