"""A report as one HTML page that loads nothing and runs nothing."""

from collections.abc import Sequence
from importlib.resources import files

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from warehouse.reports.explaining.charts import charts
from warehouse.reports.explaining.outline import Outline
from warehouse.reports.explaining.report_outline import outline
from warehouse.reports.explaining.reports import Report


def page(report: Report) -> str:
    return outline_page(outline(report), charts(report))


def outline_page(shown: Outline, drawn: Sequence[object] = ()) -> str:
    return templates().get_template("page.html").render(outline=shown, charts=drawn, style=style())


def style() -> str:
    return (files(__package__) / "page.css").read_text("utf-8")


def templates(*more: PackageLoader) -> Environment:
    environment = Environment(
        loader=ChoiceLoader([*more, PackageLoader(__package__, "")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["minus"] = lambda figure: figure.replace("-", "−")
    return environment
