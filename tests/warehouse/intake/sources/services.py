"""The services' real formats, with synthetic prices: each day costs its day of the month."""

import io
import json
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import xlsxwriter

from tests.warehouse.loopback import Answer

BRUSSELS = ZoneInfo("Europe/Brussels")
DAY = timedelta(days=1)


def days(first, last):
    first, last = date.fromisoformat(first), date.fromisoformat(last)
    return [first + DAY * n for n in range((last - first).days + 1)]


def midnight(day):
    return datetime.combine(day, time(), BRUSSELS).astimezone(UTC)


def energy_charts(request, gap=None):
    assert (request.path, request.query["bzn"]) == ("/price", "BE")
    slots = [
        (second, None if day == gap and second % 86400 == 43200 else day.day + 0.25)
        for day in days(request.query["start"], request.query["end"])
        for second in range(
            int(midnight(day).timestamp()), int(midnight(day + DAY).timestamp()), 900
        )
    ]
    reply = {
        "license_info": "synthetic",
        "unix_seconds": [second for second, _ in slots],
        "price": [price for _, price in slots],
        "unit": "EUR / MWh",
        "deprecated": False,
    }
    return Answer(json.dumps(reply))


def acknowledgement(reason, status=200):
    return Answer(
        '<?xml version="1.0" encoding="UTF-8"?><Acknowledgement_MarketDocument xmlns='
        '"urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:7:0">'
        f"<Reason><code>999</code><text>{reason}</text></Reason></Acknowledgement_MarketDocument>",
        status,
    )


def entsoe(request, zone=None, copies=1, spoilt=()):
    zone = zone or request.query["in_Domain"]
    start, end = (
        datetime.strptime(request.query[key] + "Z", "%Y%m%d%H%M%z").astimezone(BRUSSELS).date()
        for key in ("periodStart", "periodEnd")
    )
    # Curve type A03: one point holds for the whole day.
    series = [
        f"<TimeSeries><mRID>1</mRID><businessType>A62</businessType>"
        f'<in_Domain.mRID codingScheme="A01">{zone}</in_Domain.mRID>'
        f'<out_Domain.mRID codingScheme="A01">{zone}</out_Domain.mRID>'
        "<contract_MarketAgreement.type>A01</contract_MarketAgreement.type>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>A03</curveType>"
        f"<Period><timeInterval><start>{midnight(day):%Y-%m-%dT%H:%MZ}</start>"
        f"<end>{midnight(day + DAY):%Y-%m-%dT%H:%MZ}</end></timeInterval>"
        f"<resolution>PT15M</resolution><Point><position>{1 + (f'{day}' in spoilt)}</position>"
        f"<price.amount>{day.day}.50</price.amount></Point></Period></TimeSeries>"
        for day in days(f"{start}", f"{end - DAY}")
        for _ in range(copies)
    ][int(request.query["offset"]) :][:100]
    if not series:
        return acknowledgement("No matching data found for Data item ENERGY_PRICES")
    return Answer(
        '<?xml version="1.0" encoding="utf-8"?><Publication_MarketDocument xmlns='
        '"urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3"><type>A44</type>'
        f"{''.join(series)}</Publication_MarketDocument>"
    )


def eex(request):
    weekend = request.query["shortCode"] == "EEX EGSI TTF Weekend"
    pairs = [
        [f"{day}", day.day + 0.125]
        for day in days(request.query["startDate"], request.query["endDate"])
        if (day.weekday() >= 5) == weekend
    ]
    volumes = {"serieName": "volume", "timeAndValue": [[day, 999] for day, _ in pairs]}
    return Answer(
        json.dumps({"series": [{"serieName": "settlPx", "timeAndValue": pairs}, volumes]})
    )


def eex_file(first, last):
    rows = [
        f"{day};{day - DAY};{hub};{price};EUR/MWh;\n"
        for day in days(first, last)
        for hub, price in (("PEG", 999), ("TTF", day.day + 0.75))
    ]
    return Answer(
        "".join(["Delivery Day;Calculation Day;Hub;Value;Unit;\n", *rows, "\nNB: a note"])
    )


def workbook(title, edition=""):
    """24 quarter-hours, or for gas 24 hours, of the profile with this column."""
    file, step = io.BytesIO(), timedelta(minutes=60 if title == "GOS_TOTU" else 15)
    with xlsxwriter.Workbook(file, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
        book.set_properties({"created": midnight(date(2026, 1, 1)), "comments": edition})
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["CET", title])
        for n in range(24):
            sheet.write_row(
                n + 1, 0, [datetime.fromisoformat("2026-01-01T06:00") + n * step, 0.0002]
            )
    return file.getvalue()
