// Only type-checked, never run.
import createClient from "openapi-fetch";
import type { components, paths } from "./api";

const client = createClient<paths>();

export async function bestModel(): Promise<string | undefined> {
  await client.PUT("/v1/series/{name}", {
    params: { path: { name: "gdp" } },
    body: { observations: [{ period: "2020Q1", value: 1.5 }] },
  });
  const body: components["schemas"]["BacktestRequest"] = {
    target: "gdp",
    models: [{ name: "bands", kind: "wavelet", levels: 3, search: { mode: "hindsight" } }],
  };
  const { data: job, error } = await client.POST("/v1/backtests", { body });
  if (error) throw new Error(`${error.detail} (${error.errors[0]?.field})`);
  const { data } = await client.GET("/v1/backtests/{id}", { params: { path: { id: job.id }, query: { wait: 30 } } });
  if (typeof data !== "object") return undefined;
  return data.results?.[0].models.find((model) => (model.metrics.r2_os ?? 0) > 0)?.name;
}

// @ts-expect-error: a moving average needs `periods`
export const incomplete: components["schemas"]["Study"] = { target: "gdp", models: [{ name: "m", kind: "moving_average" }] };
