import polars as pl
import pytest

from warehouse.home.atomic import scan_parquet, write_parquet

SCHEMA = pl.Schema({"n": pl.Int64, "later": pl.String})


def test_many_files_keep_their_order_and_are_never_stale(tmp_path):
    paths = [tmp_path / f"{n}.parquet" for n in range(30)]
    parts = [[n] for n in range(30)]
    # One without rows, and one that is not small.
    parts[3], parts[7] = [], [n * n * n % 999_983 for n in range(60_000)]
    for path, part in zip(paths, parts, strict=True):
        write_parquet(path, pl.DataFrame({"n": part}, {"n": pl.Int64}))
    for _ in range(2):
        rows = scan_parquet(paths, SCHEMA).collect()
        assert (rows["n"].to_list(), rows["later"].count()) == (
            [n for part in parts for n in part],
            0,
        )
        parts[5] = [-1]
        write_parquet(paths[5], pl.DataFrame({"n": parts[5]}))
    paths[9].unlink()
    with pytest.raises(FileNotFoundError, match=r"9\.parquet"):
        scan_parquet(paths, SCHEMA).collect()
