"""A report as one HTML page that loads nothing and runs nothing."""

from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from warehouse.reports.explaining.charts import charts
from warehouse.reports.explaining.report_outline import outline
from warehouse.reports.explaining.reports import Report


def page(report: Report) -> str:
    own = files("warehouse.reports.explaining")
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["minus"] = lambda figure: figure.replace("-", "−")
    return environment.from_string((own / "page.html").read_text("utf-8")).render(
        outline=outline(report),
        charts=charts(report),
        style=(own / "page.css").read_text("utf-8"),
    )
