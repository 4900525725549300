import zlib
from datetime import date
from urllib.parse import quote

import pytest

from tests.warehouse.intake.sources.services import workbook
from tests.warehouse.loopback import Answer
from warehouse.intake.sources import fetch_all

AS_OF = date(2026, 4, 2)
RLP = "/2026/RLP0N 2026 Electricity all DSOs.xlsb"
GAS = "/2026/RLP0N 2026 Gas GOS.xlsb"
SPP = "/2026/SPP_ex-ante_and_ex-post_2026.xlsx"
OTHERS = (
    "/2026/RLP0N 2026 Electricity.xlsb",
    "/2026/RLP0N 2026 Gas.xlsb",
    "/2026/SPP Handbook 2026.pdf",
    "/RLP0N 2025 Electricity all DSOs.xlsb",
)


@pytest.fixture
def site(server):
    titles = {**dict.fromkeys(OTHERS, "Other"), RLP: "ORES", GAS: "GOS_TOTU", SPP: "SPPExanteBE"}
    files = {path: workbook(title) for path, title in titles.items()}

    def answer(request):
        if request.path == "/":
            return Answer("".join(f'<a href="{quote(path)}">file</a>' for path in files))
        etag = f'"{zlib.crc32(files[request.path])}"'
        if request.headers.get("If-None-Match") == etag:
            return Answer(status=304)
        return Answer(files[request.path], headers={"ETag": etag})

    server.answer = answer
    return files


def contents(fetched):
    return [path.read_bytes() for path in fetched.files]


def test_the_years_workbooks_are_found_on_the_page(configured, site):
    (fetched,) = fetch_all(configured("synergrid"), AS_OF)
    assert (contents(fetched), fetched.error) == ([site[RLP], site[SPP], site[GAS]], None)


def test_only_a_revision_is_fetched_again(configured, server, site):
    home = configured("synergrid")
    fetch_all(home, AS_OF)
    server.requests.clear()
    assert fetch_all(home, date(2026, 4, 3))[0].files == ()
    assert server.requests == []
    site[RLP] = workbook("ORES", "revised")
    for version in ("2.0", "10.0", "9.1"):
        site[f"/spp-2026-ex-ante-and-ex-post_v{version}.xlsx"] = workbook("SPPExanteBE", version)
    assert contents(fetch_all(home, date(2026, 5, 2))[0]) == [
        site[RLP],
        workbook("SPPExanteBE", "10.0"),
    ]
    assert len(fetch_all(home, AS_OF, start=date(2026, 1, 1))[0].files) == 3


def test_a_bad_or_absent_workbook_spares_the_others_and_is_asked_again(configured, site):
    home, gas = configured("synergrid"), site.pop(GAS)
    site[RLP] = b"<html>Not found</html>"
    (fetched,) = fetch_all(home, AS_OF)
    assert contents(fetched) == [site[SPP]]
    assert "rlp 2026: the download is not a workbook" in fetched.error
    assert "rlp_gas 2026: the page links no such workbook" in fetched.error
    site[RLP], site[GAS] = workbook("ORES"), gas
    assert contents(fetch_all(home, AS_OF)[0]) == [site[RLP], gas]


@pytest.mark.parametrize(("title", "said"), [("Other", "was refused"), ("ORES", "another profile")])
def test_a_workbook_without_its_profile_is_reported_and_asked_again(configured, site, title, said):
    home, good = configured("synergrid", own='profiles = ["rlp_gas"]'), site[GAS]
    site[GAS] = workbook(title)
    (fetched,) = fetch_all(home, AS_OF)
    assert (fetched.files, said in fetched.error) == ((), True)
    site[GAS] = good
    assert contents(fetch_all(home, AS_OF)[0]) == [good]


def test_a_link_to_another_site_is_not_followed(configured, server):
    same_server = server.url.replace("127.0.0.1", "localhost")
    server.answer = lambda _: Answer(f'<a href="{same_server}{quote(RLP)}">')
    (fetched,) = fetch_all(configured("synergrid", own='profiles = ["rlp"]'), AS_OF)
    assert "links no such workbook" in fetched.error
    assert len(server.requests) == 1
