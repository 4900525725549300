"""A report as one HTML page that loads nothing and runs nothing."""

from collections.abc import Sequence
from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from warehouse.reports.explaining.charts import charts
from warehouse.reports.explaining.outline import Outline
from warehouse.reports.explaining.report_outline import outline
from warehouse.reports.explaining.reports import Report


def page(report: Report) -> str:
    return outline_page(outline(report), charts(report))


def outline_page(shown: Outline, drawn: Sequence[object] = ()) -> str:
    own = files("warehouse.reports.explaining")
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["minus"] = lambda figure: figure.replace("-", "−")
    return environment.from_string((own / "page.html").read_text("utf-8")).render(
        outline=shown,
        charts=drawn,
        style=(own / "page.css").read_text("utf-8"),
    )
