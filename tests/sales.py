"""Long tables for the tests of batches."""

import io

import numpy as np
import pandas as pd

from tests.harness import ok


def monthly(ids, length=40, seed=0):
    rng, months = np.random.default_rng(seed), pd.date_range("2020-01-01", periods=length, freq="MS")
    season = 10 * np.sin(np.arange(length) * np.pi / 6)
    parts = [{"unique_id": own, "ds": months, "y": (100 + season + rng.normal(0, 3, length)).round(2)} for own in ids]
    return pd.concat(map(pd.DataFrame, parts), ignore_index=True)


def shop(days=150, ahead=7, seed=0):
    """Daily sales without their days of 0, and promotions that are planned ahead. The last item stops early."""
    rng, dates, parts = np.random.default_rng(seed), pd.date_range("2024-01-01", periods=days + ahead), []
    for store, sku, rate in (("North", "A-1", 20), ("North", "A_1", 6), ("South", "A-1", 9), ("South", "007", 1.5)):
        promo = (np.arange(len(dates)) % 11 == 10).astype(int)
        sales = rng.poisson(rate * (1 + promo)).astype(float)
        sales[days:] = np.nan
        if sku == "007":
            sales[days - 10 : days] = 0
        part = pd.DataFrame({"store": store, "sku": sku, "date": dates, "y": sales, "promo": promo})
        parts.append(part[(part["y"] > 0) | (part["promo"] > 0)])
    return pd.concat(parts, ignore_index=True)


def upload(api, table, prefix="shop", **options):
    content = table if isinstance(table, str) else table.to_csv(index=False)
    return ok(api.post("/v1/imports", content=content, params={"prefix": prefix, **options}))


def run_batch(api, study, status="succeeded", **fields):
    location = api.post("/v1/batches", json={"study": study, **fields})
    ok(location, 202)
    if hasattr(api, "work"):
        api.work()
    batch = ok(api.get(location.headers["Location"], params={"wait": 120}))
    assert batch["status"] == status, batch
    return batch


def table_of(api, batch_id, **query):
    response = api.get(f"/v1/batches/{batch_id}/table.parquet", params=query)
    assert response.status_code == 200, response.text
    return pd.read_parquet(io.BytesIO(response.content))
