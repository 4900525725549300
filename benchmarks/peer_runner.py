"""Bills a year of quarter-hours with a peer, and prints its amounts and times as JSON.

It imports nothing of Settle, so that the peers can live in an environment of their own.
"""

import json
import sys
import time
from collections.abc import Callable
from datetime import datetime
from importlib.metadata import version
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

# From a connection's operator and kWh per quarter-hour to EUR by component.
Bill = Callable[[str, Any], dict[str, float]]


def pysam(work: Any) -> Bill:
    """It has no Belgian network tariffs or levies, so it does the supplier's part only."""
    from PySAM import Utilityrate5

    model, slots = Utilityrate5.new(), len(work["eur_per_mwh"])
    model.Lifetime.assign(
        {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0}
    )
    model.SystemOutput.assign({"gen": [0] * slots, "degradation": [0]})
    every_hour = [[1] * 24] * 12
    model.ElectricityRates.assign(
        {
            "ur_metering_option": 4,
            "ur_monthly_fixed_charge": float(work["subscription"]),
            "ur_en_ts_buy_rate": 1,
            "ur_ts_buy_rate": (
                (work["eur_per_mwh"] * work["factor"] + work["adder"]) / 1000
            ).tolist(),
            "ur_ec_sched_weekday": every_hour,
            "ur_ec_sched_weekend": every_hour,
            "ur_ec_tou_mat": [[1, 1, 1e38, 0, 0, 0]],
        }
    )

    def bill(_: str, kwh: Any) -> dict[str, float]:
        model.Load.load = (kwh * 4).tolist()
        model.execute()
        return {
            "energy": sum(model.Outputs.year1_monthly_ec_charge_with_system),
            "subscription": sum(model.Outputs.year1_monthly_fixed_with_system),
        }

    return bill


def energy_cost(work: Any) -> Bill:
    import pandas as pd
    from energy_cost import Contract, Meter, Tariff, TimeseriesFrame
    from energy_cost.data import be
    from energy_cost.index import DataFrameIndex, Index

    zone = ZoneInfo("Europe/Brussels")
    stamps = pd.DatetimeIndex(work["start"], tz="UTC").tz_convert(zone)
    start, end = (datetime(stamps[0].year + n, 1, 1, tzinfo=zone) for n in (0, 1))
    spot = DataFrameIndex(pd.DataFrame({"timestamp": stamps, "value": work["eur_per_mwh"]}))
    Index.register("spot", spot)
    formula = {
        "constant_cost": float(work["adder"]),
        "variable_costs": [{"index": "spot", "scalar": float(work["factor"])}],
    }
    fee = {"period": "P1M", "constant_cost": float(work["subscription"])}
    supplier = Tariff.model_validate([{"start": start, "consumption": formula, "fixed": fee}])
    region = be.registry["be_flanders", "electricity"]
    contracts = {
        operator: Contract(
            supplier=supplier,
            distributor=region.distributors[operator],
            fees=region.fees["residential"],
            capacity_rule=region.capacity_rule,
            timezone=zone,
        )
        for operator in set(work["operator"])
    }

    def bill(operator: str, kwh: Any) -> dict[str, float]:
        meter = Meter(measurements=TimeseriesFrame({"timestamp": stamps, "value": kwh / 1000}))
        costs = contracts[operator].apply(meter, start=start, end=end).drop(columns="timestamp")
        sums = costs.sum()
        return {
            "energy": sums["supplier", "consumption", "total"],
            "subscription": sums["supplier", "fixed", "total"],
            "network": sums["distributor", "total", "total"],
            "levies": sums["fees", "total", "total"],
        }

    return bill


def main(package: str, path: str) -> None:
    work = dict(np.load(path))
    bill = {"NREL-PySAM": pysam, "energy-cost": energy_cost}[package](work)
    connections = list(zip(work["operator"], work["kwh"], strict=True))
    # The first call fills the peer's caches.
    bill(*connections[0])
    wall, cpu = time.perf_counter(), time.process_time()
    amounts = [bill(*connection) for connection in connections]
    times = time.perf_counter() - wall, time.process_time() - cpu
    print(json.dumps([*times, version(package), amounts]))


if __name__ == "__main__":
    main(*sys.argv[1:])
