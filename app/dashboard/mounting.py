"""Add the pages and their files to the application."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from app.dashboard.pages import (
    backtest,
    catalogue,
    compare,
    editing,
    forecast,
    imports,
    item,
    jobs,
    ordering,
    orders,
    overview,
    planning,
    policies,
    portfolio,
    sign_in,
    stock,
    today,
    what_if,
)
from app.dashboard.rendering import STATIC

PAGES = (
    *(today, ordering, orders, overview, catalogue),
    *(item, editing, stock, forecast, policies, compare, what_if),
    *(planning, backtest, portfolio, imports, jobs, sign_in),
)


def add_dashboard(app: FastAPI) -> None:
    for page in PAGES:
        app.include_router(page.router)
    app.mount("/static", StaticFiles(directory=STATIC))
