"""How the data that one forecast saw differ from those of an earlier one: by revisions, and by releases."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

import numpy as np

from freqcast.core.data.availability import known_by
from freqcast.core.data.series import Dataset, Series
from freqcast.core.engine.plan import Plan
from freqcast.core.expressions.evaluate import Expression, Setting
from freqcast.core.expressions.formulas import sources
from freqcast.core.expressions.inverse import Continuation
from freqcast.core.expressions.syntax import parse
from freqcast.errors import InvalidInput

# Beyond so many, each series' new values count as one release.
_MOST_RELEASES = 60
DateOf = Callable[[str, int], datetime | None]  # of a series' period


class Release(NamedTuple):
    """A series' new values up to one period."""

    known_at: datetime | None
    name: str
    period: int


def stored_names(texts: Iterable[str], data: Dataset) -> set[str]:
    return sources({name for text in texts for name in parse(text).names}, data.formulas) & data.series.keys()


def data_seen(plan: Plan) -> Dataset:
    """The stored series as the plan's last origin read them."""
    vintage, study = plan.timing.vintages[-1], plan.study
    sample, data = vintage.sample, vintage.sample.data
    if study.end is None and study.issue_day is None:
        return data.with_series(data.series)
    has_steps = any(getattr(model, "steps_before_end", None) is not None for model in study.models or [])
    whole = [*sample.known_ahead, *(sample.indicators if vintage.as_arrived else ())]
    whole += sample.high_frequency if vintage.as_arrived or has_steps else ()
    kept, moment = stored_names(whole, data), int(sample.calendar.end_hours(sample.periods[-1:])[0])
    return data.with_series({name: own if name in kept else known_by(own, moment) for name, own in data.series.items()})


def dates_under(plan: Plan, stored: DateOf) -> DateOf:
    """Under issue days, a value without vintages comes out after its release lag, whenever it was uploaded."""
    study, lags = plan.study, {own.series.lower(): own.days for own in plan.study.release_lags}

    def date_of(name: str, period: int) -> datetime | None:
        if not study.has_issue_days or (study.vintages == "real_time" and name not in lags):
            return stored(name, period)
        day = int(plan.sample.data.series[name].calendar.last_day(np.array([period]))[0]) + lags.get(name, 0)
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(days=day)

    return date_of


def changes_between(
    before: Dataset, after: Dataset, names: Iterable[str], date_of: DateOf
) -> tuple[dict[str, Series], list[Release]]:
    """Each revised series, up to its earlier end; and the releases, by date and then by name."""
    revised, releases = {}, list[Release]()
    for name in sorted(names):
        old, new = before.series[name], after.series.get(name)
        if new is None or new.calendar != old.calendar or not len(old):
            continue
        if not (known := new.between(None, int(old.periods[-1])).trimmed()).same_as(old):
            revised[name] = known
        periods = new.between(int(old.periods[-1]) + 1, None).observed()[0].tolist()
        releases += [Release(None, name, period) for period in periods]
    if len(releases) > _MOST_RELEASES:
        releases = list({release.name: release for release in releases}.values())
    releases = [release._replace(known_at=date_of(release.name, release.period)) for release in releases]
    return revised, sorted(releases, key=lambda own: (own.known_at.timestamp() if own.known_at else 0, *own[1:]))


def continued(data: Dataset, name: str, text: str, values: Series, through: int) -> Series | None:
    """A stored series, run on to a period so that an expression in it takes these values. None if that cannot be."""
    series = data.series[name].trimmed()
    periods = series.following(max(through - int(series.periods[-1]), 0))
    periods = periods[periods <= through]
    try:
        continuation = Continuation(Expression(parse(text), data, Setting(bridge=True)), data, int(series.periods[-1]))
        if continuation.base.name != name or not len(periods):
            return None
        continuation.follow(values.on(periods)[:, None])
        found = continuation.values_of(continuation.base, 1)[:, 0]
    except InvalidInput:
        return None
    return series.updated(periods, found) if np.isfinite(found).all() else None
