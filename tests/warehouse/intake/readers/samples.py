"""Small synthetic files of each format, and the means to write and read more of them."""

import io
import json
import zipfile
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import xlsxwriter

from tests.warehouse.delivery.receivables import bank

EAN, OTHER_EAN, THIRD_EAN = "541400000000009014", "541400000000009021", "541400000000009038"
BRUSSELS = ZoneInfo("Europe/Brussels")
QUARTER, HOUR, DAY = timedelta(minutes=15), timedelta(hours=1), timedelta(days=1)
READS = "ean,start,end,register,direction,kwh\n"
FLUVIUS = (
    "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Meter;Metertype;Register;"
    "Volume;Eenheid;Validatiestatus;Omschrijving\n"
)
FLUVIUS_ENGLISH = (
    "From (date);From (time);Until (date);Until (time);EAN code;Meter;Meter type;Register;"
    "Volume;Unit;Validation status;Description\n"
)
SIBELGA = (
    "Start Date;Start Time;End Date;End Time;EAN;Meter Nr;Metertype;Register;Volume;Unit;"
    "Validation Status\n"
)
ORES = "EanNumber,MeterNumber,RawDataPeriod,DataTime,Unit,Conso,VariableName\n"
CONTRACT = {
    "customer_id": "C1",
    "name": "Test customer 1",
    "language": "nl",
    "customer_class": "household",
    "ean": EAN,
    "commodity": "electricity",
    "operator": "fluvius_imewo",
    "card": "variable-2024-05",
    "start": "2025-01-15",
    "end": "",
    "meter": "digital",
    "registers": "dual",
    "pricing": "variable",
    "billing": "advance",
    "advance_eur": "110.50",
    "domiciled": "true",
    "address": '"Teststraat 1, 9000 Gent"',
    "iban": "",
}


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def local(instant):
    return instant.astimezone(BRUSSELS)


def kwh(wh, mark="."):
    return f"{wh // 1000}{mark}{wh % 1000:03}"


def fluvius_row(start, end, register, volume, unit="kWh", status="Uitgelezen", ean=EAN):
    """`start` and `end` are instants, or labels such as "26-10-2025;02:00:00"."""
    start, end = (t if isinstance(t, str) else f"{local(t):%d-%m-%Y;%T}" for t in (start, end))
    return f'{start};{end};="{ean}";1SAG1;Digitale meter;{register};{volume};{unit};{status};\n'


def fluvius(first, values, ean=EAN):
    """Quarter-hours of offtake, in Wh, each with a tenth of it as injection."""
    return FLUVIUS + "".join(
        fluvius_row(start, start + QUARTER, f"{side} Nacht", kwh(amount, ","), ean=ean)
        for n, wh in enumerate(values)
        for start in [first + n * QUARTER]
        for side, amount in (("Afname", wh), ("Injectie", wh // 10))
    )


def sibelga_row(start, end, register, volume):
    return f"{start};{end};{EAN};1TST1;Digital meter;{register};{volume};kWh;Validated\n"


def ores_row(time, volume, variable="Consumption (A+) Totals", period="Minute"):
    return f"{EAN},1TST1,{period},{time},Kilowatt-hour,{volume},{variable}\n"


def api_figure(value, unit="kWh", state="VAL", **more):
    return {"value": value, "unit": unit, "validationState": state, **more}


def api_entry(start, length, *measurements):
    edges = {"start": f"{start:%FT%TZ}", "end": f"{start + length:%FT%TZ}"}
    return edges | {"measurements": measurements}


def api_answer(**headpoint):
    return json.dumps({"data": {"headpoint": {"ean": EAN, **headpoint}}}, indent=1)


def plain_reads(first, values, ean=EAN):
    return READS + "".join(
        f"{ean},{local(start).isoformat()},{local(start + QUARTER).isoformat()},single,offtake,"
        f"{kwh(wh)}\n"
        for n, wh in enumerate(values)
        for start in [first + n * QUARTER]
    )


def contracts(*changes):
    rows = [CONTRACT, *((CONTRACT | change).values() for change in changes)]
    return "".join(",".join(row) + "\n" for row in rows)


def entsoe_series(start, end, points, resolution="PT60M", curve="A03", zone="BE", sequence=None):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        f"<TimeSeries>\n<in_Domain.mRID>10Y{zone}----------2</in_Domain.mRID>\n"
        + (f"<{tag}>{sequence}</{tag}>\n" if sequence else "")
        + f"<curveType>{curve}</curveType>\n<Period>\n"
        f"<timeInterval><start>{start}Z</start><end>{end}Z</end></timeInterval>\n"
        f"<resolution>{resolution}</resolution>\n"
        + "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>\n"
            for position, price in points.items()
        )
        + "</Period>\n</TimeSeries>\n"
    )


def entsoe(*series):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument '
        'xmlns="urn:iec62325.351:tc57wg16:451-3:publicationdocument:7:3">\n'
        f"<type>A44</type>\n{''.join(series)}</Publication_MarketDocument>\n"
    )


def telegram(stamp, day, night="000200.000", more="", belgian=True):
    body = (
        "/FLU5\\253769484_A\n\n"
        + ("0-0:96.1.4(50217)\n" if belgian else "")
        + f"0-0:96.1.1(3153)\n0-0:1.0.0({stamp})\n1-0:1.8.1({day}*kWh)\n1-0:1.8.2({night}*kWh)\n"
        f"1-0:2.8.1(000030.000*kWh)\n1-0:2.8.2(000004.000*kWh)\n{more}!"
    )
    return with_crc(body)


def with_crc(body):
    body = body.replace("\n", "\r\n")
    crc = 0
    for byte in body.encode():
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return f"{body}{crc:04X}\r\n"


def workbook(**sheets):
    content = io.BytesIO()
    options = {"default_date_format": "dd/mm/yyyy hh:mm", "strings_to_formulas": False}
    with xlsxwriter.Workbook(content, options) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
    return content.getvalue()


def zipped(members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def _lines(header, line, steps=6):
    return header + "\n" + "".join(line(n) + "\n" for n in range(steps))


_FIRST = utc("2025-01-15T21:00")
_STATEMENT = bank.Statement(
    "2025-01-01",
    "2025-01-31",
    (
        bank.Move("2025-01-10", "100.10", bank.reference(1), iban=bank.PAYER, name="Test payer"),
        bank.Move("2025-01-15", "-12.00", message="Costs", name="Test bank"),
    ),
    opening=Decimal("20.00"),
)


def _at(n, step=QUARTER):
    return local(_FIRST + n * step)


# One file of each text format, by name.
TEXT_FILES = {
    "contracts.csv": contracts(
        {},
        {"customer_id": "C2", "name": "Test cliënt 2", "ean": OTHER_EAN, "end": "2026-02-01"},
        {"customer_id": "C3", "ean": THIRD_EAN, "advance_eur": "1250.00", "domiciled": "false"},
    ),
    "reads.csv": plain_reads(_FIRST, [120, 1250, 0, 75, 2400, 310]),
    "readings.csv": READS
    + f"{EAN},2025-01-15,2026-01-15,day,offtake,1600.5\n"
    + f"{EAN},2025-01-15,2026-01-15,night,offtake,2100\n"
    + f"{OTHER_EAN},2025-03-01,2026-03-01,single,offtake,13500.25\n",
    "peaks.csv": f"ean,month,kw\n{EAN},2025-01,4.25\n{EAN},2025-02,3.125\n",
    "indexes.csv": _lines(
        "ean,read_at,register,direction,index_kwh",
        lambda n: f"{EAN},2025-0{n + 1}-15,single,offtake,{1200 + 310 * n}.5",
    ),
    "prices.csv": _lines(
        "market,start,end,eur_per_mwh",
        lambda n: f"epex_be,{_at(n).isoformat()},{_at(n + 1).isoformat()},{n * 31 - 40}.25",
    ),
    "profiles.csv": _lines(
        "profile,area,start,end,weight",
        lambda n: f"rlp,flanders,{_at(n).isoformat()},{_at(n + 1).isoformat()},0.00003{n}5",
    ),
    "indices.csv": "index,quarter,register,eur_per_mwh\n"
    "belpex_rlp,2025-Q1,day,118.25\nbelpex_rlp,2025-Q1,night,101.5\nttf_mean,2025-Q1,single,46.9\n",
    "fluvius.csv": fluvius(_FIRST, [120, 1250, 0, 75, 2400, 310]),
    "fluvius-gas.csv": FLUVIUS_ENGLISH
    + "".join(
        fluvius_row(_at(n, HOUR), _at(n + 1, HOUR), "Offtake", kwh(amount, ","), unit, "Read")
        for n in range(4)
        for unit, amount in (("m³", 100 * n), ("kWh", 1140 * n))
    ),
    "sibelga.csv": SIBELGA
    + "".join(
        sibelga_row(f"{_at(n):%d-%m-%Y;%T}", f"{_at(n + 1):%d-%m-%Y;%T}", label, f"{n}.125")
        for n in range(3)
        for label in ("Off-peak offtake", "Off-peak injection")
    ),
    "ores.csv": ORES
    + "".join(
        ores_row(f"{_at(n):%F %T}", volume, f"Consumption (+A) {part}")
        for n in range(3)
        for part, volume in (("rate 1", 0), ("rate 2", f"{n}.125"), ("Totals", f"{n}.125"))
    ),
    "fluvius-api.json": api_answer(
        quarterHourlyEnergy=[
            api_entry(_FIRST + n * QUARTER, QUARTER, {"offtake": {"total": api_figure(n + 0.125)}})
            for n in range(3)
        ]
    ),
    "business.csv": _lines(
        f"Date,Time,{EAN}_SC_OFFTAKE_ACT_BR4 [kWh]", lambda n: f"{_at(n):%d/%m/%Y,%R},{80 + n}.25"
    ),
    "business-mec.csv": _lines(
        f"MEC,BE.{EAN}\nEDI,1-1:1.5.0\nUNIT,kW\nTGRID,15",
        lambda n: f"{_at(n + 1).isoformat()},{300 + n}.5",
    ),
    "homewizard.csv": _lines(
        "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh",
        lambda n: f"{_at(n):%F %R},8000.{n}25,4000.500,300.{n}00,700.000",
    ),
    "open-data.csv": _lines(
        "EAN_ID,Datum,Datum_Startuur,Volume_Afname_KWh,Volume_Injectie_KWh",
        lambda n: f"7,{_at(n):%F},{_at(n):%FT%T}.000Z,0.1{n}4,0.0",
    ),
    "elexys.csv": _lines(
        "Date;Euro", lambda n: f"{_at(5 - n, HOUR):%d/%m/%Y %T};€ € {n * 31 - 40},25"
    ),
    "energy-charts.csv": _lines(
        'Date (GMT+1),Day Ahead Auction\n,"Price (EUR/MWh, EUR/tCO2)"',
        lambda n: f"{_at(n, HOUR).isoformat(timespec='minutes')},{n * 31 - 40}.25",
    ),
    "utc-prices.csv": _lines(
        "datetime_utc,price_eur_mwh", lambda n: f"{_FIRST + n * QUARTER:%F %T},{n * 31 - 40}.25"
    ),
    "entsoe.csv": _lines(
        "MTU (CET/CEST),Day-ahead Price [EUR/MWh],Currency,BZN|BE",
        lambda n: f"{_at(n, HOUR):%d.%m.%Y %R} - {_at(n + 1, HOUR):%d.%m.%Y %R},{n * 31}.25,EUR,",
    ),
    "epex.csv": _lines(
        f"Date,{','.join(f'{h:02}-{(h + 1) % 24:02}' for h in range(24))},Baseload,Peakload",
        lambda n: f"2025-01-{15 + n},{','.join(f'{h + n}.5' for h in range(24))},12,14",
        steps=3,
    ),
    "egsi.csv": _lines(
        "Delivery Day;Calculation Day;Hub;Value;Unit;",
        lambda n: f"2025-01-{15 + n // 2};2025-01-14;{('ZTP', 'TTF')[n % 2]};4{n}.125;EUR/MWh;",
    ),
    "synergrid.csv": _lines(
        "CET,Year,Month,Day,h,Min,Fluvius Imewo,ORES Namur,SIBELGA-IE",
        lambda n: f"{_at(n):%F %R,%Y,%m,%d,%H,%M},0.00003{n},0.00004{n},0.00005{n}",
    ),
    "entsoe.xml": entsoe(
        entsoe_series("2025-01-14T23:00", "2025-01-15T23:00", {1: 60, 7: -120.5, 24: 72})
    ),
    "energy-charts.json": json.dumps(
        {
            "unix_seconds": [int(_FIRST.timestamp()) + 3600 * n for n in range(6)],
            "price": [80.5, -3, 0, 91.25, None, 70],
            "unit": "EUR / MWh",
        },
        indent=1,
    ),
    "household.json": json.dumps(
        {
            "index": [_at(n).isoformat() for n in range(4)],
            "columns": ["electricity_delivered", "electricity_exported"],
            "data": [[0.125, 0], [1.25, 0], [0, 0.5], [0.075, 0.01]],
        },
        indent=1,
    ),
    "telegrams.txt": "".join(
        telegram(f"25011512{15 * n:02}00W", f"00010{n}.250") for n in range(3)
    ),
    "coda.txt": bank.coda(_STATEMENT).decode("cp1252"),
    "camt.xml": bank.camt(_STATEMENT).decode(),
}

# Tables that a supplier's own staff make.
OFFICE_FILES = {
    "earlier-bills.csv": "number,ean,customer_id,kind,period_start,period_end,issued_on,net_eur,"
    "vat_eur,vat_rate,open_eur,reference\n"
    f"A-1,{EAN},C1,advance,2025-01-01,2025-02-01,2025-01-15,100.00,6.00,0.06,0.00,\n"
    f"A-2,{EAN},C1,advance,2025-02-01,2025-03-01,2025-02-15,1250.50,75.03,0.06,325.53,"
    "+++123/4567/89002+++\n"
    f"R-3,{OTHER_EAN},Cé2,regularisation,2024-03-01,2025-03-01,2025-03-20,-42.50,-2.55,0.06,,\n",
    "adjustments.csv": "adjustment_id,ean,date,description,amount_eur,vat_rate,customer_id\n"
    f'G-1,{EAN},2025-01-15,"Geste commercial, coupure d\'été",-25.50,0.06,\n'
    f"F-2,{OTHER_EAN},2025-02-03,New meter,1250.00,0.21,C2\n",
    "rates.csv": "component,commodity,area,variant,valid_from,valid_until,value,unit,source\n"
    'transport,electricity,ores,all,2027-01-01,2027-07-31,0.025125,EUR/kWh,"Décision, p. 2"\n'
    "transport,electricity,resa,all,2027-02-01,,0.03,EUR/kWh,Invented\n",
    "comparison.csv": "ean,start,end,component,amount_eur,kwh,unit_price_eur,number\n"
    f"{EAN},2025-01-01,2025-02-01,distribution+metering,21.40,1250.5,0.017113,A-1\n"
    f"{OTHER_EAN},2025-01-15,2025-03-01,total,-1095.10,,,A-2\n",
}
