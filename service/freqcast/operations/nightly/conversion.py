"""Converts what an earlier format stored. Each piece is one short transaction, so it can be killed at any point."""

from freqcast.operations.data.revisions import lock_series
from freqcast.operations.nightly.lone_record import add_to_record
from freqcast.store import conversions, results, snapshots
from freqcast.store.database import Database

_FORECASTS_A_PIECE = 20


def convert_earlier_data(database: Database) -> None:
    """Safe to call from many processes at once. It returns when nothing is left."""
    while True:
        with database.write() as connection:
            lock_series(connection)
            if sequences := conversions.take(connection, "forecast", _FORECASTS_A_PIECE):
                for sequence in sequences:
                    if (row := results.by_sequence(connection, sequence)) and row.owner:
                        add_to_record(connection, row)
            elif series_ids := conversions.take(connection, "series", 1):
                snapshots.compact(connection, *series_ids)
            else:
                return
