"""Verona (2025)."""

from pathlib import Path
from statistics import median

from replication import published
from replication.common import beside, load, models_of, study_from, table

PREDICTORS = ["dp", "tbl", "ltr", "tms", "dfr", "shr", "m2", "msc", "u", "energy"]


def inflation(folder: Path) -> str:
    data, cases, columns = load(folder / "inflation_quarterly.csv"), [], []
    for index in ("cpi", "pce"):
        for horizon in (1, 4, 8):
            study = study_from(
                "inflation_suite", data, target=f"400 / {horizon} * diff(log({index}), {horizon})", horizons=[horizon],
                predictors=PREDICTORS, surveys=["msc", "spf"], start="1978Q1", first_origin="1999Q4", end="2023Q4",
            )  # fmt: skip
            cases.append(f"{index.upper()} {horizon}")
            columns.append([model.metrics.relative_rmse or 0.0 for model in list(models_of(study, data).values())[1:]])
    # The template lists the models in the paper's order, and each search is followed by its twin.
    ours = list(zip(*columns, strict=True))
    matched, twins = ours[:58] + ours[58::2], ours[59::2]
    pairs = list(zip(matched, published.INFLATION.values(), strict=True))
    rows = [[label, *map(beside, *pair)] for label, pair in zip(published.INFLATION, pairs, strict=True)]
    for label, twin in zip(list(published.INFLATION)[58:], twins, strict=True):
        rows.append([f"{label}, in real time", *(beside(value, None) for value in twin)])
    gaps = [[abs(one[case] - other[case]) for one, other in pairs] for case in range(len(cases))]
    summaries = [
        [f"**{name} gap**", *(f"{pick(case):.3f}" for case in gaps)]
        for name, pick in (("median", median), ("largest", max))
    ]
    return table(["model", *cases], summaries + rows)
