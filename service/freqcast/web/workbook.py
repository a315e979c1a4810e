"""A forecast's page as an Excel workbook: its answer first, then every model, then what it rests on."""

import io
from collections.abc import Iterable, Sequence

from freqcast.columns import forecast_columns
from freqcast.web.forecast_view import ForecastView

Row = Sequence[str | float | None]


def _answer(view: ForecastView) -> list[Row]:
    rows = []
    for place, (result, point) in enumerate(zip(view.results, view.points, strict=True)):
        row: dict[str, str | float | None] = {"period": result.period, "horizon": result.horizon}
        row |= forecast_columns(point.model_dump())
        if view.unchanged:
            own, other = point.value, view.unchanged[place]
            row |= {"with_no_change": other, "difference": None if own is None or other is None else own - other}
        rows.append(row)
    return [list(rows[0]), *([row.get(name) for name in rows[0]] for row in rows)]


def _models(view: ForecastView) -> list[Row]:
    names = [own.name for own in view.results[0].models]
    return [["period", *names], *([own.period, *(model.value for model in own.models)] for own in view.results)]


def _about(view: ForecastView) -> Iterable[Row]:
    forecast = view.forecast
    yield from (["forecast of", view.subject.title], ["target", forecast.study.target], ["model", view.model])
    yield from (
        ["origin", view.results[0].origin],
        ["made", f"{forecast.created_at:%Y-%m-%d %H:%M} UTC"],
        ["id", forecast.id],
    )
    yield from (["predictor", text] for text in forecast.study.predictors)
    yield from (["assumes", text] for text in view.assumptions())
    yield from (["note", text] for text in forecast.notes)


def workbook(view: ForecastView) -> bytes:
    import xlsxwriter

    # Text stays text, whatever it starts with.
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(output := io.BytesIO(), options) as book:
        for name, rows in {"forecast": _answer(view), "all models": _models(view), "about": _about(view)}.items():
            sheet = book.add_worksheet(name)
            for place, row in enumerate(rows):
                sheet.write_row(place, 0, row, None if place else book.add_format({"bold": True}))
            sheet.autofit()
    return output.getvalue()
