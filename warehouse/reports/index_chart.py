"""The quarterly indices as a line chart, for the Dagster UI and the desk."""

import base64

import polars as pl

from tariffs.periods import add_months, parse_quarter
from warehouse.delivery.plot import Plot

_COLOURS = {
    "belpex_rlp": "#4f43dd",
    "belpex_spp": "#d98e04",
    "belpex_s21": "#808080",
    "ttf_mean": "#0b8b7d",
}
# Legible on the light and on the dark theme.
_INK = "#7a8494"


def chart_markdown(indices: pl.DataFrame) -> str:
    if not (svg := index_chart(indices)):
        return "No index yet."
    encoded = base64.b64encode(svg.encode()).decode()
    return f"![Indices by quarter](data:image/svg+xml;base64,{encoded})"


def index_chart(indices: pl.DataFrame, width: int = 570) -> str | None:
    """The single-register value of the main indices, per quarter."""
    value = pl.col("billed_eur_per_mwh").cast(pl.Float64)
    points = (
        indices.filter(pl.col("index").is_in(list(_COLOURS)), register="single")
        .select("index", "quarter", value=value)
        .drop_nulls()
    )
    if points.is_empty():
        return None
    quarters = sorted(set(points["quarter"]))
    plot = Plot.with_grid(len(quarters), points["value"].to_list(), width, _INK)
    for quarter in quarters[:: -(-len(quarters) // (width // 70))]:
        plot.label(quarters.index(quarter) + 0.5, plot.low, quarter, _INK, down=18)
    plot.label(0, plot.high, "EUR/MWh", _INK, down=-16)
    for place, ((name,), line) in enumerate(points.group_by("index", maintain_order=True), 1):
        colour = _COLOURS[str(name)]
        plot.label(len(quarters) * place / 5, plot.high, str(name), colour, down=-16)
        dots = {parse_quarter(q): (quarters.index(q) + 0.5, price) for _, q, price in line.rows()}
        for start, dot in dots.items():
            plot.line([dot, dot], colour, 6)
            # No line over quarters that have no value.
            plot.line([dot, dots.get(add_months(start, 3), dot)], colour, 2)
    return plot.svg(top=32)
