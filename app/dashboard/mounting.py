"""Add the pages and their files to the application."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from app.dashboard.pages import (
    catalogue,
    compare,
    editing,
    imports,
    item,
    jobs,
    portfolio,
    sign_in,
    today,
    what_if,
)
from app.dashboard.rendering import STATIC

PAGES = (today, catalogue, item, editing, compare, what_if, portfolio, imports, jobs, sign_in)


def add_dashboard(app: FastAPI) -> None:
    for page in PAGES:
        app.include_router(page.router)
    app.mount("/static", StaticFiles(directory=STATIC))
