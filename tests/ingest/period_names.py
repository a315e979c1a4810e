"""Writes the reader's names of months and quarters from Babel's copy of the Unicode CLDR.

The service reads them from a file, since Babel would keep a hundred whole locales in memory.
"""

import json

from babel import Locale, localedata
from babel.core import get_global
from babel.languages import get_official_languages

from freqcast.ingest.languages import NAMES, plain


def _names(table, count):
    forms = [table[context][width] for context in ("format", "stand-alone") for width in ("wide", "abbreviated")]
    names = [{plain(form[number]) for form in forms} for number in range(1, count + 1)]
    # A number or a letter says too little, and so does a name that two periods share.
    return [
        "|".join(sorted(n for n in own if sum(map(str.isalpha, n)) > 1 and sum(n in other for other in names) == 1))
        for own in names
    ]


def period_names():
    """For the languages that are official in some country."""
    spoken = {own for land in get_global("territory_languages") for own in get_official_languages(land, de_facto=True)}
    locales = {language: Locale.parse(language) for language in sorted(spoken) if localedata.exists(language)}
    return {language: _names(own.months, 12) + _names(own.quarters, 4) for language, own in locales.items()}


if __name__ == "__main__":
    lines = (f'"{language}": {json.dumps(own, ensure_ascii=False)}' for language, own in period_names().items())
    NAMES.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
