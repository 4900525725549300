"""The quarterly indices as a line chart, for the Dagster UI."""

import base64

import polars as pl

from tariffs.periods import add_months, parse_quarter

_COLOURS = {
    "belpex_rlp": "#4f43dd",
    "belpex_spp": "#d98e04",
    "belpex_s21": "#808080",
    "ttf_mean": "#0b8b7d",
}
_STEPS = [digit * 10**power for power in range(17) for digit in (1, 2, 5)]
_LEFT, _TOP, _WIDTH, _HEIGHT = 44, 34, 570, 180


def chart_markdown(indices: pl.DataFrame) -> str:
    """The single-register value of each index, per quarter."""
    value = pl.coalesce("published_eur_per_mwh", "eur_per_mwh").cast(pl.Float64)
    points = indices.filter(register="single").select("index", "quarter", value=value).drop_nulls()
    if points.is_empty():
        return "No index yet."
    quarters = sorted(set(points["quarter"]))
    low, high = min(0, *points["value"]), max(1, *points["value"]) * 1.05

    def x(quarter: str) -> float:
        return _LEFT + _WIDTH * (quarters.index(quarter) + 0.5) / len(quarters)

    def y(price: float) -> float:
        return _TOP + _HEIGHT * (high - price) / (high - low)

    marks = ['<rect width="640" height="244" fill="white"/>', '<text x="6" y="16">EUR/MWh</text>']
    step = next(each for each in _STEPS if high - low <= 6 * each)
    for price in range(-int(-low // step) * step, int(high) + 1, step):
        marks.append(f'<path d="M{_LEFT} {y(price):.0f}h{_WIDTH}" stroke="#ddd"/>')
        marks.append(f'<text x="38" y="{y(price) + 4:.0f}" text-anchor="end">{price:.0f}</text>')
    for quarter in quarters[:: -(-len(quarters) // 8)]:
        marks.append(f'<text x="{x(quarter):.0f}" y="234" text-anchor="middle">{quarter}</text>')
    for place, ((name,), line) in enumerate(points.group_by("index", maintain_order=True)):
        colour = _COLOURS[str(name)]
        path, following = "", None
        for _, quarter, price in line.sort("quarter").iter_rows():
            across, down = round(x(quarter)), round(y(price))
            # No line over quarters that have no value.
            path += f"{'L' if parse_quarter(quarter) == following else 'M'}{across} {down}"
            following = add_months(parse_quarter(quarter), 3)
            marks.append(f'<circle cx="{across}" cy="{down}" r="3" fill="{colour}"/>')
        marks.append(f'<path d="{path}" fill="none" stroke="{colour}" stroke-width="2"/>')
        marks.append(f'<text x="{120 + place * 110}" y="16" fill="{colour}">{name}</text>')
    svg = (
        '<svg xmlns="http://www.w3.org/2000/svg" width="640" height="244" '
        f'font-family="sans-serif" font-size="12">{"".join(marks)}</svg>'
    )
    encoded = base64.b64encode(svg.encode()).decode()
    return f"![Indices by quarter](data:image/svg+xml;base64,{encoded})"
