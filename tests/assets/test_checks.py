"""The checks as Dagster runs them: in both jobs, for some assets, and on their own."""

from datetime import date

import dagster as dg
import pytest

from pipelines.cli.launch import launcher
from pipelines.cli.summary import show_summary
from pipelines.jobs import BACKFILL_JOB, NIGHTLY_JOB
from tests.homes import JANUARY, deliver, january_home, new_home
from warehouse.audit.checks.catalog import CATALOG

AS_OF = date(2026, 2, 5)


def outcomes(result):
    return {
        f"{each.asset_key.to_user_string()}.{each.check_name}": each
        for each in result.get_asset_check_evaluations()
    }


@pytest.mark.long
@pytest.mark.slow
def test_a_failed_check_warns_in_every_kind_of_run_and_stops_no_bill(tmp_path, capsys):
    home = january_home(tmp_path, "[documents]\npdf = false")
    deliver(home, "notes.csv", "what,is\nthis,file\n")
    with launcher(home, AS_OF) as launch:
        for job, day in ((BACKFILL_JOB, JANUARY[0]), (NIGHTLY_JOB, AS_OF)):
            result = launch.run(job, day)
            checks = outcomes(result)
            assert len(checks) == len(CATALOG)
            [failed] = [each for each in checks.values() if not each.passed]
            assert failed.severity == dg.AssetCheckSeverity.WARN
            assert failed.metadata["offenders"].records[0].data["name"] == "notes.csv"
            assert checks["bill_lines.kwh_balance"].metadata["offtake_billed_kwh"].value > 310
            show_summary(home, [result])
            assert "inbox_files.no_refused_files: notes.csv" in capsys.readouterr().err
            # A backfill does not vouch for what is due in other quarters.
            settled_on = home.warehouse / "derived/checks/settled_on"
            assert settled_on.exists() == (job == NIGHTLY_JOB)

        # As the UI does for one asset with its checks, and for a check alone.
        new_home(tmp_path, "[checks]\nestimated_percent = 101")
        settled_on.unlink()
        nightly = launch.definitions.resolve_job_def(NIGHTLY_JOB)
        key = dg.AssetKey("meter_reads")
        with_asset = nightly.get_subset(asset_selection={key}).execute_in_process(
            instance=launch.instance, partition_key=str(JANUARY[0])
        )
        assert outcomes(with_asset).keys() == {
            f"meter_reads.{name}" for name in ("no_gaps", "no_overlaps", "none_unclaimed")
        }
        balance = dg.AssetCheckKey(dg.AssetKey("bill_lines"), "kwh_balance")
        alone = nightly.get_subset(asset_selection=set(), asset_check_selection={balance})
        [only] = outcomes(alone.execute_in_process(instance=launch.instance)).values()
        assert only.description.startswith("Not checked. settle.toml, [checks]")
        assert not settled_on.exists()
