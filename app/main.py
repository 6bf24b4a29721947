"""The ASGI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi_offline import FastAPIOffline

from app import __version__
from app.api import calculations, catalogue, documentation, health, history, imports, jobs, lists, portfolios
from app.api.errors import documented, handle_errors
from app.api.parameters import KeepSkusEncoded
from app.dashboard.mounting import add_dashboard
from app.dashboard.routing import error_page
from app.inventory.simulation.simulate import warm_up
from app.settings import Settings
from app.storage.database import create_engine, database_url


def create_app(settings: Settings | None = None) -> FastAPI:
    """The API and the dashboard. `restock serve` also migrates the database and runs the workers."""
    chosen = settings or Settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        warm_up()
        with database_url(chosen) as url:
            app.state.database = create_engine(url)
            try:
                yield
            finally:
                await app.state.database.dispose()

    app: FastAPI = FastAPIOffline(
        title="Restock",
        version=__version__,
        description=documentation.DESCRIPTION,
        license_info={"name": "MIT", "identifier": "MIT"},
        openapi_tags=documentation.TAGS,
        swagger_ui_parameters=documentation.SWAGGER_UI,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    app.state.settings = chosen
    app.add_middleware(KeepSkusEncoded)
    handle_errors(app, error_page)
    documentation.document_problems(app)
    routers = (
        calculations.deciding,
        catalogue.daily,
        lists.daily,
        calculations.choosing,
        imports.router,
        history.router,
        portfolios.router,
        calculations.solving,
        lists.managing,
        catalogue.managing,
        jobs.router,
    )
    for router in routers:
        app.include_router(router, prefix="/v1", responses=documented(422, 503))
    app.include_router(health.router)
    add_dashboard(app)
    return app
