"""Reads the measured runs that appliances name, since devices themselves read no files."""

from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from hemsd.core.errors import InputError, quoted
from hemsd.core.series import Series
from hemsd.core.times import format_duration, iso
from hemsd.core.validation import suggestion, validate
from hemsd.datafiles import read_signals
from hemsd.devices.appliance.settings import LONGEST_CYCLE_S, MOST_PROFILE_VALUES, MeasuredProfile
from hemsd.devices.registry import kind_of


def with_profiles(tables: dict[str, Any], zone: ZoneInfo, folder: Path) -> dict[str, Any]:
    """The tables with each appliance's `profile` replaced by its `power_kw` and `duration`."""
    devices = tables.get("devices")
    if not isinstance(devices, dict):
        return tables
    devices = dict(devices)
    for name, table in devices.items():
        if isinstance(table, dict) and kind_of(table) == "appliance" and "profile" in table:
            try:
                if {"power_kw", "duration"} & table.keys():
                    raise InputError("cannot be combined with power_kw or duration; remove them")
                measured = _read(validate(MeasuredProfile, table["profile"], zone, folder), zone)
            except InputError as error:
                raise error.within(f"devices.{name}.profile") from None
            devices[name] = {key: value for key, value in table.items() if key != "profile"} | measured
    return tables | {"devices": devices}


def _read(profile: MeasuredProfile, zone: ZoneInfo) -> dict[str, Any]:
    columns = read_signals([profile.file], zone, wanted={profile.column})
    if profile.column not in columns:
        raise InputError(
            f"{profile.file} has no column {quoted(profile.column)}; {suggestion(profile.column, columns)}"
        )
    run = _trimmed(columns[profile.column])
    if (gaps := np.flatnonzero(run.starts[1:] > run.ends[:-1] + 1e-3)).size:
        raise InputError(f"has no value at {iso(run.ends[gaps[0]], zone)}; fill it in, or keep only one run")
    if (duration := run.end - run.start) > LONGEST_CYCLE_S:
        raise InputError(f"lasts {format_duration(duration)}; cut the file down to one run")
    count = min(MOST_PROFILE_VALUES, round(duration / float((run.ends - run.starts).min())))
    powers = np.maximum(run.means(np.linspace(run.start, run.end, count + 1)), 0)
    return {"power_kw": powers.round(6).tolist(), "duration": format_duration(duration)}


def _trimmed(series: Series) -> Series:
    """Without the zeros before and after the run."""
    drawing = np.flatnonzero(series.values > 0)
    if not drawing.size:
        raise InputError("its column shows no power; name one that holds a run, as positive values")
    return series.cut(series.starts[drawing[0]], series.ends[drawing[-1]])
