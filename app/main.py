"""The ASGI application."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from app import __version__
from app.api import documentation
from app.api.errors import documented, handle_errors
from app.api.middleware.access import Access
from app.api.middleware.bodies import BodyLimits
from app.api.middleware.methods import HeadAsGet
from app.api.middleware.observing import Observing
from app.api.middleware.paths import Paths
from app.api.middleware.shortcuts import Shortcuts
from app.api.routes import (
    adjustments,
    backtests,
    calculations,
    decisions,
    defaults,
    fits,
    forecasts,
    health,
    history,
    imports,
    items,
    jobs,
    joint_orders,
    lead_times,
    mappings,
    metrics,
    optimizations,
    plans,
    policies,
    portfolios,
    proposals,
    purchase_orders,
    snapshots,
    suppliers,
    syncs,
)
from app.dashboard.mounting import add_dashboard
from app.dashboard.routing import error_page
from app.inventory.calendars import set_home_zone
from app.inventory.simulation.simulate import warm_up
from app.services.operations.health import Watch
from app.services.operations.keyring import Keyring
from app.services.operations.retention import prune_hourly
from app.settings import Settings
from app.storage.connections import Timeouts
from app.storage.database import create_engine, database_url
from app.storage.migrate import require_current

_ROUTERS = (
    calculations.deciding,
    calculations.choosing,
    calculations.solving,
    items.router,
    policies.router,
    snapshots.router,
    snapshots.bulk_router,
    decisions.router,
    optimizations.router,
    syncs.router,
    imports.router,
    mappings.router,
    defaults.router,
    history.router,
    fits.router,
    backtests.router,
    plans.router,
    forecasts.router,
    adjustments.router,
    suppliers.router,
    proposals.router,
    purchase_orders.router,
    lead_times.router,
    joint_orders.router,
    portfolios.router,
    jobs.router,
)


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    state = app.state
    warm_up()
    with database_url(state.settings) as url:
        require_current(url)
        timeouts = Timeouts.of(state.settings)
        state.database = create_engine(url, state.settings.database_connections, timeouts)
        state.watch = Watch(url, state.database, state.keyring, timeouts)
        pruning = asyncio.create_task(prune_hourly(state.database, state.settings))
        try:
            async with state.watch.running():
                yield
        finally:
            pruning.cancel()
            await state.database.dispose()


def _add_middleware(app: FastAPI, settings: Settings) -> None:
    """From the innermost to the outermost."""
    app.add_middleware(Shortcuts)
    app.add_middleware(BodyLimits, file_paths=("/v1/imports/", "/v1/syncs", "/import"))
    app.add_middleware(HeadAsGet)
    app.add_middleware(Access, settings=settings, keyring=app.state.keyring)
    app.add_middleware(Observing, refuse=handle_errors(app, error_page), queue_limit=settings.max_queued_jobs)
    app.add_middleware(Paths, prefix=settings.path_prefix)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "HEAD", "POST", "PUT", "DELETE"],
            allow_headers=["*"],
            expose_headers=["ETag", "Location", "Content-Location", "Retry-After", "X-Request-ID"],
        )


def create_app(settings: Settings | None = None) -> FastAPI:
    """The API and the dashboard, on a migrated database.

    `restock serve` also migrates, and runs the workers.
    """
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
        lifespan=_lifespan,
        # Restock has its own logs and metrics, and FastAPI would look for a collector at every request.
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    app.state.settings = settings = settings or Settings()
    set_home_zone(settings.timezone)
    app.state.keyring = Keyring(settings)
    _add_middleware(app, settings)
    documentation.complete_document(app)
    for router in _ROUTERS:
        app.include_router(router, prefix="/v1", responses=documented(401, 403, 413, 422, 429, 503))
    app.include_router(health.router)
    app.include_router(metrics.router)
    add_dashboard(app)
    return app
