import re
import sys
from pathlib import Path

from replication.band_and_midas import band, midas
from replication.equity import combination, decomposed
from replication.inflation import inflation

PAGE = Path(__file__).parents[1] / "docs" / "replication.md"


def regenerated(page: str, folder: Path) -> str:
    """Each table follows a comment with its name. One whose data files are absent stays as it is."""
    for make in (decomposed, combination, inflation, band, midas):
        try:
            marker = f"<!-- {make.__name__} -->\n\n"
            page = re.sub(rf"{marker}(\|.*\n)*", marker + make(folder), page)
        except FileNotFoundError as error:
            print(f"Kept the table {make.__name__}: there is no {error.filename}.", file=sys.stderr)
    return page


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("usage: python -m replication FOLDER")
    PAGE.write_text(regenerated(PAGE.read_text(), Path(sys.argv[1])))
