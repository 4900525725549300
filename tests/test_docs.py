"""The manual's `sh` blocks run, page by page, on a copy of the demo. Its links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from datetime import date
from pathlib import Path

import pytest
from click.testing import CliRunner

from pipelines.cli import main
from tariffs.catalogue.cards import Card
from tariffs.checks.cards import check_card
from tests import homes
from tests.command_line import environment
from tests.warehouse.intake.readers import samples
from warehouse.demo import curves
from warehouse.home.folder import SECTIONS, Home

ROOT = Path(__file__).parents[1]
PAGES = sorted((ROOT / "docs").glob("*.md"))
FIRST_PAGES = ("getting-started", "going-live")


def script_of(page):
    blocks = re.findall(r"^ *```sh\n(.*?)^ *```", page.read_text(), re.DOTALL | re.MULTILINE)
    return "".join(map(textwrap.dedent, blocks))


def bring_own_files(folder):
    """What a reader of the first page has downloaded."""
    slots = 61 * 96 - 4
    export = samples.fluvius(samples.utc("2026-02-28T23:00"), [100] * slots, homes.ean_of(1))
    (folder / "export.csv").write_text(export)
    prices = curves.prices(date(2026, 3, 1), date(2026, 5, 1))
    prices.write_csv(folder / "prices.csv", datetime_format="%Y-%m-%dT%H:%M:%SZ")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=() if page.stem in FIRST_PAGES else pytest.mark.long)
        for page in filter(script_of, PAGES)
    ],
)
def test_the_commands_run(page, demo_home, tmp_path):
    shutil.copytree(demo_home.root, tmp_path / "settle-demo")
    bring_own_files(tmp_path)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-euxo", "pipefail", "-c", script_of(page)],
        cwd=tmp_path,
        env={**environment(), "PATH": path, "SETTLE_HOME": "settle-demo"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    if page.stem == "getting-started":
        assert homes.bills(Home.open(tmp_path / "my-home"))["kind"].to_list() == [
            "monthly",
            "final",
        ]
        assert "These bills name a made-up supplier" in done.stderr


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_to_a_page_and_heading():
    broken = []
    for page in [ROOT / "README.md", *PAGES]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []


def test_the_help_and_the_manual_name_every_command_and_table_of_settings():
    manual, settings = "".join(map(Path.read_text, PAGES)), (ROOT / "docs/commands.md").read_text()
    listed = re.findall(r"^  ([a-z][a-z-]*)  ", CliRunner().invoke(main, ["--help"]).output, re.M)
    assert sorted(listed) == main.list_commands(None)
    assert [name for name in listed if f"settle {name}" not in manual] == []
    assert [name for name in SECTIONS if f"`[{name}]`" not in settings] == []


def test_each_example_of_a_price_is_part_of_a_valid_card():
    page = (ROOT / "docs/prices.md").read_text()
    whole, *parts = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", page, re.DOTALL))
    assert all(price.agrees for price in check_card(Card.model_validate(whole)))
    assert len(parts) > 5
    for part in parts:
        no_monthly_fee = {"subscription_eur_per_month": None} if "fee_eur_per_year" in part else {}
        Card.model_validate(whole | no_monthly_fee | {"id": "other"} | part)
