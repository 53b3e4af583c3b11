"""The demo's report in real headless Chromium."""

import html
import re
import shutil

import openpyxl
import pytest
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import ttcpd

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
# A table is clipped if part of it lies outside a box that cannot be scrolled, or a cell hides some of its text.
CLIPPED = """() => [...document.querySelectorAll('table')].filter(table => {
    const box = table.parentElement, scrolls = getComputedStyle(box).overflowX === 'auto';
    return (scrolls ? box : table).getBoundingClientRect().right > document.documentElement.clientWidth + 0.5
        || [...table.querySelectorAll('td, th')].some(cell => cell.scrollWidth > cell.clientWidth + 1);
}).map(table => table.textContent.slice(0, 60))"""
VISIBLE = """images => images.map(image => {
    const box = image.getBoundingClientRect();
    return image.naturalWidth > 0 && box.width > 300 && box.height > 150 && box.right <= innerWidth;
})"""


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    result = ttcpd.demo()
    return result, ttcpd.write_report(result, tmp_path_factory.mktemp("demo"))


@pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH")
def test_the_report_on_a_desktop_a_phone_and_paper(demo):
    result, report = demo
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=BROWSER, args=QUIET)
        page, faults, requests = browser.new_page(), [], []
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(report.as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
        charts = sum(len(part.charts) for part in (result, *result.sections.values()))
        for width, media in ((1280, "screen"), (390, "screen"), (695, "print")):  # A4 less its margins
            page.set_viewport_size({"width": width, "height": 900})
            page.emulate_media(media=media)
            assert page.evaluate(CLIPPED) == []
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            assert page.eval_on_selector_all("img", VISIBLE) == [True] * charts
        page.emulate_media(media="screen")
        assert page.eval_on_selector_all("nav a", "links => links.every(link => document.querySelector(link.hash))")
        with page.expect_download() as download:
            page.click("a[download='backcast_series.csv']")
        assert download.value.path().read_bytes() == (report.parent / "backcast_series.csv").read_bytes()
        assert faults == []
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        browser.close()


def test_the_report_names_its_inputs_and_no_folder(demo):
    text = demo[1].read_text(encoding="utf-8")
    assert len(re.findall(r"SHA-256 <code>[0-9a-f]{64}<", text)) == 5
    assert str(demo[0].inputs[0].path.parent.name) not in re.sub(r'"data:[^"]*"', "", text)


def test_the_workbook_holds_real_numbers(demo):
    book = openpyxl.load_workbook(demo[1].with_name("results.xlsx"))
    assert book.sheetnames[:2] == ["summary", "periods"]
    assert all(sheet.freeze_panes == "A2" for sheet in book)
    cell = book["backcast_series"]["B2"]
    assert (cell.value, cell.number_format) == (
        pytest.approx(demo[0].sections["backcast"].tables["series"]["default_rate"][0]),
        "0.000%",
    )


def test_results_show_in_a_notebook(demo):
    for result in (demo[0], *demo[0].sections.values()):
        assert html.escape(result.title) in result._repr_html_()
        assert isinstance(result.plot(), Figure)
    assert demo[0].plot()._repr_png_().startswith(b"\x89PNG")
