"""The desk's addresses."""

from pathlib import Path

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.routing import Route

from pipelines.desk import confirming, pages, queues, today
from pipelines.desk.guard import Guard
from pipelines.desk.visit import failed, styles, view
from warehouse.home.desk import Desk


def desk_for(root: Path, settings: Desk) -> Starlette:
    app = Starlette(
        routes=[
            Route("/", view(today.page)),
            Route("/search", view(pages.search_page)),
            Route("/customer", view(pages.customer_page)),
            Route("/connections/{ean}", view(pages.connection_page)),
            Route("/documents/{number}", view(pages.document_page)),
            Route("/documents/{number}/pdf", view(pages.pdf)),
            Route("/queues/{name}", view(queues.page)),
            Route("/actions/{name}", view(confirming.offer)),
            Route("/decisions/{token}", view(confirming.outcome)),
            Route("/decisions/{token}", confirming.confirm, methods=["POST"]),
            Route("/desk.css", styles),
        ],
        middleware=[Middleware(Guard, settings=settings)],
        exception_handlers={HTTPException: failed},
    )
    app.state.root, app.state.settings = root, settings
    app.state.decisions = confirming.Decisions()
    return app
