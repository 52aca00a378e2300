"""The operator's console as an operator sees it: Chromium, the real server, and a made-up rig."""

import contextlib
import itertools
import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pytest

from app.config.loader import load_config
from app.console.operator import ConsoleOperator
from app.runs.records import TrialRecord
from tests.app.fake_console_rig import EEG, FS, TONE_HZ, fake_rig
from tests.end_to_end.rigs import wait_for

playwright = pytest.importorskip("playwright.sync_api")
expect = playwright.expect

TIMEOUT_MS = 60_000  # Only a failing test waits this long.
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]
WHITE, ORANGE, GREEN = (241, 243, 245), (255, 169, 77), (47, 208, 90)
STEPS = itertools.count()
MARKUP = '<img src="x"><b>bold</b> &amp; <script>document.title = "run"</script>'

# A canvas holds no text to read back, so this notes what is written on each since it was cleared.
RECORD_CANVAS_TEXT = """
const { fillText, scale } = CanvasRenderingContext2D.prototype;
CanvasRenderingContext2D.prototype.scale = function (...factors) {
  this.canvas.written = {};
  scale.apply(this, factors);
};
CanvasRenderingContext2D.prototype.fillText = function (text, x, ...rest) {
  const { actualBoundingBoxLeft: left, actualBoundingBoxRight: right } = this.measureText(text);
  this.canvas.written[text] = x + (right - left) / 2;
  fillText.call(this, text, x, ...rest);
};
"""
FIND_PIXELS = """(canvas, colour) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let pixel = 0; 4 * pixel < data.length; pixel++) {
    const matches = colour.every((value, part) => Math.abs(data[4 * pixel + part] - value) < 20);
    if (matches && data[4 * pixel + 3] > 30) found.push(pixel);
  }
  return JSON.stringify([canvas.width, found]);
}"""


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    expect.set_options(timeout=TIMEOUT_MS)
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser
        browser.close()


@contextlib.contextmanager
def watched_page(browser, address):
    """Open the console, and fail on leaving if a script failed or another address was asked."""
    errors, requested = [], []

    def on_message(message):
        is_server_gone = "net::ERR_" in message.text and message.location["url"].startswith(address)
        if message.type == "error" and not is_server_gone:
            errors.append(f"{message.text} at {message.location['url']}")

    with contextlib.closing(browser.new_page(viewport={"width": 1280, "height": 720})) as page:
        page.set_default_timeout(TIMEOUT_MS)
        page.on("pageerror", errors.append)
        page.on("console", on_message)
        page.on("request", lambda request: requested.append(request.url))
        page.add_init_script(RECORD_CANVAS_TEXT)
        page.goto(address)
        yield page
    assert errors == []
    assert f"{address}state" in requested
    assert [url for url in requested if not url.startswith(address)] == []


@pytest.fixture(scope="module")
def operator(browser):
    """A console that several tests share. None of them may press Stop, which is for good."""
    with ConsoleOperator() as operator:
        yield operator


@pytest.fixture
def page(browser, operator):
    with watched_page(browser, operator.address) as page:
        yield page


def follow(operator, page, rig, selector=None):
    """Show a new rig, and wait until the page has a snapshot that was taken of it.

    A snapshot that is under way may pair the old rig with the first status, but not the second.
    """
    operator.follow(rig, selector)
    for _ in range(2):
        operator.status(status := f"Following, step {next(STEPS)}")
        expect(page.locator("#status")).to_have_text(status)


def pixels(page, canvas, colour):
    """Return the x and y of every pixel of that colour."""
    width, found = json.loads(page.locator(canvas).evaluate(FIND_PIXELS, list(colour)))
    y, x = np.divmod(np.array(found, dtype=int), width)
    return x, y


def canvas_text(page, canvas):
    """Return the x of the middle of each text on the canvas."""
    return page.locator(canvas).evaluate("canvas => canvas.written")


def cued_trial(trial, selected, **fields):
    """Return a trial of 3 s, cued to target 0, which is labelled 1."""
    times = {"start_time": 3 * trial, "onset_time": 3 * trial, "end_time": 3 * trial + 3}
    if selected is not None:
        fields = {"label": str(selected + 1), "confidence": 0.97, "window_s": 0.5} | fields
    return TrialRecord(
        trial=trial, kind="cued", target=0, selected=selected, flicker_s=1, **times, **fields
    )


def test_each_channel_is_drawn_with_its_quality(operator, page):
    eeg = EEG.copy()
    eeg[2] = 0
    follow(operator, page, fake_rig(eeg))
    assert list(canvas_text(page, "#traces")) == ["O1 good", "Oz good", "O2 flat"]
    box = page.locator("#traces").bounding_box()
    row_height = box["height"] / 3
    x, y = pixels(page, "#traces", WHITE)
    assert set(y // row_height) == {0, 1}
    for row in (0, 1):
        assert np.ptp(x[y // row_height == row]) > 0.8 * box["width"]
        assert np.ptp(y[y // row_height == row]) > 0.4 * row_height
    x, y = pixels(page, "#traces", ORANGE)
    np.testing.assert_allclose(y[x > 100], 2.5 * row_height, atol=1.5)
    assert np.ptp(x) > 0.9 * box["width"]


def test_the_spectrum_peaks_at_the_tone_and_marks_the_targets(operator, page):
    follow(operator, page, rig := fake_rig())
    ticks = canvas_text(page, "#spectrum")
    hz_per_px = 50 / (ticks["60 Hz"] - ticks["10 Hz"])

    def read_axis_hz(x):
        return 10 + (x - ticks["10 Hz"]) * hz_per_px

    x, y = pixels(page, "#spectrum", WHITE)
    assert read_axis_hz(x[y.argmin()]) == pytest.approx(TONE_HZ, abs=0.3)
    assert read_axis_hz(x.max()) > 60
    marked_hz = read_axis_hz(np.unique(pixels(page, "#spectrum", GREEN)[0]))
    targets_hz = [target.frequency_hz for target in rig.config.targets]
    distances_hz = np.abs(marked_hz[:, None] - targets_hz)
    assert distances_hz.min(axis=0).max() < 0.25  # Every target has a mark.
    assert distances_hz.min(axis=1).max() < 0.3  # Every mark has a target.


def test_remedies_are_in_view_below_a_long_page(operator, page):
    eeg = EEG.copy()
    eeg[0] += 500 * np.sin(2 * np.pi * 50 * np.arange(eeg.shape[1]) / FS)
    selector = SimpleNamespace(probabilities=np.full(40, 1 / 40))
    follow(operator, page, fake_rig(eeg, load_config("writer40")), selector)
    for trial in range(14):
        operator.trial(cued_trial(trial, 0), "1", trial + 1, None)
    expect(page.locator("#progress")).to_have_text("14")
    expect(page.locator("#trials tr")).to_have_count(12)
    expect(page.locator("#notes")).to_contain_text("O1 has mains hum: improve the contact")
    assert page.evaluate("document.body.scrollHeight > innerHeight")
    expect(page.locator("#notes")).to_be_in_viewport(ratio=0.99)


def test_the_evidence_follows_the_selector(operator, page):
    selector = SimpleNamespace(probabilities=np.full(12, 1 / 12))
    follow(operator, page, rig := fake_rig(), selector)
    expect(page.locator("#evidence div")).to_have_text(rig.config.labels)
    selector.probabilities = np.where(np.arange(12) == 4, 0.89, 0.01)
    page.wait_for_selector('#evidence progress[value="0.89"]')
    values = page.evaluate("[...document.querySelectorAll('progress')].map(bar => bar.value)")
    assert values == selector.probabilities.tolist()


def test_the_running_figures_and_the_trials(operator, page):
    follow(operator, page, fake_rig())
    expect(page.locator("dd")).to_have_text(["–"] * 5)
    records = [
        cued_trial(0, 0),
        cued_trial(1, 1, dropped_frames=2),
        cued_trial(2, None, valid=False, reason="samples were lost"),
        cued_trial(3, 0, lag_ms=12.4),
    ]
    for done, record in enumerate(records, start=1):
        operator.trial(record, "1", done, 10)
    expect(page.locator("dd")).to_have_text(["4 of 10", "67 %", "15.0", "2", "12 ms"])
    rows = page.evaluate(
        "[...document.querySelectorAll('#trials tr')]"
        ".map(row => [row.className, ...[...row.cells].map(cell => cell.textContent)])"
    )
    assert rows == [
        ["", "4", "1", "1", "97 %", "0.50 s"],
        ["wrong", "3", "1", "samples were lost", "–", "–"],
        ["wrong", "2", "1", "2", "97 %", "0.50 s"],
        ["", "1", "1", "1", "97 %", "0.50 s"],
    ]


def test_markup_stays_text_and_typed_text_can_be_selected(operator, page):
    keypad = load_config("keypad12")
    first = keypad.targets[0].model_copy(update={"label": MARKUP})
    config = keypad.model_copy(update={"targets": [first, *keypad.targets[1:]]})
    follow(operator, page, fake_rig(config=config), SimpleNamespace(probabilities=np.eye(12)[0]))
    operator.trial(cued_trial(0, 0, label=MARKUP, typed=MARKUP), MARKUP, 1, None)
    operator.note(MARKUP)
    operator.status(MARKUP)
    for part in ("#status", "#typed", "#notes", "#trials", "#evidence"):
        expect(page.locator(part)).to_contain_text(MARKUP)
    assert page.locator("img, b, script:not([src])").count() == 0
    assert page.title() == "ssvep console"

    page.locator("#typed").select_text()
    operator.status("A later snapshot")
    expect(page.locator("#status")).to_have_text("A later snapshot")
    assert page.evaluate("getSelection().toString()") == MARKUP


def test_a_silent_amplifier_takes_the_headline(operator, page):
    follow(operator, page, rig := fake_rig())
    rig.acquirer.is_silent = True
    expect(page.locator("#status")).to_have_text("The amplifier is silent")


def test_the_buttons_reach_the_session_until_it_ends(browser):
    with contextlib.ExitStack() as session:
        operator = session.enter_context(ConsoleOperator())
        with watched_page(browser, operator.address) as page:
            status = page.locator("#status")
            expect(status).to_have_text("Starting")
            follow(operator, page, rig := fake_rig())

            page.get_by_role("button", name="Pause").click()
            expect(status).to_have_text("Paused")
            assert operator.is_paused
            page.get_by_role("button", name="Resume").click()
            expect(status).to_have_text(re.compile("Following"))
            assert not operator.is_paused
            assert not rig.stop_requested.is_set()
            page.get_by_role("button", name="Stop").click()
            wait_for(rig.stop_requested.is_set)

            session.close()
            expect(status).to_have_text("The session has ended")
            expect(page.locator("button:disabled")).to_have_count(2)
            expect(page.locator("#traces")).not_to_have_css("opacity", "1")
