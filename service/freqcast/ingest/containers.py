"""From bytes to sheets. What a file is comes from its content, never from its name or content type."""

import gzip
import io
import json
import lzma
import os
import re
import subprocess
import sys
import threading
import zipfile
import zlib
from dataclasses import replace
from pathlib import PurePosixPath
from typing import IO, Any

from freqcast.errors import InvalidInput, TooLarge, quoted, suggestion
from freqcast.ingest import isolated
from freqcast.ingest.json_tables import read_json
from freqcast.ingest.notes import Caution, Routine, listed
from freqcast.ingest.options import Limits, ReadOptions
from freqcast.ingest.sheet import Sheet
from freqcast.ingest.text import decode, read_text

READER_SECONDS = 120
_MOST_MEMBERS = 200
_BROKEN_ARCHIVE = (
    OSError,
    EOFError,
    ValueError,
    IndexError,
    OverflowError,
    RuntimeError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def _limited(stream: IO[bytes] | gzip.GzipFile, limits: Limits) -> bytes:
    """Measured first, so that a bomb is refused without being held."""
    size = 0
    while chunk := stream.read(2**20):
        limits.check_unpacked(size := size + len(chunk))
    stream.seek(0)
    return stream.read()


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return any(name == "content.xml" or name.startswith("xl/workbook") for name in archive.namelist())


def _members(archive: zipfile.ZipFile, wanted: str | None, notes: list[str]) -> list[zipfile.ZipInfo]:
    """Those that may hold data; of several, `sheet` may pick one."""
    files = [
        item for item in archive.infolist() if not item.is_dir() and not re.search(r"(^|/)(\.|__MACOSX)", item.filename)
    ]
    data = [
        item for item in files if not re.search(r"(?i)(^|/|_)(metadata|readme|licen[cs]e)|\.pdf$", item.filename)
    ] or files
    if wanted and len(data) > 1:
        data = [
            item for item in data if wanted.lower() in (item.filename.lower(), _stem(item.filename).lower())
        ] or data
    if not 0 < len(data) <= _MOST_MEMBERS:
        raise InvalidInput(
            f"The zip holds {len(data):,} files, and may hold 1 to {_MOST_MEMBERS}; pick one with `sheet`."
        )
    skipped = ", and skipped the other files" * (len(files) > len(data))
    notes.append(Routine(f"Unpacked {listed([item.filename for item in data])}{skipped}."))
    return data


def _stem(path: str) -> str:
    return PurePosixPath(path).stem


def _unpacked(content: bytes, wanted: str | None, limits: Limits, notes: list[str]) -> list[tuple[str, bytes]]:
    """Each file, with its name if it came from a zip."""
    waiting, files, size = [("", content, 0)], [], 0
    try:
        for name, own, layers in waiting:
            if layers > 2:
                raise InvalidInput("The file is packed in several layers; unpack it first.")
            if own.startswith(b"\x1f\x8b"):
                with gzip.GzipFile(fileobj=io.BytesIO(own)) as stream:
                    waiting.append((name, _limited(stream, limits), layers + 1))
                limits.check_unpacked(size := size + len(waiting[-1][1]))
            elif own.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with zipfile.ZipFile(io.BytesIO(own)) as archive:
                    limits.check_unpacked(size := size + sum(item.file_size for item in archive.infolist()))
                    if _is_workbook(archive):
                        files.append((name, own))
                        continue
                    for item in _members(archive, wanted, notes):
                        with archive.open(item) as member:
                            waiting.append((item.filename, _limited(member, limits), layers + 1))
            else:
                files.append((name, own))
    except _BROKEN_ARCHIVE:
        raise InvalidInput("The archive is damaged, cut short or encrypted; download or save it again.") from None
    return files


def _run_reader(kind: str, content: bytes, limits: Limits) -> list[Any]:
    memory = (800 if kind == "parquet" else 150) * 10**6 + len(content) + 80 * limits.cells
    command = [sys.executable, "-P", isolated.__file__, kind, str(limits.cells), str(memory)]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env=environment
    ) as process:
        assert process.stdin and process.stdout
        timer = threading.Timer(READER_SECONDS, process.kill)
        timer.start()
        try:
            process.stdin.write(content)
            process.stdin.close()
            output = bytearray()
            while chunk := process.stdout.read(2**20):
                output += chunk
                limits.check_unpacked(len(output))
            code = process.wait()
        finally:
            timer.cancel()
            process.kill()
    if code == isolated.TOO_MANY_CELLS or code < 0:
        raise TooLarge(
            f"The file spans more than {limits.cells:,} cells, or is damaged; delete stray cells, or split it."
        )
    if code == isolated.LOCKED:
        raise InvalidInput("The workbook has a password; save it without one.")
    if code:
        raise InvalidInput(f"The {kind} file is damaged or cut short; download or save it again.")
    return list(map(json.loads, output.splitlines()))


def _native_sheets(kind: str, content: bytes, options: ReadOptions, limits: Limits, notes: list[str]) -> list[Sheet]:
    found: list[tuple[dict[str, Any], list[Any]]] = []
    for item in _run_reader(kind, content, limits):
        if isinstance(item, dict):
            found.append((item, []))
        else:
            found[-1][1].append(item)
    names = [about["name"] for about, _ in found]
    if options.sheet is not None and kind == "workbook":
        wanted = options.sheet.strip().lower()
        keys = [name.strip().lower() for name in names]
        keys = keys if wanted in keys else [str(number) for number in range(1, len(names) + 1)]
        if wanted not in keys:
            listed = ", ".join(map(quoted, names[:20]))
            raise InvalidInput(
                f"There is no sheet {quoted(options.sheet)}{suggestion(options.sheet, names)}; pick from {listed}.",
                "sheet",
            )
        found = [found[keys.index(wanted)]]
    else:
        notes += [f"Skipped the hidden sheet {quoted(about['name'])}." for about, _ in found if not about["visible"]]
        found = [(about, rows) for about, rows in found if about["visible"]]
    sheets = []
    for about, rows in found:
        sheet = Sheet.of(about["name"], rows, range(about["first_row"] + 1, about["first_row"] + len(rows) + 1))
        sheets.append(
            replace(sheet, column_numbers=[number + about["first_column"] for number in sheet.column_numbers])
        )
    return sheets


def _sheets_in(content: bytes, options: ReadOptions, limits: Limits, notes: list[str]) -> list[Sheet]:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _native_sheets("workbook", content, options, limits, notes)
    if options.sheet is not None:
        notes.append("Ignored `sheet`, since the file is not a workbook.")
    if content.startswith(b"PAR1"):
        return _native_sheets("parquet", content, options, limits, notes)
    text = decode(content, options.encoding, notes)
    opening = text[:2000].lstrip()
    if not text.strip():
        raise InvalidInput("The file is empty; send it as the request's body, or as a form's one file.")
    if re.match(r"(?i)<(!doctype|html|head|body|table|script|div|\?xml|!--)|%PDF", opening):
        raise InvalidInput("The file is a web page, XML or PDF rather than a table; download the data as CSV or Excel.")
    return [
        read_json(text, options, limits, notes)
        if re.match(r'\{\s*["}]|\[\s*[\[{\]]', opening)
        else read_text(text, limits, notes)
    ]


def sheets_of(content: bytes, options: ReadOptions, limits: Limits, notes: list[str]) -> list[Sheet]:
    """The files of a zip are like the sheets of a workbook."""
    files, sheets = _unpacked(content, options.sheet, limits, notes), list[Sheet]()
    if options.sheet and options.sheet.lower() in {own.lower() for name, _ in files for own in (name, _stem(name))}:
        options = options.model_copy(update={"sheet": None})
    elif options.sheet and len(files) > 1:
        raise InvalidInput(
            f"The zip has no file {quoted(options.sheet)}; pick from {listed([n for n, _ in files])}.", "sheet"
        )
    if len(files) == 1:
        return _sheets_in(files[0][1], options, limits, notes)
    # The date of a release in a file's name would start new series each time.
    undated = [re.sub(r"[-_ .]?(19|20)\d\d-?[01]\d(-?[0-3]\d)?$", "", _stem(name)) for name, _ in files]
    stems = undated if len({*undated} - {""}) == len(files) else [_stem(name) for name, _ in files]
    for stem, (name, own) in zip(stems, files, strict=True):
        try:
            found = _sheets_in(own, options, limits, notes)
        except InvalidInput as error:
            notes.append(Caution(f"Skipped {quoted(name)}: {error.detail}"))
            continue
        sheets += [replace(sheet, name=f"{stem} {sheet.name * (len(found) > 1)}".strip()) for sheet in found]
        limits.check_cells(sum(sheet.width * len(sheet.rows) for sheet in sheets))
    return sheets
