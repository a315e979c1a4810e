"""The two equity-premium papers."""

from pathlib import Path

from replication import published
from replication.common import beside, load, models_of, study_from, table


def decomposed(folder: Path) -> str:
    data = load(folder / "equity_monthly.csv")
    predictors = {name: "zscore(detrend(log(ewsi)))" if name == "sii" else name for name in published.DECOMPOSED}
    study = study_from(
        "decomposed_predictors", data, target="erp", predictors=list(predictors.values()),
        start="1973-01", first_origin="1989-12", end="2014-12",
        investor={"excess_return": "excess", "risk_free": "rf", "variance_window": 120},
    )  # fmt: skip
    found = {name: model.metrics for name, model in models_of(study, data).items()}

    def best(name: str, r2: float, cer: float) -> list[str]:
        twin = found[f"{name}@real_time"]
        return [beside(found[name].r2_os, r2), beside(found[name].cer_gain, cer), beside(twin.r2_os, None)]

    rows = []
    for name, text in predictors.items():
        r2, cer, all_bands, *searched = published.DECOMPOSED[name]
        plain = [beside(found[f"ts[{text}]"].r2_os, r2), beside(found[f"ts[{text}]"].cer_gain, cer)]
        rows.append(
            [name.upper(), *plain, beside(found[f"all[{text}]"].r2_os, all_bands), *best(f"best[{text}]", *searched)]
        )
    rows += [[f"best {n}", "", "", "", *best(f"best_{n}", *pair)] for n, pair in published.DECOMPOSED_SUBSETS.items()]
    header = ["predictor", "plain R²", "plain CER gain", "all bands R²", "hindsight R²", "hindsight CER gain"]
    return table([*header, "real-time R²"], rows)


def combination(folder: Path) -> str:
    data = load(folder / "equity_quarterly.csv")
    predictors = list(published.COMBINATION)[:15]
    common = {"predictors": predictors, "start": "1947Q2", "first_origin": "1964Q4", "price": "price"}
    investor = {"excess_return": "excess", "risk_free": "rf"}
    equity = models_of(
        study_from("frequency_combination", data, target="erp", end="2022Q4", investor=investor, **common), data
    )
    study = study_from("frequency_combination", data, target="100 * diff(log(gdp))", end="2019Q4", **common)
    growth = models_of(study.model_copy(update={"benchmark": "ar"}), data)
    names = [f"ts[{name}]" for name in predictors] + ["fc_td", "fc_fd", "no_lf", "real_time"]
    rows = [
        [
            label.upper(),
            beside(equity[name].metrics.r2_os, r2),
            beside(equity[name].metrics.cer_gain, cer),
            beside(growth[name].metrics.r2_os, gdp, 1),
        ]
        for name, (label, (r2, cer, gdp)) in zip(names, published.COMBINATION.items(), strict=True)
    ]
    return table(["model", "equity R²", "equity CER gain", "GDP growth R²"], rows)
