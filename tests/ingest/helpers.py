import io
from datetime import date

from freqcast.ingest.options import ReadOptions
from freqcast.ingest.reader import read_file


def reading(content, limits=None, **options):
    return read_file(content.encode() if isinstance(content, str) else content, ReadOptions(**options), limits)


def observed(series):
    periods, values = series.observed()
    return dict(zip(series.calendar.labels(periods), values.tolist(), strict=True))


def read(content, **options):
    """Each label's values by period."""
    return {column.label: observed(column.series) for column in reading(content, **options).columns}


def saved(book):
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def xlsx(**sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book)


def xls(rows):
    import xlwt

    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell, *([dated] if isinstance(cell, date) else []))
    return saved(book)
