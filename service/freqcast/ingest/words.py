"""What a header says about its column. These are hints, in several languages; the cells have the last word."""

import re

from freqcast.ingest.sheet import Cell, as_text


class Hint:
    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __call__(self, cell: Cell) -> bool:
        return self._pattern.fullmatch(re.sub(r"[\W_]+", " ", as_text(cell)[:100].lower()).strip()) is not None


YEAR = Hint(r"year|yr|yyyy|jahr|ann[ée]e|año|anno|ano|jaar|年|年度|年份|년")
QUARTER = Hint(r"quarter|qtr|q|quartal|trimestre")
MONTH = Hint(r"month|mon|mo|mm|m|monat|mois|mes|mese|mês|maand|月|月份|월")
DAY = Hint(r"day|dd|tag|jour|d[íi]a")
WEEK = Hint(
    r"((iso|year|calendar|fiscal|retail|report(ing)?|epi|epidemiological|mmwr|cdc) ?)?(week|wk)"
    r"( ?(no|nr|num|number|code|id|of year))?|yyyyww|(kalender)?woche|kw|semaine|semana"
)
CDC_WEEK = Hint(r"(epi|epidemiological|mmwr|cdc) ?(week|wk).*")
WEEKDAY = Hint(r"(mon|tue|tues|wed|wednes|thu|thurs|fri|sat|satur|sun)(day)?")
OTHER_STEP = Hint(r"week|wk|woche|kw|semaine|semana|half|semester|semestre|age|horizon|maturity|decile|quartile")
PERIOD_CODE = Hint(r"(year|quarter|month|period|time)s? code")
CLOCK = Hint(r"time|hour|uhrzeit|zeit|heure|hora")
DATE = Hint(
    r".*(date|datum|period|période|periodo|time|timestamp|zeitraum|fecha)( .*)?"
    r"|ds|data|zeit|yyyy\w*|week|day|year|month|quarter"
)
VALUE = Hint(r"(obs |observation )?value( observation value)?|wert|valeur|valor")
IDENTIFIER = Hint(
    r"(.* )?(id|cdid|code|key|mnemonic)|series(id| name)?|name|ticker|symbol|variable|indicator|item|country|entity"
    r"|(ref )?area|geo|region|location|state|iso\w*"
)
CODE = Hint(r"(.* )?(id|code)|permno|gvkey|cdid|mnemonic|seriesid")
BARE_CODE = Hint(r"(iso ?\d? ?)?code|id|key|iso ?\w*|ticker|symbol|cdid|mnemonic")
# What a whole table, or a column of a wide one, may be about.
DIMENSION = Hint(
    r"(country|(ref )?area|geo|region|location|state|entity|indicator|variable|measure|subject|series|item|ticker"
    r"|symbol|store|shop|branch|product|sku|firm|company)( ?(id|code|key|name))?|cdid|mnemonic|[a-z]+(?<!invoice)code"
)
# What a number may name.
ENTITY = Hint(r"(store|shop|branch|sku|item|product|firm|company|dept|department|site|station)( ?(no|nr|num|number))?")
TITLE = Hint(r"title|description|(series|indicator|variable) (name|title|description|value)|country value")
# What numbers the rows.
COUNTER = Hint(
    r"column \w+|index|unnamed 0||no|nr|n|num|number|row ?(names?|num|number|no|id)?|s no|sr no|serial( no)?|obs"
)
# The same beyond doubt, so that a single row is evidence enough.
ROW_NUMBER = Hint(r"column a|unnamed 0||row ?(names?|num|number|no)?")
RECEIPT = Hint(r"(receipt|invoice|order|transaction|ticket|txn|trans|line) ?(id|no|nr|num|number)|receipt|invoice")
ROW_ID = Hint(r"(record|row) ?(id|no|nr|num|number)|id")
QUANTITY = Hint(r"qty|quantity|units|amount|price|count|sales|menge|anzahl|cases")
# A legend that gives the dash its meaning.
DASH_IS_ZERO = re.compile(
    r"(?i)(?:^|[\s;,(])[\"'“‘(]?[-–—][\"'”’)]?\s*[=:]?\s*(?:(?:is|means|denotes|indicates|represents|exactly|magnitude|genau"
    r"|absolute|quantity|value)\s+)*(?:zero|nil|null|nichts vorhanden|néant|cero)\b(?!.{0,12}not avail)"
)
REMARK = Hint(r".*(status|flags?|notes?|footnotes?|comments?|remarks?|conf|decimals|unit mult|powercode)( .*)?")
ABOUT = Hint(
    r".*(units?|einheit|source|quelle|frequency|scale|transform|factors|release|updated?|notes?|comment)( .*)?"
)
# Dates that describe a series, rather than date its values.
COVERAGE = Hint(r"series (start|end)|(start|end) of .*series|(first|last) obs(ervation)?|last updated?|latest data.*")
TRANSFORMATION = Hint(r"transform(ation)?( codes?)?|t ?codes?")
KNOWN_FROM = Hint(r"realtime start( date)?|vintage( date)?|known at")
KNOWN_UNTIL = Hint(r"realtime end( date)?")
PUBLISHED = Hint(r"realtime .*|vintage.*|known at|.*(update|release|publi|revis|modif|download).*")
