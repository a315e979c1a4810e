"""The steps of docs/tutorial.md in a browser. `python -m tests.web.tutorial` takes the manual's pictures anew."""

import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.harness import PATIENCE, Cluster, require

DOCS = Path(__file__).parents[2] / "docs"
TEXT = (DOCS / "tutorial.md").read_text()


@contextmanager
def chromium():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(program, "Chromium is not installed")
    # Patience for a busy machine: speed is not what this tests.
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        yield browser


def new_page(browser, width, **options):
    page = browser.new_page(viewport={"width": width, "height": 700}, **options)
    page.set_default_timeout(PATIENCE * 1000)
    return page


def told(label):
    """A control's label, which the tutorial must name in bold."""
    assert f"**{label}**" in " ".join(TEXT.split()), f"the tutorial does not mention {label}"
    return label


def walk(page, address, folder, picture=lambda name, part=None: None):
    """Gives the path of the downloaded workbook."""

    def click(name, role="button"):
        page.get_by_role(role, name=told(name), exact=True).click()

    def pick(label, words, description):
        page.get_by_role("combobox", name=told(label), exact=True).fill(words)
        page.get_by_role("listbox").get_by_role("option", name=description).click()

    subprocess.run(
        [sys.executable, "-c", re.search(r"```python\n(.*?)```", TEXT, re.DOTALL)[1]], cwd=folder, check=True
    )

    page.goto(address)
    page.set_input_files("[type=file]", folder / "us.csv")
    expect(page.get_by_role("status")).to_contain_text("us.csv holds 4 series")
    picture("upload")
    click("Save 4 series")
    page.get_by_role("button", name=told("Forecast") + " unemployment_rate").click()
    expect(page.get_by_role("img", name="Unemployment rate, forecast from 2009Q3")).to_be_visible()

    click("Change the settings", "link")
    pick("Target", "gdp", "Real GDP")
    page.get_by_label(told("Transformation")).first.select_option(label=told("Annualised growth, %"))
    page.get_by_label(told("Periods ahead")).fill("1-4")
    pick("Predictor", "spend", "Consumer spending")
    page.get_by_label("Transformation").nth(1).select_option(label="Annualised growth, %")
    picture("form")
    click("Forecast")
    expect(page.get_by_role("heading", name="Real GDP: annualised growth, %")).to_be_visible()
    expect(page.locator("#record")).to_contain_text("smaller than that of the toughest naive rule")
    picture("forecast")
    picture("record", page.locator("#record"))
    plain = page.url

    click("Probability", "link")
    page.get_by_label(told("Below"), exact=True).fill("0")
    click("Show the chance")
    expect(page.locator(".answer")).to_contain_text("chance that it is below 0")
    click("Scenario", "link")
    page.get_by_label(told("Amount")).fill("-2")
    click("Show the scenario")
    expect(page.get_by_role("group", name="The forecast", exact=True).get_by_role("row").nth(1)).to_contain_text("-")
    expect(page.get_by_role("columnheader", name=told("Difference"))).to_be_visible()
    picture("scenario")
    with page.expect_download() as download:
        click("Download for Excel", "link")
    download.value.save_as(workbook := folder / download.value.suggested_filename)

    page.goto(plain)
    click("Backtest all of its models", "link")
    click("Start the backtest")
    expect(page.locator("#verdict")).to_contain_text("beat the benchmark")
    picture("backtest")

    click("Series", "link")
    page.get_by_role("link", name="unemployment_rate").click()
    expect(bands := page.get_by_role("img", name="The frequency bands of unemployment_rate")).to_be_visible()
    picture("bands", bands)

    page.goto(plain)
    click("Every night", "link")
    page.locator("#nightly").get_by_label(told("Name")).fill("gdp")
    click("Save the study")
    expect(page.get_by_role("img", name="forecast from 2009Q3")).to_be_visible()
    click("Upload", "link")
    page.set_input_files("[type=file]", folder / "new.csv")
    click("Save 4 series")
    click("Studies", "link")
    page.get_by_role("link", name="gdp", exact=True).click()
    expect(page.get_by_role("heading", name=told("The news"))).to_be_visible()
    picture("study", page.locator("#movement"))
    return workbook


def take_pictures():
    with (
        tempfile.TemporaryDirectory() as name,
        Cluster(f"sqlite:///{name}/t.db", Path(name)) as cluster,
        chromium() as browser,
    ):
        page = new_page(browser, 960)

        def picture(name, part=None):
            page.mouse.move(0, 0)
            page.wait_for_load_state("networkidle")
            height = {"upload": 480, "form": 560, "scenario": 900, "backtest": 660}.get(name, 800)
            options = {} if part else {"full_page": True, "clip": {"x": 0, "y": 0, "width": 960, "height": height}}
            (part or page).screenshot(path=DOCS / "pictures" / f"{name}.png", **options)

        walk(page, cluster.serve().address, Path(name), picture)
        server = cluster.serve("--demo", workers=0)
        study = {"target": "400 * diff(log(macro.realgdp))", "horizons": list(range(1, 9))}
        fan = server.get(server.post("/v1/forecasts", json=study).headers["Location"] + "/chart.png?height=300")
        (DOCS / "pictures" / "fan.png").write_bytes(fan.content)


if __name__ == "__main__":
    take_pictures()
