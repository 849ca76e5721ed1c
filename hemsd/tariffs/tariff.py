"""The `[tariff]` table: prices and charges, in any combination."""

import math
from typing import Annotated, Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pyomo.core as pyo
from pydantic import Discriminator, Field, Tag, model_validator

from hemsd.core.algebra import weighted
from hemsd.core.curves import Curve
from hemsd.core.errors import InputError
from hemsd.core.grid import TimeGrid
from hemsd.core.outlook import Outlook
from hemsd.core.series import Flags, Floats
from hemsd.core.settings import Name, Settings
from hemsd.core.site import Site
from hemsd.tariffs.billing import Billing
from hemsd.tariffs.blocks import Blocks
from hemsd.tariffs.carbon import Carbon
from hemsd.tariffs.demand import DemandCharge
from hemsd.tariffs.flows import Flows
from hemsd.tariffs.levels import Level
from hemsd.tariffs.net_metering import NetMetering
from hemsd.tariffs.periods import Calendar
from hemsd.tariffs.suppliers import MAIN, Supplier, best_offers

# How long a peak typically lasts, to turn its price into one per kWh.
PEAK_HOURS = 4.0

DemandCharges = Annotated[
    Annotated[DemandCharge, Tag("<one>")]
    | Annotated[tuple[DemandCharge, ...], Field(max_length=10), Tag("<several>")],
    Discriminator(lambda value: "<several>" if isinstance(value, list | tuple) else "<one>"),
]


class Tariff(Settings):
    """What the home pays and is paid."""

    import_price: Curve
    """Per kWh bought, with taxes and fees."""
    export_price: Curve = 0.0
    """Per kWh sold."""
    surcharges: Annotated[dict[Name, Curve], Field(max_length=20)] = {}
    """Named prices on top of each kWh bought, such as a time-of-use network fee or a critical peak."""
    suppliers: Annotated[dict[Name, Supplier], Field(max_length=20)] = {}
    """Further suppliers, by name. Each slot goes to the best offer."""
    demand_charge: DemandCharges = ()
    """A price on the period's peak, or a list of them."""
    blocks: Blocks | None = None
    """Prices that change with the energy imported in a period."""
    levels: Annotated[tuple[Level, ...], Field(max_length=20)] = ()
    """Prices that change with the power drawn."""
    net_metering: NetMetering | None = None
    """A bank of exported kWh that offset imported ones."""
    carbon: Carbon | None = None
    """A price on emissions."""
    billing_day: Annotated[int, Field(ge=1, le=28)] = 1
    """The day on which billing months and years start."""
    billing_month: Annotated[int, Field(ge=1, le=12)] = 1
    """The month in which billing years start."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if MAIN in self.suppliers:
            raise InputError(f"suppliers.{MAIN}: stands for the tariff's own prices; choose another name")
        flat = isinstance(self.import_price, float) and self.import_price >= 0 and not self.suppliers
        if self.net_metering and self.net_metering.credit_per_kwh is None and not flat:
            raise InputError(
                "net_metering.credit_per_kwh: is needed unless import_price is one plain number; "
                "give what is refunded for each kWh that is offset"
            )
        return self

    @property
    def _demand_charges(self) -> tuple[DemandCharge, ...]:
        return self.demand_charge if isinstance(self.demand_charge, tuple) else (self.demand_charge,)

    @property
    def _credit_per_kwh(self) -> float:
        given = self.net_metering.credit_per_kwh if self.net_metering else 0.0
        return self.import_price if given is None else given  # type: ignore[return-value]

    def _calendar(self, zone: ZoneInfo, holidays: str | None) -> Calendar:
        return Calendar(zone, self.billing_day, self.billing_month, holidays)

    def _offers(self, buying: bool) -> list[Curve | None]:
        sellers: list[Tariff | Supplier] = [self, *self.suppliers.values()]
        return [each.import_price if buying else each.export_price for each in sellers]

    def prices(self, outlook: Outlook) -> tuple[Floats, Floats]:
        """Per kWh bought and sold, in each slot."""
        buy, sell = (best_offers(outlook, self._offers(buying), buying)[0] for buying in (True, False))
        return sum(map(outlook.array, self.surcharges.values()), buy), sell

    def estimated(self, outlook: Outlook) -> Flags:
        curves = (*self._offers(True), *self._offers(False), *self.surcharges.values())
        return np.array([outlook.estimated(each) for each in curves if each is not None]).any(axis=0)  # type: ignore[return-value]

    def dearest_per_kwh(self, outlook: Outlook) -> float:
        """The most that one more kWh can change the bill by."""
        varying = [np.array(self.prices(outlook)), *(outlook.array(level.add) for level in self.levels)]
        varying += [self.carbon.per_kwh(outlook)] if self.carbon else []
        charges = (*self._demand_charges, self.blocks)
        fixed = self._credit_per_kwh + sum(each.dearest_per_kwh for each in charges if each)
        return fixed + sum(float(np.abs(prices).max()) for prices in varying)

    def build(self, b: Any, flows: Flows, billing: Billing) -> Any:
        """Fills the Pyomo block `b`, and returns the bill as an expression."""
        outlook, grid = flows.outlook, flows.outlook.grid
        billing, calendar = self._at_start(billing, outlook)
        buy, sell = self.prices(outlook)
        if self.carbon and self.carbon.billed:
            buy = buy + self.carbon.per_kwh(outlook)
        elif self.carbon:
            flows.steering += _priced(flows.import_kw, self.carbon.per_kwh(outlook), grid)
        money = _priced(flows.import_kw, buy, grid) + _priced(flows.export_kw, -sell, grid)
        b.parts, b.rows = pyo.VarList(), pyo.ConstraintList()
        for index, charge in enumerate(self._demand_charges):
            money += charge.build(b, flows, billing.peak(index), calendar)
        if self.blocks:
            money += self.blocks.build(b, flows, billing.import_kwh, calendar)
        for level in self.levels:
            money += level.build(b, flows)
        if self.net_metering:
            money += self.net_metering.build(b, flows, billing.bank_kwh, self._credit_per_kwh, calendar)
        return money

    def bill(self, outlook: Outlook, grid_kw: Floats, billing: Billing) -> dict[str, float]:
        """What any course of the meter adds to the bill, item by item. Payments are negative."""
        grid, grid_kw = outlook.grid, np.asarray(grid_kw, dtype=float)
        billing, calendar = self._at_start(billing, outlook)
        bought, sold = np.maximum(grid_kw, 0) * grid.hours, np.minimum(grid_kw, 0) * grid.hours
        items = {}
        for item, way, kwh in (("imports", "from", bought), ("exports", "to", sold)):
            price, chosen = best_offers(outlook, self._offers(kwh is bought), kwh is bought)
            amounts = np.bincount(chosen, price * kwh, 1 + len(self.suppliers)).tolist()
            items[item] = amounts[0]
            items |= {
                f"{item} {way} {name}": x for name, x in zip(self.suppliers, amounts[1:], strict=True) if x
            }
        for name, curve in self.surcharges.items():
            items[f"{name} surcharge"] = float((outlook.array(curve) * bought).sum())
        if charges := self._demand_charges:
            items["demand_charge"] = sum(
                charge.bill(grid, grid_kw, billing.peak(i), calendar) for i, charge in enumerate(charges)
            )
        if self.blocks:
            items["blocks"] = self.blocks.bill(grid, grid_kw, billing.import_kwh, calendar)
        if self.levels:
            items["levels"] = sum(level.bill(outlook, grid_kw) for level in self.levels)
        if self.net_metering:
            offset_kwh = self.net_metering.offset_kwh(grid, grid_kw, billing.bank_kwh, calendar)
            items["net_metering"] = -self._credit_per_kwh * offset_kwh
        if self.carbon and self.carbon.billed:
            items["carbon"] = self.carbon.emitted_kg(outlook, grid_kw) * self.carbon.price_per_tonne / 1000
        return items

    @property
    def depends_on_course(self) -> bool:
        """Whether `margins` needs a course of the meter."""
        return bool(self._demand_charges or self.blocks)

    def margins(
        self, outlook: Outlook, grid_kw: Floats | None, billing: Billing
    ) -> tuple[Floats, Floats, list[tuple[Floats, Floats]]] | None:
        """What one more kWh costs and earns in each slot near a course, and (above_kw, add) for each step up.

        None under net metering, where no slot has a price of its own.
        """
        if self.net_metering:
            return None
        grid, (buy, sell) = outlook.grid, self.prices(outlook)
        billing, calendar = self._at_start(billing, outlook)
        course = np.zeros(len(grid)) if grid_kw is None else grid_kw
        if self.carbon:
            buy = buy + self.carbon.per_kwh(outlook)
        if self.blocks:
            buy = buy + self.blocks.marginal(grid, course, billing.import_kwh, calendar)
        steps = [(level.level_kw(outlook), outlook.array(level.add)) for level in self.levels]
        for index, charge in enumerate(self._demand_charges):
            add = np.full(len(grid), charge.price_per_kw / PEAK_HOURS)
            steps.append((charge.free_kw(grid, course, billing.peak(index), calendar), add))
        return buy, sell, steps

    def chosen_suppliers(self, outlook: Outlook, grid_kw: Floats) -> list[str]:
        """Whom the home deals with in each slot; empty without further suppliers."""
        if not self.suppliers:
            return []
        names = [MAIN, *self.suppliers]
        seller, buyer = (best_offers(outlook, self._offers(buying), buying)[1] for buying in (True, False))
        return [names[index] for index in np.where(grid_kw < -1e-6, buyer, seller).tolist()]

    def notes(self, outlook: Outlook, grid_kw: Floats) -> list[str]:
        if self.carbon is None:
            return []
        return [f"carbon: the imports emit {self.carbon.emitted_kg(outlook, grid_kw):.1f} kg of CO2"]

    def pressure(self, outlook: Outlook, grid_kw: Floats, billing: Billing) -> dict[int, str]:
        """The slots in which a charge holds the meter back, each with its name for reasons."""
        billing, calendar = self._at_start(billing, outlook)
        found = self.carbon.pressure(outlook) if self.carbon else {}
        if self.blocks:
            found |= self.blocks.pressure(outlook.grid, grid_kw, billing.import_kwh, calendar)
        for level in self.levels:
            found |= level.pressure(outlook, grid_kw)
        for index, charge in enumerate(self._demand_charges):
            found |= charge.pressure(outlook.grid, grid_kw, billing.peak(index), calendar)
        return found

    def elapse(
        self, billing: Billing, start: float, end: float, grid_kw: float | None, site: Site
    ) -> Billing:
        """The billing period after the meter showed a mean power (None if unknown) from `start` to `end`."""
        if not (self._demand_charges or self.blocks or self.net_metering) or end < start:
            return billing
        calendar = self._calendar(site.zone, site.holidays)
        known_kw = grid_kw if grid_kw is not None and math.isfinite(grid_kw) else None
        # Instants are saved to the millisecond, and rounding must not carry a peak into the next period.
        start, end = round(start, 3), round(end, 3)
        return self._advanced(self._at(billing, start, calendar), start, end, known_kw, calendar)

    def allowance_kw(
        self,
        billing: Billing,
        now: float,
        span_s: float,
        grid: TimeGrid,
        planned_kw: list[float],
        when_planned: Billing,
        holidays: str | None = None,
    ) -> float:
        """The most that the home should import now, so as to set no higher peak than planned."""
        if not self._demand_charges or not grid.start <= now < grid.end:
            return math.inf
        calendar = self._calendar(grid.zone, holidays)
        billing, imports_kw = self._at(billing, now, calendar), np.maximum(planned_kw, 0.0)
        before = self._at(when_planned, grid.start, calendar)
        return min(
            charge.allowance_kw(billing.peak(i), now, span_s, grid, imports_kw, before.peak(i), calendar)
            for i, charge in enumerate(self._demand_charges)
        )

    def _at_start(self, billing: Billing, outlook: Outlook) -> tuple[Billing, Calendar]:
        calendar = self._calendar(outlook.grid.zone, outlook.site.holidays)
        return self._at(billing, outlook.grid.start, calendar), calendar

    def _at(self, billing: Billing, now: float, calendar: Calendar) -> Billing:
        """Brought up to `now`, over time in which nothing was measured."""
        if billing.as_of is None or billing.as_of >= now:
            return billing
        return self._advanced(billing, billing.as_of, now, None, calendar)

    def _advanced(
        self, billing: Billing, start: float, end: float, grid_kw: float | None, calendar: Calendar
    ) -> Billing:
        import_kw = None if grid_kw is None else max(0.0, grid_kw)
        update = {"as_of": float(end)}
        if self.blocks:
            update["import_kwh"] = self.blocks.elapse(billing.import_kwh, start, end, import_kw, calendar)
        if self.net_metering:
            update["bank_kwh"] = self.net_metering.elapse(billing.bank_kwh, start, end, grid_kw, calendar)
        billing = billing.model_copy(update=update)
        peaks = [
            charge.elapse(billing.peak(index), start, end, import_kw, calendar)
            for index, charge in enumerate(self._demand_charges)
        ]
        return billing.with_peaks(peaks) if peaks else billing


def _priced(flow_kw: Any, per_kwh: Floats, grid: TimeGrid) -> Any:
    return weighted((per_kwh * grid.hours).tolist(), flow_kw)
