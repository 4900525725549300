"""What the UI shows of the assets."""

import shutil

import dagster as dg
import pytest

from pipelines.definitions import definitions_for
from pipelines.instance import open_instance
from tests.homes import bills
from warehouse.home.folder import Home


@pytest.fixture(scope="module")
def specs(tmp_path_factory):
    definitions = definitions_for(tmp_path_factory.mktemp("no_home"))
    return {spec.key.to_user_string(): spec for spec in definitions.resolve_all_asset_specs()}


def test_the_asset_keys_that_were_released_stay(specs):
    released = """live_sources inbox_files cards_and_rates epex_prices ttf_prices rlp_profiles
        spp_profiles published_indices meter_reads contracts bank_statements daily_sums
        quarterly_indices daily_usage charges_due bills bill_lines held_bills payments documents"""
    released += " reminders advance_bills monthly_bills regularisation_bills settle_duckdb"
    assert set(released.split()) <= set(specs)


def test_column_lineage_names_columns_that_upstream_assets_have(specs):
    def columns(name):
        return {column.name for column in specs[name].metadata["dagster/column_schema"].columns}

    traced = {
        name: spec for name, spec in specs.items() if "dagster/column_lineage" in spec.metadata
    }
    assert {"bills", "bill_lines", "charges_due", "quarterly_indices"} <= set(traced)
    for name, spec in traced.items():
        for column, sources in spec.metadata["dagster/column_lineage"].deps_by_column.items():
            assert column in columns(name)
            for source in sources:
                assert source.asset_key in {dep.asset_key for dep in spec.deps}
                assert source.column_name in columns(source.asset_key.to_user_string())


@pytest.mark.slow
def test_the_amounts_per_quarter_add_up_to_the_ledger(demo_home, tmp_path):
    with open_instance(Home.open(shutil.copytree(demo_home.root, tmp_path / "demo"))) as instance:
        records = instance.fetch_materializations(
            dg.AssetKey("bills"), 1000, ascending=True
        ).records
    latest = {each.partition_key: each.asset_materialization.metadata for each in records}
    plotted = sum(metadata["total_eur"].value for metadata in latest.values())
    assert plotted == pytest.approx(float(bills(demo_home)["total_eur"].sum()), abs=0.001)
