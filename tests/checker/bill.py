"""The cost of a plan, from its grid power and the tariff. Periods are found by walking minute by minute."""

from collections import defaultdict

from pytest import approx

from tests.checker.case import seconds

ROUNDING_KWH = 1e-4


def prices(case, key):
    """The tariff's price in each slot, or the plan's where that is a marked estimate."""
    tariff = case.home["tariff"]
    offers = [tariff.get(key, 0), *(s[key] for s in tariff.get("suppliers", {}).values() if key in s)]
    extras = tariff.get("surcharges", {}).values() if key == "import_price" else ()
    offers, extras = [case.curve(each) for each in offers], [case.curve(each) for each in extras]
    best = min if key == "import_price" else max
    for t, slot in enumerate(case.plan["slots"]):
        if any(curve[t] is None for curve in offers + extras):
            assert slot["estimated"]
        else:
            assert slot[key] == approx(best(c[t] for c in offers) + sum(c[t] for c in extras), abs=1e-5)
    return [slot[key] for slot in case.plan["slots"]]


def total(case):
    buy, sell = prices(case, "import_price"), prices(case, "export_price")
    energy = sum(kw * case.hours[t] * (buy[t] if kw > 0 else sell[t]) for t, kw in enumerate(case.grid_kw))
    charges = demand_charges(case) + blocks(case) + levels(case) + carbon(case) - net_metering(case)
    return energy + charges + fuel(case) - incentives(case)


def fuel(case):
    """A hybrid with an unknown charge burns an estimate, which only the plan's total has."""
    for name, settings in case.home.get("devices", {}).items():
        soc = case.device_state(name).get("soc_pct", settings.get("initial_soc_pct"))
        known = isinstance(soc, int | float) and soc == soc
        if settings["kind"] == "ev" and "fuel_cost_per_kwh" in settings and not known:
            return case.plan["cost_items"].get("fuel", 0)
    return case.fuel_cost


def pieces(case):
    """(instant, hours, grid_kw) for each minute of the plan, or part of one."""
    for t in case.slots:
        start = case.starts[t]
        while start < case.ends[t]:
            end = min(case.ends[t], start // 60 * 60 + 60)
            yield start, (end - start) / 3600, case.grid_kw[t]
            start = end


def period_of(case, period, instant):
    tariff, local = case.home["tariff"], case.local(instant)
    day, month = tariff.get("billing_day", 1), tariff.get("billing_month", 1)
    if period == "day":
        return local.toordinal()
    if period == "month":
        return local.year * 12 + local.month - (local.day < day)
    return local.year - ((local.month, local.day) < (month, day))


def per_period(case, period):
    """[imported, exported] in each period, in order."""
    sums = defaultdict(lambda: [0.0, 0.0])
    for instant, hours, kw in pieces(case):
        sums[period_of(case, period, instant)][kw < 0] += abs(kw) * hours
    return list(sums.values())


def demand_charges(case):
    charges, billing = case.home["tariff"].get("demand_charge", []), case.state.get("billing", {})
    states = [billing, *billing.get("further_peaks", []), *[{}] * 10]
    charges = charges if isinstance(charges, list) else [charges]
    return sum(demand_charge(case, charge, state) for charge, state in zip(charges, states, strict=False))


def demand_charge(case, charge, so_far):
    length = seconds(charge.get("average_over", "15m"))
    opens, closes = charge.get("window", ["00:00", "24:00"])
    when = {"value": 1, "from": opens, "to": closes} | {
        k: charge[k] for k in ("days", "months") if k in charge
    }
    intervals = {}
    for instant, hours, kw in pieces(case):
        local = case.local(instant)
        number, into = divmod(local.hour * 3600 + local.minute * 60 + local.second, length)
        key = (local.date(), number, local.fold and length <= 3600)
        if key not in intervals:
            known = not intervals and into and "interval_kwh" in so_far
            intervals[key] = [instant - into, *((so_far["interval_kwh"], into / 3600) if known else (0, 0))]
        intervals[key][1] += max(kw, 0) * hours
        intervals[key][2] += hours
    free, period = charge.get("above_kw", 0), charge.get("period", "month")
    before = defaultdict(
        lambda: free, {period_of(case, period, case.starts[0]): max(free, so_far.get("peak_kw", 0))}
    )
    rises = defaultdict(float)
    for start, kwh, hours in intervals.values():
        if case._rule_value([when, {"value": 0}], start):
            key = period_of(case, period, start)
            rises[key] = max(rises[key], kwh / hours - before[key])
    return charge["price_per_kw"] * sum(rises.values())


def blocks(case):
    if not (table := case.home["tariff"].get("blocks")):
        return 0.0

    def charge(kwh):
        passed = [step for step in table["steps"] if kwh > step["above_kwh"] + ROUNDING_KWH]
        return sum(
            step["add"] * (kwh if table.get("all_units") else kwh - step["above_kwh"]) for step in passed
        )

    so_far = case.state.get("billing", {}).get("import_kwh", 0)
    first, *later = (imported for imported, _ in per_period(case, table.get("period", "month")))
    return charge(so_far + first) - charge(so_far) + sum(map(charge, later))


def levels(case):
    return sum(
        max(0, kw - max(0, above)) * hours * add
        for level in case.home["tariff"].get("levels", [])
        for kw, hours, above, add in zip(
            case.grid_kw, case.hours, case.curve(level["above_kw"]), case.curve(level["add"]), strict=True
        )
    )


def carbon(case):
    table = case.home["tariff"].get("carbon", {})
    if not table.get("billed"):
        return 0.0
    grams = case.curve(table["intensity_g_per_kwh"])
    return (
        sum(max(0, case.grid_kw[t]) * case.hours[t] * grams[t] for t in case.slots)
        * table["price_per_tonne"]
        / 1e6
    )


def net_metering(case):
    tariff = case.home["tariff"]
    if (table := tariff.get("net_metering")) is None:
        return 0.0
    bank = case.state.get("billing", {}).get("bank_kwh", 0)
    credit, unpaid, offset = max(bank, 0), max(-bank, 0), 0.0
    for imported, exported in per_period(case, table.get("period", "month")):
        used = min(credit + exported, unpaid + imported)
        offset += used
        credit, unpaid = (credit + exported - used) * table.get("carry_over", True), 0
    return offset * table.get("credit_per_kwh", tariff["import_price"])


def incentives(case):
    offers = [event for event in case.events if event["kind"] in ("incentive", "reduction_call")]
    if any("baseline_kw" not in event for event in offers):
        # The baseline is another plan, which the checker does not see.
        return -case.plan["cost_items"].get("incentives", 0)
    paid = sum(agreed(case, event) for event in case.events if event["kind"] == "agreement")
    for event in offers:
        under = [
            (event["baseline_kw"] - grid_kw) * case.overlap_hours(t, *case.span(event))
            for t, grid_kw in enumerate(case.grid_kw)
        ]
        if event["kind"] == "incentive":
            paid += event["rate_per_kwh"] * sum(kwh for kwh in under if kwh > 0 or event.get("penalty"))
        elif sum(under) >= event["reduction_kwh"] - ROUNDING_KWH:
            paid += event["rate_per_kwh"] * event["reduction_kwh"]
    return paid


def agreed(case, event):
    """For an agreement that lies inside the plan, with steps of whole slots."""
    start, end = case.span(event)
    step = (end - start) / len(event["course_kw"])
    over_kwh = sum(
        max(0, grid_kw - most_kw) * case.overlap_hours(t, start + n * step, start + (n + 1) * step)
        for n, most_kw in enumerate(event["course_kw"])
        for t, grid_kw in enumerate(case.grid_kw)
    )
    return max(0, event["payment"] - event["rate_per_kwh"] * over_kwh)
