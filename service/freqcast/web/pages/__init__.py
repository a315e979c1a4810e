"""The app at /: one file for each of its sections."""

from fastapi import APIRouter

from freqcast.web.pages import (
    backtests,
    batches,
    forecasts,
    home,
    series,
    signing_in,
    sources,
    studies,
    upload,
    variations,
)

SECTIONS = (home, series, upload, forecasts, variations, backtests, batches, studies, sources, signing_in)

pages = APIRouter()
for section in SECTIONS:
    pages.include_router(section.router)
