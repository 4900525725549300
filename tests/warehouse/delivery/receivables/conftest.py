from tests.warehouse.receivables.desk import desk_fixture  # noqa: F401
