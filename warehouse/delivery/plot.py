"""The one way to draw a chart: as SVG, which bills, explanations and the Dagster UI all show."""

import math
from collections.abc import Iterable
from html import escape


class Plot:
    """Bars, lines and labels. Across are `slots` (days, months or quarters); up are values."""

    def __init__(self, slots: int, low: float, high: float, width: float, height: float) -> None:
        self.slots, self.low, self.high, self.width, self.height = slots, low, high, width, height
        self._marks: list[str] = []

    @classmethod
    def with_grid(
        cls, slots: int, values: list[float], width: float, ink: str, *, signed: bool = True
    ) -> "Plot":
        """With labelled levels, from nil to round numbers beyond the values."""
        low, high = min([0, *values]), max([0, *values])
        rough = (high - low or 1) / 4
        power = 10 ** math.floor(math.log10(rough))
        step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough)
        steps = range(math.floor(low / step), (math.ceil(high / step) or (low == 0)) + 1)
        plot = cls(slots, steps[0] * step, steps[-1] * step, width, 170)
        for level in (number * step for number in steps if values):
            plot.line([(0, level), (slots, level)], ink, 0.2)
            name = f"{level if signed else abs(level):,.6g}".replace("-", "−")
            plot.label(-20 * slots / width, level, name, ink, down=4)
        return plot

    def _x(self, slot: float) -> float:
        return round(self.width * slot / self.slots, 4)

    def _y(self, value: float) -> float:
        return round(self.height * (self.high - value) / (self.high - self.low), 2)

    def bar(
        self, slot: float, span: float, value: float, colour: str, hint: str = "", base: float = 0
    ) -> None:
        top, bottom = sorted((self._y(base), self._y(value)))
        self._marks.append(
            f'<rect x="{self._x(slot)}" y="{top}" width="{self._x(span)}" '
            f'height="{bottom - top:.2f}" fill="{colour}"><title>{escape(hint)}</title></rect>'
        )

    def line(self, points: Iterable[tuple[float, float]], colour: str, thickness: float) -> None:
        """A line from a point to itself shows as a dot."""
        path = "L".join(f"{self._x(slot)} {self._y(value)}" for slot, value in points)
        self._marks.append(
            f'<path d="M{path}" fill="none" stroke="{colour}" stroke-width="{thickness}" '
            'stroke-linecap="round"/>'
        )

    def label(
        self, slot: float, value: float, text: str, colour: str, down: float, size: float = 12
    ) -> None:
        """Centred on that point, and moved `down` from it."""
        self._marks.append(
            f'<text x="{self._x(slot)}" y="{self._y(value) + down:.2f}" fill="{colour}" '
            f'font-size="{size}" text-anchor="middle">{escape(text)}</text>'
        )

    def svg(self, left: float = 42, top: float = 14, right: float = 18, bottom: float = 24) -> str:
        """With margins that leave room for the labels."""
        width, height = left + self.width + right, top + self.height + bottom
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="{-left} {-top} {width} {height}" '
            f'font-family="Source Sans Pro, sans-serif">{"".join(self._marks)}</svg>'
        )
