"""Sensors that keep sending one value although it must have changed. A constant alone proves nothing."""

from dataclasses import dataclass, field

from hemsd.core.times import HOUR

_METER_S = 600.0
_METER_KW = 1.0
# A battery that follows the house holds the meter here.
_BALANCED_KW = 0.05
_CHARGE_PCT = 15.0
_IDLE_KW = 0.2
# A reading is doubted at two of the finest steps that it has shown, within these.
_FINEST_K, _COARSEST_K = 0.25, 1.0
# Wide, since the top of a tank stays as it is while the bottom is heated.
_FROZEN_S, _FROZEN_K = 6 * HOUR, 8.0


@dataclass
class MeterWatch:
    frozen: bool = False
    _value_kw: float | None = None
    _since: float = 0.0
    _devices_kw: float = 0.0

    def hear(self, value_kw: float, devices_kw: float, now: float) -> None:
        """`devices_kw` is what the controlled devices report."""
        if value_kw != self._value_kw or abs(value_kw) < _BALANCED_KW:
            self.frozen, self._value_kw, self._since, self._devices_kw = False, value_kw, now, devices_kw
        elif now - self._since >= _METER_S and abs(devices_kw - self._devices_kw) > _METER_KW:
            self.frozen = True

    def excuse(self) -> None:
        """hemsd holds the meter at a limit, so it is meant to stand still."""
        if not self.frozen:
            self._value_kw = None


@dataclass
class ChargeWatch:
    frozen: set[str] = field(default_factory=set)
    _reported_pct: dict[str, float] = field(default_factory=dict)
    _unseen_pct: dict[str, float] = field(default_factory=dict)

    def believed_pct(self, name: str, soc_pct: float, estimate_pct: float | None, power_kw: float) -> float:
        """The reading, unless far more energy has flowed than it shows."""
        if estimate_pct is None or soc_pct != self._reported_pct.get(name):
            self._reported_pct[name], self._unseen_pct[name] = soc_pct, 0.0
            self.frozen.discard(name)
        elif name in self.frozen:
            return estimate_pct
        elif abs(power_kw) > _IDLE_KW:
            unseen_pct = self._unseen_pct[name] = self._unseen_pct[name] + estimate_pct - soc_pct
            if abs(unseen_pct) > _CHARGE_PCT:
                self.frozen.add(name)
                return min(max(soc_pct + unseen_pct, 0.0), 100.0)
        return soc_pct


@dataclass
class _Repeated:
    temp_c: float
    since: float
    step_k: float
    unseen_k: float = 0.0
    least_k: float = 0.0
    most_k: float = 0.0


@dataclass
class TemperatureWatch:
    doubted: set[str] = field(default_factory=set)
    """These go by the model. If they are sound after all, the heat that follows moves them."""
    frozen: set[str] = field(default_factory=set)
    """Those of the doubted that the model can no longer stand in for."""
    _repeated: dict[str, _Repeated] = field(default_factory=dict)
    _least_doubt_k: dict[str, float] = field(default_factory=dict)

    def believed_c(self, name: str, temp_c: float, estimate_c: float | None, now: float) -> float | None:
        last = self._repeated.get(name)
        if last is None or temp_c != last.temp_c:
            if last and name in self.doubted and abs(temp_c - last.temp_c) < abs(last.unseen_k) / 2:
                # The sensor was right and the model wrong, so the model must go further next time.
                self._least_doubt_k[name] = min(2 * abs(last.unseen_k), _FROZEN_K)
            step_k = min(last.step_k, abs(temp_c - last.temp_c)) if last else _COARSEST_K
            self._repeated[name] = _Repeated(temp_c, now, max(step_k, _FINEST_K))
            self.doubted.discard(name)
            self.frozen.discard(name)
            return temp_c
        if estimate_c is None:
            return None if name in self.frozen else temp_c
        last.unseen_k = estimate_c - temp_c + (0.0 if name in self.doubted else last.unseen_k)
        last.least_k, last.most_k = min(last.least_k, last.unseen_k), max(last.most_k, last.unseen_k)
        if last.most_k - last.least_k <= max(2 * last.step_k, self._least_doubt_k.get(name, 0.0)):
            return temp_c
        self.doubted.add(name)
        if now - last.since >= _FROZEN_S and last.most_k - last.least_k > _FROZEN_K:
            self.frozen.add(name)
            return None
        return temp_c + last.unseen_k
