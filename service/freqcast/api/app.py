"""The HTTP application."""

import threading
from functools import cache

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from prometheus_client import CollectorRegistry

from freqcast.api import (
    analysis,
    backtests,
    batches,
    charts,
    forecasts,
    health,
    imports,
    series,
    sources,
    studies,
    templates,
)
from freqcast.api.body_limit import BodyLimit
from freqcast.api.description import completed
from freqcast.api.error_pages import ErrorPages
from freqcast.api.gate import Gate
from freqcast.api.observing import Observer
from freqcast.api.problems import handle_errors
from freqcast.operations.runtime.service import Service
from freqcast.version import __version__
from freqcast.web.pages import pages
from freqcast.web.pages.upload import UPLOAD
from freqcast.web.rendering import STATIC, STATIC_FOLDER

_ABOUT = """Upload series, split them into frequency bands, and fit, combine and backtest forecasting models.
A forecast from an origin uses nothing that was unknown at that origin.

The examples run on the demo data, which `freqcast serve --demo` loads."""


def create_app(service: Service) -> FastAPI:
    app = FastAPIOffline(
        title="freqcast",
        version=__version__,
        description=_ABOUT,
        redoc_url=None,
        # One schema for each model, whether sent or returned, keeps generated clients simple.
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0, "tryItOutEnabled": True},
    )
    app.state.service = service
    app.state.stopping = threading.Event()
    resources = (series, imports, forecasts, backtests, batches, analysis, templates, studies, sources, charts, health)
    for module in resources:
        app.include_router(module.router)
    app.include_router(pages)
    app.mount(STATIC, StaticFiles(directory=STATIC_FOLDER))
    handle_errors(app)
    app.add_middleware(BodyLimit, settings=service.settings, upload_paths=(imports.router.prefix, UPLOAD))
    app.add_middleware(Gate, settings=service.settings)
    app.state.metrics = CollectorRegistry()
    app.state.metrics.register(health.QueueCollector(service))
    app.add_middleware(Observer, registry=app.state.metrics)
    app.add_middleware(ErrorPages)
    generate = app.openapi
    app.openapi = cache(lambda: completed(generate()))  # type: ignore[method-assign]
    return app
