"""The app in Chromium, against real processes."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.core.helpers import economy
from tests.harness import Cluster, quarters, require

DROP = """text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "dropped.csv"));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


@pytest.fixture
def page():
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(chromium, "Chromium is not installed")
    # Patience for a busy machine: speed is not what this tests.
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium) as browser:
        tab = browser.new_page(viewport={"width": 360, "height": 700})
        tab.set_default_timeout(90_000)
        yield tab


def press(page, name):
    """Reaches a link or a button with the Tab key alone."""
    control = page.get_by_role("link", name=name, exact=True).or_(page.get_by_role("button", name=name, exact=True))
    control.wait_for()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{page.url} is too wide"
    for _ in range(60):
        if control.evaluate("element => element === document.activeElement"):
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard does not reach {name}")


def test_from_a_file_to_its_report_by_keyboard_on_a_phone(page, tmp_path):
    errors, addresses, data = [], [], economy()
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("request", lambda request: addresses.append(request.url))
    rows = "".join(f"{q['period']},{q['value']},{a}\n" for q, a in zip(quarters(data["y"]), data["a"], strict=True))
    (tmp_path / "economy.csv").write_text(f"quarter,growth,<b>spread</b> $\n{rows}")
    with Cluster(f"sqlite:///{tmp_path}/app.db", tmp_path) as cluster:
        server = cluster.serve(workers=0, api_keys="a-key")
        page.goto(server.address)
        page.get_by_label("API key").fill("a-key")
        press(page, "Sign in")
        press(page, "Upload a file")
        page.wait_for_url("**/upload")
        page.evaluate(DROP, "year,x\n2020,1\n2021,2\n")
        expect(page.get_by_role("status")).to_contain_text("dropped.csv holds 1 series")
        page.set_input_files("[type=file]", tmp_path / "economy.csv")
        press(page, "Preview again")
        expect(page.get_by_role("cell", name="<b>spread</b> $")).to_be_visible()
        predictor = page.get_by_role("rowheader").last.inner_text()
        press(page, "Save 2 series")
        press(page, "growth")
        expect(page.get_by_role("img", name="The frequency bands of growth")).to_be_visible()
        press(page, "Backtest this series")
        page.get_by_label("Find a series to add").fill(predictor)
        press(page, "Add")
        press(page, "Start the backtest")
        expect(page.get_by_role("status")).to_have_text("Waiting for a worker.")
        cluster.start("worker")
        press(page, "Open the report")
        expect(page.locator("#verdict")).to_contain_text("beat the benchmark: its RMSE was")
        expect(page.get_by_role("rowheader", name=f"ts[{predictor}]")).to_be_visible()
        assert page.get_by_role("img").count() >= 5
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert errors == [] and all(address.startswith((f"{server.address}/", "data:")) for address in addresses)
