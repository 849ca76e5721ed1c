"""The controller's present, and what troubles it, in plain words."""

import math

from hemsd.control.controller import Controller
from hemsd.control.settlement import invitation
from hemsd.core.status import DeviceStatus, EventStatus, Problem, Status
from hemsd.core.times import HOUR, format_duration, local_date
from hemsd.devices.contract.story import TRICKLE
from hemsd.planning.home import GRID

_NEGATIVE_LOAD_KW = -0.15
_REQUESTED = ("run_by", "run_now", "departure", "target_soc_pct")


def troubles(controller: Controller, now: float) -> dict[str, str]:
    """By key."""
    home, household, settings = controller.home, controller.household, controller.settings
    found = {
        f"signal:{name}": f"No plan yet: nothing is known of the signal {name!r} ({home.needs[name].place}). "
        "Publish it, or check its feed."
        for name in controller.waiting_for
    }
    if household.senses.meter_watch.frozen:
        found["frozen:grid"] = (
            "The main meter repeats one value although the devices' power has changed, so the devices "
            "run on their own control. Restart the meter or what reads it."
        )
    elif controller.meter_is_silent(now):
        found["stale:grid"] = (
            f"The main meter has been silent for over {format_duration(settings.meter_timeout)}, "
            "so the devices run on their own control. Check the meter and its connection."
        )
    moment = household.moment(now, controller.span_s)
    for name, device in home.devices.items():
        state = household.states[name]
        silent_s = now - household.senses.heard_at.get(name, math.inf)
        if name in controller.unavailable:
            found[f"offline:{name}"] = f"{name} is offline, and is planned around. Check its connection."
        elif name in controller.disobeying:
            found[f"deaf:{name}"] = (
                f"{name} does not follow commands, and is planned around. Check its settings."
            )
        elif silent_s > max(HOUR, settings.device_timeout) and device.columns(state):
            found[f"stale:{name}"] = f"{name} has not reported for over an hour, so its state is an estimate."
        if name in household.charge_watch.frozen:
            found[f"frozen:{name}"] = f"{name} repeats one charge while energy flows, so hemsd estimates it."
        if name in household.temperature_watch.frozen:
            found[f"frozen:{name}"] = (
                f"{name} has repeated one temperature for hours although it must have changed, so it runs on "
                "its own control. Check its sensor."
            )
        if name in controller.decision.limited:
            after = device.elapse(state, controller.decision.power_kw[name], moment)
            if missed := device.missed(state, after, moment):
                found[f"shortfall:{name}"] = (
                    f"{name}: {missed[2]}, as a limit of the connection holds it back"
                )
        if message := device.problem(state, moment):
            found[f"device:{name}"] = f"{name}: {message}"
        recent = controller.history.get(f"{name}.demand_kw") if device.is_base_load else None
        if recent and len(recent) >= 2 and recent.values[-2:].max() < _NEGATIVE_LOAD_KW:
            found["signs"] = (
                "The home's own demand comes out negative. A sign or unit is wrong, or some generation is "
                "missing from the home file: the meter counts import as positive, and solar is negative."
            )
    if plan := controller.plan:
        if plan.status == "fallback":
            found["fallback"] = "The solver gave no plan, so the devices follow their simple rules."
        for shortfall in plan.shortfalls:
            found.setdefault(f"shortfall:{shortfall.device}", f"{shortfall.device}: {shortfall.message}")
    return found


def status(controller: Controller, now: float, problems: list[Problem]) -> Status:
    site, memory = controller.home.site, controller.memory
    plan = controller.plan if controller.plan and controller.plan.covers(now) else None
    t = plan.grid.slot_at(now) if plan else 0
    offers = sorted(
        (each for each in memory.book.standing.values() if each.pays and each.event.span[1] > now),
        key=lambda each: each.event.span,
    )
    counted = bool(memory.savings.months)
    return Status(
        now=now,
        timezone=site.timezone,
        currency=site.currency,
        mode=controller.mode,
        away=controller.household.moment(now, 0).away_until is not None,
        grid_kw=controller.household.senses.reported_kw(GRID, now),
        import_price=plan.import_price[t] if plan else None,
        export_price=plan.export_price[t] if plan else None,
        plan_status=plan.status if plan else None,
        plan_cost=plan.cost if plan else None,
        planned_at=plan.edges[0] if plan else None,
        saved_today=memory.savings.on(local_date(now, site.zone)).saved if counted else None,
        saved_total=memory.savings.total.saved if counted else None,
        devices={name: _device_status(controller, name, now) for name in controller.home.devices},
        events=[
            EventStatus(
                event=each.event,
                answer=each.answer,
                active=each.counts and each.event.span[0] <= now < each.event.span[1],
                delivered_kwh=each.delivered_kwh,
                earned=each.earned,
            )
            for each in memory.book.standing.values()
            if each.event.kind != "cancel" and each.event.span[1] > now
        ],
        problems=problems,
        invitation=invitation(offers[0], site.zone, site.currency) if offers else "",
    )


def _device_status(controller: Controller, name: str, now: float) -> DeviceStatus:
    device, household, plan = controller.home.devices[name], controller.household, controller.plan
    state, command = household.states[name], controller.outbox.sent.get(name)
    override = controller.memory.overrides.get(name)
    power_kw = household.senses.power_kw(name, now)
    found = DeviceStatus(
        kind=device.kind,
        controlled=device.controlled,
        requests=list(device.requests),
        power_kw=household.remainder_kw(now).get(name) if power_kw is None else power_kw,
        state=state.model_dump(mode="json", exclude_none=True)
        | device.goals(state, household.moment(now, 0)),
        heard_at=household.senses.heard_at.get(name),
        command=command.message(controller.home.site.zone) if command and command.valid_until else None,
        override_until=override.until if override else None,
        requested=bool(override) or any(getattr(state, key, None) for key in _REQUESTED),
    )
    if plan and plan.covers(now) and (schedule := plan.devices.get(name)) and schedule.reasons:
        t, power = plan.grid.slot_at(now), schedule.power_kw
        found.reason = schedule.reasons[t]
        direction = [0 if abs(kw) <= TRICKLE else math.copysign(1, kw) for kw in power]
        starts = (s for s in range(t + 1, len(power)) if direction[s] and direction[s] != direction[s - 1])
        if device.controlled and (start := next(starts, None)) is not None:
            found.next_start, found.next_reason = plan.edges[start], schedule.reasons[start]
    if device.controlled and controller.mode == "watch":
        found.reason = f"watch-only; would be {found.reason}" if found.reason else "watch-only"
    elif device.controlled and controller.meter_is_silent(now):
        found.reason = "on its own control: the main meter is silent"
    elif name in controller.decision.limited:
        found.reason = "held to a limit of the connection"
    return found
