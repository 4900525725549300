import dagster as dg

from pipelines.event_log import kept_open


@dg.asset
def reads() -> None:
    pass


@dg.asset_check(asset=reads)
def whole() -> dg.AssetCheckResult:
    return dg.AssetCheckResult(passed=True)


def test_a_kept_log_stores_what_dagsters_own_does_and_closes_its_files(tmp_path):
    def events(instance, result):
        return [entry.dagster_event_type for entry in instance.all_logs(result.run_id)]

    with dg.DagsterInstance.local_temp(str(tmp_path)) as instance:
        own = dg.materialize([reads, whole], instance=instance)
        with kept_open(instance):
            kept = dg.materialize([reads, whole], instance=instance)
            # SQLite removes this file when the last connection closes.
            assert list(tmp_path.rglob("index.db-wal"))
            with dg.DagsterInstance.local_temp(str(tmp_path)) as reader:
                assert events(reader, kept) == events(reader, own)
        assert not list(tmp_path.rglob("*.db-wal"))
        assert instance.get_latest_materialization_event(reads.key).run_id == kept.run_id
