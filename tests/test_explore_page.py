"""The page of `exactq explore`, in a real browser.

These need the extras "explore" and "browser", and Chromium on the PATH. Without them they are skipped, unless
EXACTQ_NEEDS_BROWSER is set. Each waits for what it expects to see, and never for a time.
`pytest -m slow tests/test_explore_page.py --refresh-pictures` takes the docs' screenshot again.
"""

import http.client
import os
import re
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import psutil
import pytest

import exactq
from experiments import example, example_names

ROOT = Path(__file__).parent.parent
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
CAN_RUN = CHROMIUM and find_spec("shiny") and find_spec("playwright")
QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
PATIENCE = 180_000  # milliseconds: enough to compile the kernels on a busy machine

pytestmark = pytest.mark.skipif(
    not CAN_RUN and not os.environ.get("EXACTQ_NEEDS_BROWSER"),
    reason='the page is tested only with chromium on the PATH, and after: pip install ".[explore,browser]"',
)
slow = pytest.mark.slow

MODEL = """
servers = 2
capacity = 3
discipline = "priority"
arrival = { kind = "exponential", rate = 1.2345678 }
classes = [
    { name = "<b>x</b>", share = 0.3, service = { kind = "exponential", mean = 1 } },
    { name = "$a$", share = 0.7, service = { kind = "exponential", mean = 0.5 } },
]
"""


class Served(NamedTuple):
    address: str
    process: psutil.Popen
    file: Path


def test_the_page_can_be_tested_here():
    """Not slow, so that the usual test command reports a skip where the others could not run."""
    assert CAN_RUN


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """One server for all tests. At the end Ctrl-C must stop it and its workers, with nothing said."""
    folder = tmp_path_factory.mktemp("explore")
    (folder / "mine.toml").write_text(MODEL)
    (folder / "queue.py").write_text("raise SystemExit('the working folder was searched')")
    with (folder / "errors").open("w") as errors:
        process = psutil.Popen(
            [sys.executable, "-P", "-m", "experiments", "explore", "mine.toml", "--no-browser"],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job would ignore it
        )
    try:
        yield Served(re.search(r"http://\S+", process.stdout.readline())[0], process, folder / "mine.toml")
        workers = process.children()
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
        assert not psutil.wait_procs(workers, 60)[1]
        assert [line for line in (folder / "errors").read_text().splitlines() if not line.startswith("exactq:")] == []
    finally:
        process.stdout.close()
        if process.poll() is None:
            process.kill()


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)


@pytest.fixture
def page(browser, served):
    """Whatever a test does, the page must ask nothing of any other address, and raise no error."""
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(PATIENCE)
    asked = []
    errors = []
    page.on("request", lambda request: asked.append(request.url))
    page.on("websocket", lambda connection: asked.append(connection.url))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(served.address)
    expect(page.locator("#result")).to_contain_text("Class $a$")
    yield page
    expect(page.locator(".shiny-output-error, #shiny-disconnected-overlay")).to_have_count(0)
    page.close()
    assert {urlsplit(url).netloc for url in asked if not url.startswith("data:")} == {urlsplit(served.address).netloc}
    assert not errors


def expect(locator):
    from playwright.sync_api import expect

    return expect(locator)


def open_example(page, name):
    """Waits for its controls, which replace the others."""
    earlier = page.locator("#controls input").first.get_attribute("id")
    page.get_by_label("Start from").select_option(name)
    expect(page.locator(f"#{earlier}")).to_have_count(0)
    expect(page.locator("#controls input").first).to_have_class(re.compile("shiny-bound-input"))


def enter(page, label, value):
    page.get_by_label(label, exact=True).fill(str(value))


def open_tab(page, name):
    page.get_by_role("tab", name=name).click()


def expect_exact_mean(page, model):
    expect(page.locator("#result tbody td").nth(1)).to_have_text(f"{exactq.solve(model).mean_in_system:.5g}")


def downloaded(page):
    open_tab(page, "Model file")
    expect(page.locator("#download")).to_have_attribute("href", re.compile("download"))
    with page.expect_download() as download:
        page.locator("#download").click()
    path = download.value.path()
    assert path.read_text("utf-8") == page.locator("pre").text_content()
    return exactq.load_model(path)


@slow
def test_a_given_model_is_shown_as_it_is_with_its_names_as_text(page, served):
    model = exactq.load_model(served.file)
    expect_exact_mean(page, model)
    for place in ("#summary", "#controls", "#result"):
        expect(page.locator(place)).to_contain_text("<b>x</b>")
    open_tab(page, "Sweep")
    page.get_by_label("Parameter").select_option(label="Share of <b>x</b>")
    expect(page.locator("#result th").first).to_have_text("Share of <b>x</b>")
    expect(page.locator("b")).to_have_count(0)
    assert downloaded(page) == model


@slow
def test_boxes_and_sliders_change_the_answer_and_the_file(page):
    open_example(page, "bursty")
    enter(page, "Servers", 1)
    enter(page, "Arrival cv", 1)
    enter(page, "Service cv", 2)
    page.locator(".number", has_text="Load per server").locator("[type=range]").fill("0.5")
    expect(page.locator("#result tbody td").nth(1)).to_have_text("1.75")  # by Pollaczek and Khinchine
    assert exactq.solve(downloaded(page)).mean_in_system == pytest.approx(1.75)
    page.get_by_role("button", name="Reset").click()
    open_tab(page, "Compare")
    expect_exact_mean(page, example("bursty"))


@slow
def test_bad_settings_get_a_sentence_and_the_page_recovers(page):
    open_example(page, "bursty")
    enter(page, "Load per server", 1.2)
    expect(page.get_by_role("alert")).to_contain_text("unstable")
    expect(page.locator("#result table")).to_have_count(0)
    enter(page, "Capacity", 20)
    expect(page.locator("#result")).to_contain_text("Probability of loss")
    enter(page, "Servers", "")
    expect(page.get_by_role("alert")).to_have_text("Servers: is empty; enter a number.")


@slow
def test_a_long_solve_shows_progress_and_gives_way_to_a_change(page):
    open_example(page, "bursty")
    enter(page, "Service cv", 0.1)
    enter(page, "Servers", 1000)  # this sweep would take many minutes
    expect(page.locator("#summary")).to_contain_text("1,000 servers")
    open_tab(page, "Sweep")
    expect(page.get_by_role("status")).to_contain_text(re.compile(r"point \d of 7"))
    assert (
        page.evaluate("document.querySelector('#progress [role=status]').offsetParent.id") == "progress"
    )  # it stands by the view
    open_example(page, "finite-buffer")
    open_tab(page, "Compare")
    expect_exact_mean(page, example("finite-buffer"))
    expect(page.get_by_role("status")).to_have_count(0)


@slow
def test_examples_that_the_controls_cannot_express_open_unchanged(page):
    open_tab(page, "Model file")
    assert page.get_by_label("Start from").locator("option").all_text_contents() == ["mine.toml", *example_names()]
    for name in ("dedicated", "rush-hours", "unequal-servers", "daily-rhythm", "infinite-servers", "multiclass-2"):
        open_example(page, name)
        assert downloaded(page) == example(name)


@slow
def test_every_tab_has_its_pictures_and_fits_a_narrow_window(page, request):
    open_example(page, "bursty")
    expect_exact_mean(page, example("bursty"))
    if request.config.getoption("--refresh-pictures"):
        page.screenshot(path=ROOT / "docs" / "explore.png", full_page=True)
    page.set_viewport_size({"width": 420, "height": 900})
    pictures = {
        "Sweep": "The measure itself",
        "States": "The chain",
        "Expansion": "The error in",
        "Compare": "The tail",
    }
    for tab, picture in pictures.items():
        open_tab(page, tab)
        expect(page.get_by_alt_text(picture)).not_to_have_js_property("naturalWidth", 0)
        assert page.evaluate("document.documentElement.scrollWidth") <= 420


@slow
def test_it_listens_on_localhost_and_answers_only_to_that_name(served):
    listening = [each.laddr for each in served.process.net_connections() if each.status == psutil.CONN_LISTEN]
    assert [address.ip for address in listening] == ["127.0.0.1"]

    def status(**headers):
        connection = http.client.HTTPConnection(*listening[0], timeout=60)
        connection.request("GET", "/", headers=headers)
        with connection.getresponse() as response:
            connection.close()
            return response.status

    assert status() == status(Host="localhost:9000") == 200
    assert status(Host="elsewhere.invalid") == status(Origin="http://elsewhere.invalid") == 403
