from tests.warehouse.delivery.receivables.desk import desk_fixture  # noqa: F401
