"""Made-up values in the layouts that real downloads have."""

from datetime import datetime

import pytest


def at(text):
    return datetime.fromisoformat(text).timestamp()


def steps(first, seconds, *values):
    return [(at(first) + n * seconds, at(first) + (n + 1) * seconds, v) for n, v in enumerate(values)]


def test_entsoe_with_its_empty_row_for_the_skipped_hour(read):
    text = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"
"26.03.2023 01:00 - 26.03.2023 02:00","39.23","EUR"
"26.03.2023 02:00 - 26.03.2023 03:00","",""
"26.03.2023 03:00 - 26.03.2023 04:00","-4.1","EUR"
"26.03.2023 04:00 - 26.03.2023 05:00","n/e",""
"""
    spot = read(text, zone="Europe/London", wanted=["spot"])["spot"]
    assert spot.spans() == steps("2023-03-26T00:00Z", 3600, 0.03923, -0.0041)


@pytest.mark.parametrize("line_end", ["\n", "\r\n", ";\r\n"])
def test_entsoe_after_a_spreadsheet_took_each_line_for_one_cell(read, line_end):
    lines = [
        '"MTU (CET/CEST),""Area"",""Day-ahead Price (EUR/MWh)"",""Intraday Price (EUR/MWh)"""',
        '"01/02/2025 00:00:00 - 01/02/2025 00:15:00,""BZN|GR"",""130.00"","""""',
        '"01/02/2025 00:15:00 - 01/02/2025 00:30:00,""BZN|GR"",""-20.00"","""""',
    ]
    spot = read(line_end.join(lines), wanted=["spot"])["spot"]
    assert spot.spans() == steps("2025-01-31T23:00Z", 900, 0.13, -0.02)


def test_entsoe_with_two_auctions_in_the_repeated_hour(read):
    text = '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Period (CET/CEST)",'
    text += '"Intraday Price (EUR/MWh)"\n'
    for period, price in (
        ("26/10/2025 02:45:00 (CEST) - 26/10/2025 02:00:00 (CET)", 10),
        ("26/10/2025 02:00:00 (CET) - 26/10/2025 02:15:00 (CET)", 20),
    ):
        text += "".join(f'"{period}","BZN|DE-LU","Sequence {n}","{price * n}.00","",""\n' for n in (2, 1))
    assert read(text, wanted=["spot"])["spot"].spans() == steps("2025-10-26T00:45Z", 900, 0.01, 0.02)


@pytest.mark.parametrize(
    "text",
    [
        "\ufeffDatum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;"
        "Dänemark 1 [€/MWh] Originalauflösungen;DE/AT/LU [€/MWh] Originalauflösungen\n"
        "01.02.2024 00:00;01.02.2024 01:00;-0,10;16,99;-\n"
        "01.02.2024 01:00;01.02.2024 02:00;2.325,83;28,14;-\n",
        "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Berechnete Auflösungen\n"
        "01.02.2024;00:00;01:00;-0,10\n01.02.2024;01:00;02:00;2.325,83\n",
        "Start date;End date;Deutschland/Luxemburg [€/MWh] Original resolutions\n"
        "Feb 1, 2024 12:00 AM;Feb 1, 2024 1:00 AM;-0.10\nFeb 1, 2024 1:00 AM;Feb 1, 2024 2:00 AM;2,325.83\n",
    ],
)
def test_smard(read, text):
    spot = read(text, zone="UTC", signals={"spot": {"column": "Deutschland"}})["spot"]
    assert spot.spans() == steps("2024-01-31T23:00Z", 3600, -0.0001, 2.32583)


def test_a_download_with_several_prices_is_not_guessed_from(read):
    text = "Datum von;Belgien [€/MWh] Originalauflösungen;Polen [€/MWh] Originalauflösungen\n"
    text += "01.02.2024 00:00;1;2\n01.02.2024 01:00;1;2\n"
    assert set(read(text, wanted=["spot"])) == {"belgien_per_kwh", "polen_per_kwh"}


HISTORY = """entity_id,state,last_changed
sensor.house_power,500,2026-01-10T00:00:00.000Z
sensor.house_power,unavailable,2026-01-10T01:00:00.000Z
sensor.house_power,1234.5,2026-01-10T02:00:00.000Z
sensor.solar_energy,8200.0,2026-01-10T00:00:00.000Z
sensor.solar_energy,unknown,2026-01-10T06:00:00.000Z
sensor.solar_energy,8206.0,2026-01-10T12:00:00.000Z
sensor.temp_c,3.5,2026-01-10T00:00:00.000Z
switch.pump,on,2026-01-10T00:00:00.000Z
"""


def test_home_assistant_history(read):
    sources = {
        "load_kw": {"column": "sensor.house_power", "unit": "W"},
        "pv_kw": {"column": "solar_energy", "unit": "kWh"},
        "temp_c": {},
    }
    signals, midnight = read(HISTORY, signals=sources), at("2026-01-10T00:00Z")
    assert [signals["load_kw"].at(midnight + hour * 3600) for hour in (0, 1, 11, 12)] == [
        0.5,
        None,
        1.2345,
        None,
    ]
    assert signals["pv_kw"].spans() == steps("2026-01-10T00:00Z", 12 * 3600, 0.5)
    assert signals["temp_c"].spans() == steps("2026-01-10T00:00Z", 12 * 3600, 3.5)


def test_watts_from_home_assistant_are_never_taken_for_kilowatts(refusal):
    assert "set unit" in refusal(HISTORY, signals={"load_kw": {"column": "sensor.house_power"}})


def test_home_assistant_energy(read, refusal):
    text = """entity_id,type,unit,2026-01-05T10:00:00.000Z,2026-01-05T11:00:00.000Z,2026-01-05T12:00:00.000Z
sensor.import,grid_consumption,kWh,1.5,0.30000000000000004,
sensor.import_cost,grid_consumption_cost,EUR,0.4,0.1,
sensor.pv,solar_production,kWh,0,2,1
,calculated_total_consumption,kWh,1.5,2.3,1
"""
    signals = read(text, signals={"pv_kw": {"column": "solar_production"}})
    assert signals["pv_kw"].spans() == steps("2026-01-05T10:00Z", 3600, 0, 2, 1)
    assert signals["sensor_import_kw"].spans() == steps("2026-01-05T10:00Z", 3600, 1.5, 0.3)
    assert signals["calculated_total_consumption_kw"].values.tolist() == [1.5, 2.3, 1]
    assert "line 4, column 'sensor.pv'" in refusal(text.replace(",2,", ",two,"))


@pytest.mark.parametrize(("header", "unit"), [("USAGE,UNITS", ",kWh"), ("USAGE (kWh)", "")])
def test_green_button_csv(read, header, unit):
    text = f"""Name,SAMPLE\nAddress,"1 MAIN ST, TOWN"\nAccount Number,1234567890\nService,Service 1

TYPE,DATE,START TIME,END TIME,{header},COST,NOTES
Electric usage,2026-01-10,23:30,23:44,0.25{unit},$0.08,
Electric usage,2026-01-10,23:45,23:59,0.5{unit},$0.16,* estimated
Electric usage,2026-01-11,00:00,00:14,0.1{unit},-$0.03
"""
    signals = read(text, zone="America/Los_Angeles")
    assert signals["usage_kw"].spans() == steps("2026-01-10T23:30-08:00", 900, 1, 2, 0.4)
    assert signals["cost"].values.tolist() == [0.08, 0.16, -0.03]


def green_button(linked=True):
    def entry(content, **links):
        written = "".join(f'<link rel="{rel.strip("_")}" href="{href}"/>' for rel, href in links.items())
        return f"<entry>{written if linked else ''}<content>{content}</content></entry>"

    types, blocks = [], []
    for number, flow, power, uom in ((1, 1, 0, 72), (2, 19, -1, 72), (3, 1, 0, 169)):
        fields = {"flowDirection": flow, "powerOfTenMultiplier": power, "uom": uom}
        written = "".join(f"<e:{key}>{value}</e:{key}>" for key, value in fields.items())
        types.append(entry(f"<e:ReadingType>{written}</e:ReadingType>", self=f"ReadingType/{number}"))
        path = f"UsagePoint/1/MeterReading/{number}/IntervalBlock"
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>900</e:duration><e:start>{start:.0f}</e:start>"
            f"</e:timePeriod><e:value>{value}</e:value></e:IntervalReading>"
            for start, _, value in steps("2026-01-10T00:00Z", 900, 250, 500)
        )
        blocks.append(
            entry("<e:MeterReading/>", related=path, related_=f"ReadingType/{number}")
            + entry(f"<e:IntervalBlock>{readings}</e:IntervalBlock>", self=f"{path}/1")
        )
    entries = (
        blocks + types if linked else [part for pair in zip(types, blocks, strict=True) for part in pair]
    )
    spaces = 'xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi"'
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<feed {spaces}>{"".join(entries)}</feed>'


@pytest.mark.parametrize("linked", [True, False])
def test_green_button_xml(read, linked):
    assert {name: series.spans() for name, series in read(green_button(linked)).items()} == {
        "import_kw": steps("2026-01-10T00:00Z", 900, 1, 2),
        "export_kw": steps("2026-01-10T00:00Z", 900, 0.1, 0.2),
    }


def test_broken_green_button_xml(refusal):
    assert "cut short" in refusal(green_button()[:-50])
    assert "entities" in refusal(green_button().replace("\n", '<!DOCTYPE feed [<!ENTITY a "b">]>'))
    assert "limit" in refusal(green_button().replace("<entry>", "<a>" * 100, 1))


def meter(*totals):
    return "time,Meter (kWh)\n" + "".join(
        f"{1_768_000_000 + n * 900},{kwh}\n" for n, kwh in enumerate(totals)
    )


@pytest.mark.parametrize(
    ("totals", "kwh"),
    [
        ((8200.0, 0, 8200.3), 0.3),
        ((14.6, 0.0, 0.2, 0.5), 0.5),
        ((14.6, 0.0, 14.7, 14.8), 0.2),
        ((8200.0, 99999, 8200.3, 8200.4), 0.4),
        ((8200.0, 99999, 0, 8200.3), 0.3),
        ((8200.0, *[0] * 10, 8200.3), 0.3),
        ((8200.3, 8200.2, 8200.25, 8200.5), 0.2),
        ((0, 8200.0, 8200.3), 0.3),
        ((8200.0, "", 8200.3), 0.3),
        ((8200.0, 8200.1, 5000.0, 5000.2), 0.3),
        ((99999.8, 99999.9, 0.1, 0.3), 0.4),
        ((2.0, 0, 0, 0, 0, 0, 0, 2.5, 3.0), 3.0),
    ],
)
def test_f12_counters_that_dip_or_reset(read, totals, kwh):
    power = read(meter(*totals), signals={"meter_kw": {"counter": True}})["meter_kw"]
    assert ((power.ends - power.starts) @ power.values) / 3600 == pytest.approx(kwh)
    assert 0 <= power.values.min() <= power.values.max() <= 10


def test_a_counter_is_recognised_or_asked_about(read, refusal):
    assert read(meter(8200, 8200.25, 8200.75))["meter_kw"].values.tolist() == [1, 2]
    assert "counter" in refusal(meter(8200, 0, 8200.25))
    daily = meter(0, 0.25, 0.5, 1, 1.5, 2)
    assert "set counter = true or false under [data.signals.meter_kw]" in refusal(daily)
    assert read(daily, signals={"meter_kw": {"counter": False}})["meter_kw"].values[-1] == 8
