"""The options that pick among a file's series, and name them: `columns`, `names` and `name`."""

from dataclasses import replace

from freqcast.errors import InvalidInput, quoted, suggestion
from freqcast.ingest.notes import listed
from freqcast.ingest.options import Column, ReadOptions, parts_of


def _chosen(columns: list[Column], wanted: list[str]) -> list[Column]:
    places: dict[str, set[int]] = {}
    for place, column in enumerate(columns):
        for text in (column.label, column.code, column.value_column, column.id_text, *column.ids.values()):
            places.setdefault(text.lower(), set()).add(place)
    for name in (names := parts_of(wanted, places)):
        if not name or name.lower() not in places:
            labels = [*(column.label for column in columns), *columns[0].unread]
            raise InvalidInput(
                f"The file has no series {quoted(name)}{suggestion(name, labels[:5000])}; pick from {listed(labels)}.",
                "columns",
            )
    return [columns[place] for place in sorted(set().union(*(places[name.lower()] for name in names)))]


def _by_code(column: Column) -> Column:
    """Its label becomes its description."""
    if not column.code or column.code == column.label:
        return column
    id_text = column.code.removesuffix(column.label.removeprefix(column.id_text)) if column.ids else ""
    return replace(column, label=column.code, id_text=id_text, description=column.description or column.label)


def chosen_and_named(columns: list[Column], options: ReadOptions) -> list[Column]:
    columns = _chosen(columns, options.columns) if options.columns else columns
    if options.name is None:
        return list(map(_by_code, columns)) if options.names == "codes" else columns
    if len(columns) > 1:
        raise InvalidInput(
            f"`name` is for one series, and the file holds {listed([column.label for column in columns])}; "
            "pick one with `columns`, or leave `name` out.",
            "name",
        )
    (only,) = columns
    only = replace(only, ids={}, key={}, id_text="", value_column="", is_lone=False, is_anonymous=False)
    return [replace(only, label=options.name, description=only.description or only.label)]
