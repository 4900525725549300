"""The quarterly indices as a line chart, for the Dagster UI."""

import base64

import polars as pl

_COLOURS = {
    "belpex_rlp": "#4f43dd",
    "belpex_spp": "#d98e04",
    "belpex_s21": "#808080",
    "ttf_mean": "#0b8b7d",
}
_LEFT, _TOP, _WIDTH, _HEIGHT = 44, 34, 570, 180


def chart_markdown(indices: pl.DataFrame) -> str:
    """The single-register value of each index, per quarter."""
    value = pl.coalesce("published_eur_per_mwh", "eur_per_mwh").cast(pl.Float64)
    points = indices.filter(register="single").select("index", "quarter", value=value)
    if points.is_empty():
        return "No index yet."
    quarters = sorted(set(points["quarter"]))
    low, high = min(0, *points["value"]), max(1, *points["value"]) * 1.05

    def x(quarter: str) -> float:
        return _LEFT + _WIDTH * (quarters.index(quarter) + 0.5) / len(quarters)

    def y(price: float) -> float:
        return _TOP + _HEIGHT * (high - price) / (high - low)

    marks = ['<rect width="640" height="244" fill="white"/>', '<text x="6" y="16">EUR/MWh</text>']
    for step in range(5):
        price = round(low + (high - low) * step / 4.5, -1 if high > 50 else 0)
        marks.append(f'<path d="M{_LEFT} {y(price):.0f}h{_WIDTH}" stroke="#ddd"/>')
        marks.append(f'<text x="38" y="{y(price) + 4:.0f}" text-anchor="end">{price:.0f}</text>')
    for quarter in quarters[:: -(-len(quarters) // 8)]:
        marks.append(f'<text x="{x(quarter):.0f}" y="234" text-anchor="middle">{quarter}</text>')
    for place, ((name,), line) in enumerate(points.group_by("index", maintain_order=True)):
        colour = _COLOURS[str(name)]
        spots = [(round(x(quarter)), round(y(price))) for _, quarter, price in line.iter_rows()]
        path = " ".join(f"{across},{down}" for across, down in spots)
        marks.append(f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        marks += [f'<circle cx="{a}" cy="{d}" r="3" fill="{colour}"/>' for a, d in spots]
        marks.append(f'<text x="{120 + place * 110}" y="16" fill="{colour}">{name}</text>')
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="640" height="244" '
        f'font-family="sans-serif" font-size="12">{"".join(marks)}</svg>'
    )
    encoded = base64.b64encode(svg.encode()).decode()
    return f"![Indices by quarter](data:image/svg+xml;base64,{encoded})"
