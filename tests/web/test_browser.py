"""The app in Chromium, against real processes."""

from contextlib import contextmanager

import openpyxl
import pytest
from playwright.sync_api import expect

from tests.core.helpers import economy
from tests.harness import Cluster, ok, quarters
from tests.web.tutorial import chromium, new_page, walk

DROP = """text => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], "dropped.csv"));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true}));
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@contextmanager
def watched(page, address):
    """No error in the console, and no request to another host."""
    errors, addresses = [], []
    page.on("console", lambda message: message.type in ("error", "warning") and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("request", lambda request: addresses.append(request.url))
    yield page
    assert errors == [] and addresses and all(own.startswith((f"{address}/", "data:")) for own in addresses)
    page.close()


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    with Cluster(f"sqlite:///{folder}/app.db", folder) as cluster:
        yield cluster.serve(max_upload_bytes=100_000)


def press(page, name):
    """Reaches a link or a button with the Tab key alone."""
    control = page.get_by_role("link", name=name, exact=True).or_(page.get_by_role("button", name=name, exact=True))
    control.wait_for()
    page.wait_for_load_state()
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), f"{page.url} is too wide"
    for _ in range(60):
        if control.evaluate("element => element === document.activeElement"):
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    pytest.fail(f"the keyboard does not reach {name}")


def test_the_tutorial(browser, server, tmp_path):
    with watched(new_page(browser, 1100, timezone_id="Europe/Oslo"), server.address) as page:
        workbook = walk(page, server.address, tmp_path)
    rows = list(openpyxl.load_workbook(workbook).active.values)
    assert rows[1][0] == "2009Q4" and rows[1][-1] < 0 and {"below_0", "difference"} <= {*rows[0]}
    saved = ok(server.get("/v1/studies/gdp"))
    assert (
        saved["schedule"] == {"cron": "0 2 * * *", "timezone": "Europe/Oslo"}
        and saved["last_run"]["trigger"] == "update"
    )


def test_a_chart_has_hover_zoom_and_a_date_range_and_stays_readable_beside_a_shock(browser, server):
    server.upload("shocked", [*(k % 5 for k in range(120)), -300, *(k % 5 for k in range(39))])
    with watched(new_page(browser, 1100), server.address) as page:
        page.goto(f"{server.address}/series/shocked")
        figure = page.locator("figure").first
        first, last, canvas = (
            figure.get_by_label("From"),
            figure.get_by_label("to", exact=True),
            figure.locator("canvas"),
        )
        clipped = canvas.screenshot()
        figure.get_by_label("Fit the extremes").check()
        assert canvas.screenshot() != clipped
        for field, text in ((first, "2000"), (last, "2001")):
            field.fill(text)
            field.press("Enter")
        expect(last).to_have_value("2001Q4")
        expect(figure.get_by_label("Fit the extremes")).to_be_hidden()
        box = figure.locator(".u-over").bounding_box()

        def point_at(quarter):
            page.mouse.move(box["x"] + box["width"] * (quarter + 0.6) / 8.2, box["y"] + 50, steps=3)

        point_at(2)
        expect(figure.locator(".readout")).to_have_text("2000Q3shocked: 2.00")
        page.mouse.down()
        point_at(5)
        page.mouse.up()
        assert (first.input_value(), last.input_value()) == ("2000Q3", "2001Q2")
        figure.get_by_role("button", name="All").click()
        expect(first).to_have_value("1990Q1")


def test_without_javascript_charts_are_pictures_and_errors_are_pages(browser, server, tmp_path):
    server.upload("plain", economy()["y"])
    page = new_page(browser, 1100, java_script_enabled=False)
    page.goto(f"{server.address}/forecasts/new")
    page.get_by_label("Target").fill("plain")
    page.get_by_role("button", name="Forecast", exact=True).click()
    expect(page.locator("svg[aria-label^='plain, forecast from']").first).to_be_visible()
    (tmp_path / "large.csv").write_bytes(b"x" * 5_000_000)
    page.goto(server.address)
    page.set_input_files("[type=file]", tmp_path / "large.csv")
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("heading", name="That is too large")).to_be_visible()


def test_from_a_file_to_its_report_by_keyboard_on_a_phone(browser, tmp_path):
    data = economy()
    rows = "".join(f"{q['period']},{q['value']},{a}\n" for q, a in zip(quarters(data["y"]), data["a"], strict=True))
    (tmp_path / "economy.csv").write_text(f"quarter,growth,<b>spread</b> $\n{rows}")
    with Cluster(f"sqlite:///{tmp_path}/app.db", tmp_path) as cluster:
        server = cluster.serve(workers=0, api_keys="a-key")
        with watched(new_page(browser, 360), server.address) as page:
            page.goto(server.address)
            page.get_by_label("API key").fill("a-key")
            press(page, "Sign in")
            page.get_by_text("no series yet").wait_for()
            page.wait_for_load_state()
            page.evaluate(DROP, "year,x\n2020,1\n2021,2\n")
            expect(page.get_by_role("status")).to_contain_text("dropped.csv holds 1 series")
            page.wait_for_load_state()
            page.set_input_files("[type=file]", tmp_path / "economy.csv")
            expect(page.get_by_role("rowheader", name="<b>spread</b> $")).to_be_visible()
            press(page, "Save 2 series")
            press(page, "growth")
            expect(page.get_by_role("img", name="The frequency bands of growth")).to_be_visible()
            press(page, "Backtest this series")
            press(page, "Add a predictor")
            page.keyboard.type("spread")
            expect(page.get_by_role("listbox").get_by_role("option")).to_have_count(1)
            page.keyboard.press("ArrowDown")
            page.keyboard.press("Enter")
            press(page, "Start the backtest")
            expect(page.get_by_role("status")).to_have_text("Waiting for a worker.")
            cluster.start("worker")
            press(page, "Open the report")
            expect(page.locator("section#verdict")).to_contain_text("auto beat naive, the toughest naive model")
            expect(page.get_by_role("rowheader", name="ts[b_spread_b]")).to_be_visible()
            assert page.get_by_role("img").count() >= 5
            assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
