"""The app at /: one file for each of its sections."""

from fastapi import APIRouter

from freqcast.web.pages import backtests, series, signing_in, studies, upload

pages = APIRouter()
for section in (series, upload, backtests, studies, signing_in):
    pages.include_router(section.router)
