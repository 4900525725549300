"""Prices, profiles and published indices."""

from decimal import Decimal

import pytest

from tariffs.errors import SettleError
from tests.warehouse.intake.readers.samples import TEXT_FILES, entsoe, entsoe_series

HOURS = ("2025-01-14T23:00", "2025-01-15T03:00")
PLAIN = "market,start,end,eur_per_mwh\n"


def prices(loaded):
    rows = loaded.rows("start", "end", "eur_per_mwh", table="prices")
    return [(start, end[-5:], f"{price.normalize():f}") for start, end, price in rows]


def amounts(loaded):
    return [price for *_, price in prices(loaded)]


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("prices.csv", ("01-15 21:00", "21:15", "-40.25")),
        ("elexys.csv", ("01-15 21:00", "22:00", "115.25")),
        ("energy-charts.csv", ("01-15 21:00", "22:00", "-40.25")),
        ("energy-charts.json", ("01-15 21:00", "22:00", "80.5")),
        ("utc-prices.csv", ("01-15 21:00", "21:15", "-40.25")),
        ("entsoe.csv", ("01-15 21:00", "22:00", "0.25")),
        ("entsoe.xml", ("01-14 23:00", "00:00", "60")),
        ("epex.csv", ("01-14 23:00", "00:00", "0.5")),
        ("egsi.csv", ("01-15 05:00", "05:00", "41.125")),
    ],
)
def test_the_first_slot_of_each_layout(load, name, first):
    assert prices(load(TEXT_FILES[name]))[0] == first


def test_elexys_runs_backwards_through_the_repeated_hour(load):
    rows = zip(("3u00", "2u00", "2u00", "1u00"), "4321", strict=True)
    content = "Datum;Time;Euro\n" + "".join(f"27/10/2024;{time};€ {p}\n" for time, p in rows)
    assert amounts(load(content)) == ["1", "2", "3", "4"]


def test_elexys_counts_the_hours_of_the_long_day(load):
    rows = [f"27/10/2024 {hour % 24}:00:00;€ {hour}\n" for hour in reversed(range(25))]
    found = prices(load("Date;Euro\n" + "".join(rows)))
    assert [price for *_, price in found] == [str(hour) for hour in range(25)]
    assert (found[0][0], found[-1][0]) == ("10-26 22:00", "10-27 22:00")


def test_a_last_price_with_all_its_decimals_needs_no_line_end(load):
    assert not load(TEXT_FILES["elexys.csv"].rstrip()).said


def test_day_rows_give_no_price_for_an_hour_that_they_cannot_hold(load):
    content = TEXT_FILES["epex.csv"].replace("01-15", "03-30").replace("01-16", "10-26")
    loaded = load(content)
    assert len(prices(loaded)) == 23 + 23 + 24
    assert "On 2025-10-26 the layout has one 02:00 hour for two" in loaded.said


def test_entsoe_csv_across_both_clock_changes(load):
    rows = [
        ("30.03.2025 02:00", "30.03.2025 03:00", ""),
        ("30.03.2025 03:00", "30.03.2025 04:00", "1"),
        ("26.10.2025 02:00", "26.10.2025 03:00", "2"),
        ("26.10.2025 02:00", "26.10.2025 03:00", "3"),
    ]
    content = "MTU (CET/CEST),Day-ahead Price [EUR/MWh]\n"
    assert prices(load(content + "".join(f"{a} – {b},{price}\n" for a, b, price in rows))) == [
        ("03-30 01:00", "02:00", "1"),
        ("10-26 00:00", "01:00", "2"),
        ("10-26 01:00", "02:00", "3"),
    ]


def test_an_omitted_point_repeats_the_one_before_to_the_end(load):
    series = entsoe_series(*HOURS, {1: -5.5, 3: 0})
    assert amounts(load(entsoe(series, series))) == ["-5.5", "-5.5", "0", "0"]


def test_a_curve_that_promises_every_point_may_not_omit_one(refusal):
    content = entsoe(entsoe_series(*HOURS, {1: 5, 2: 5, 4: 5}, curve="A01"))
    assert "missing from 2025-01-15T01:00:00Z to 2025-01-15T02:00:00Z" in refusal(content)


def test_only_the_first_belgian_auction_counts(load, refusal):
    second, dutch = (entsoe_series(*HOURS, {1: 9}, **o) for o in ({"sequence": 2}, {"zone": "NL"}))
    first = entsoe_series(*HOURS, {1: 5}, sequence=1)
    assert amounts(load(entsoe(second, dutch, first))) == ["5"] * 4
    assert "no Belgian day-ahead prices" in refusal(entsoe(dutch))


@pytest.mark.parametrize(("day", "kept"), [("2025-09-30", ["60"]), ("2025-10-01", ["15"] * 4)])
def test_of_two_resolutions_the_auctions_own_counts(load, day, kept):
    both = (entsoe_series(f"{day}T10:00", f"{day}T11:00", {1: m}, f"PT{m}M") for m in (15, 60))
    assert amounts(load(entsoe(*both))) == kept


def test_hours_then_quarter_hours_in_one_table(load):
    stamps = ("20:00", "21:00", "22:00", "22:15")
    content = "datetime_utc,price_eur_mwh\n" + "".join(f"2025-09-30 {t},1\n" for t in stamps)
    assert [end for _, end, _ in prices(load(content))] == ["21:00", "22:00", "22:15", "22:30"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN + "ttf,2025-01-15,2025-01-16,1\nttf,2025-01-15,2025-01-16,2\n", "another value"),
        (PLAIN + "ttf,2025-01-15T00:00Z,2025-01-16T00:00Z,1\n", "06:00 to 06:00"),
        (PLAIN + "ttf,2025-01-15,2025-01-16,45000\n", "beyond 20,000"),
        (PLAIN + "ttf,2025-01-15,2025-01-16,\n", "holds no value"),
        (TEXT_FILES["entsoe.csv"].replace("|BE", "|FR"), "not Belgian"),
        (TEXT_FILES["energy-charts.csv"].replace("Auction", "Auction (DE-LU)"), "not Belgian"),
        (TEXT_FILES["energy-charts.json"].replace("EUR / MWh", "ct/kWh"), "not EUR/MWh"),
        (TEXT_FILES["energy-charts.json"].replace("80.5", "Infinity"), 'price 1 is "Infinity"'),
        (TEXT_FILES["egsi.csv"].replace("TTF", "PEG"), "no row of the hub TTF"),
        (TEXT_FILES["indices.csv"] + "ttf_mean,Q1 2025,,47\n", "another value"),
        (TEXT_FILES["profiles.csv"].replace("0.0000305", "-1"), "weight is negative"),
        (
            "<Acknowledgement_MarketDocument><Reason><text>No matching data found</text></Reason>"
            "</Acknowledgement_MarketDocument>",
            "No matching data found",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_refusals(refusal, content, cause):
    assert cause in refusal(content)


@pytest.mark.parametrize("spelling", ['"{}"', "{}.0"])
def test_json_numbers_as_text_or_with_a_point(load, spelling):
    first, second, price = map(spelling.format, (1736974800, 1736978400, -3))
    content = f'{{"unix_seconds": [{first}, {second}], "price": [{price}, NaN], "unit": "EUR/MWh"}}'
    assert prices(load(content)) == [("01-15 21:00", "22:00", "-3")]


def test_synergrids_cet_has_no_summer_time_and_sibelgas_is_flemish(load):
    content = "Group,,,\nCET,SIBELGAS,ORES Namur,SIBELGA-IE\n" + "".join(
        f"2025-07-15 12:{minute},0.1,0.2,0.3\n" for minute in ("00", "15")
    )
    assert load(content).rows("start", "profile", "area", "weight", table="profiles")[:4] == [
        ("07-15 11:00", "rlp", "belgium", Decimal("0.2")),
        ("07-15 11:00", "rlp", "brussels", Decimal("0.3")),
        ("07-15 11:00", "rlp", "flanders", Decimal("0.1")),
        ("07-15 11:00", "rlp", "wallonia", Decimal("0.2")),
    ]


def test_synergrids_solar_profile_is_in_utc(load):
    content = "UTC,SPPExanteBE\n2026-07-15 12:00,0.61\n2026-07-15 12:15,0.62\n"
    first = load(content).rows("start", "profile", "area", "weight", table="profiles")[0]
    assert first == ("07-15 12:00", "spp", "belgium", Decimal("0.61"))


def test_synergrids_gas_profile_is_hourly(load):
    content = "CET,GOS_TOT_U\n2026-01-15 06:00,0.0003\n2026-01-15 07:00,0.0004\n"
    first = load(content).rows("start", "end", "profile", table="profiles")[0]
    assert first == ("01-15 05:00", "01-15 06:00", "rlp_gas")


def test_published_indices_take_a_month_and_any_name(load):
    content = (
        "Index,Period,register,eur_per_mwh\nZTP,2026-03,,31\nÉndex 1-0-1,4/2026,,90\n"
        "BelpexRLP,2026-05-01,day,80\nbelpex_rpl,2026-Q1,,70\n"
    )
    loaded = load(content)
    assert [row[:2] for row in loaded["published_indices"].rows()] == [
        ("ztp", "2026-03"),
        ("endex_1_0_1", "2026-04"),
        ("belpex_rlp", "2026-05"),
        ("belpex_rpl", "2026-Q1"),
    ]


@pytest.mark.parametrize(
    ("rows", "problem"),
    [
        ("ztp,2026-13,,1", "not a quarter or month"),
        ("ztp,2026-03-15,,1", "not a quarter or month"),
        (",2026-03,,1", "index"),
        ("ZTP 101,2026-03,,1\nztp101,2026-03,,2", "another value"),
    ],
)
def test_a_faulty_published_index_refuses_the_file(load, rows, problem):
    with pytest.raises(SettleError, match=problem):
        load(f"index,period,register,eur_per_mwh\n{rows}\n")


def test_published_indices(load):
    content = "index,quarter,register,eur_per_mwh\nTTF mean,q4/2025,,31.5\n"
    assert load(content)["published_indices"].rows() == [
        ("ttf_mean", "2025-Q4", "single", Decimal("31.5"))
    ]


@pytest.mark.parametrize("order", [list, reversed])
@pytest.mark.parametrize("minutes", [[""], ["00", "15", "30", "45"]])
def test_elexys_misdates_the_midnight_after_the_short_day(load, order, minutes):
    hours = [(29, 0), (29, 1), *((29, hour) for hour in range(3, 24)), (29, 0), (30, 1)]
    times = [f"{day}/03/2026;{hour}u{minute}" for day, hour in hours for minute in minutes]
    lines = order([f"{time};{n}" for n, time in enumerate(times)])
    prices = load("\n".join(["Date;Time;Euro", *lines, ""]))["prices"].sort("start")
    assert prices["eur_per_mwh"].to_list() == list(range(len(times)))
    assert (prices["start"][1:] == prices["end"][:-1]).all()
