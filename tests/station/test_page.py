"""The operator's page, in real Chromium."""

import re
import shutil
import time

import pytest
from playwright.sync_api import expect, sync_playwright

from benchlab.records.journal import list_runs

expect.set_options(timeout=90_000)

GREEN = "rgb(18, 128, 60)"
PASSING = "from benchlab import Limit\ndef test_a(record): record('supply', 5, Limit(4, 6))"
ASKING = """
from benchlab import Limit
from benchlab.plugin.fixtures import SESSION

def test_a(ask, record, request):
    session = request.config.stash[SESSION]
    move = "Move the scope's channel 2 and the meter to the test point. "
    session.ask(move * 5 + "Then press Enter.")
    record("current", ask.number("Current?", "mA"), Limit(0, 30, "mA"))
    record("led", ask.yes_no("Lit?", picture="led.svg"), Limit(expected=True))
    ask.choice("Colour?", ["red", "green"])
    record("firmware", ask("Firmware?"), Limit(pattern=r"1[.][0-9]+"))
    ask("Cable?", scan=True)
    session.journal.update(causes=["C2 is high, or else R3 is low; " * 8])
    ask("Anything else?")
"""


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("Chromium is not installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        context.set_default_timeout(90_000)
        errors = []
        context.on("weberror", lambda error: errors.append(error.error))
        yield context.new_page()
        assert errors == []


def scan(page, text):
    """As a scanner does: into whatever has the focus."""
    page.keyboard.type(f"{text}\n")


def press(page, text, seconds_a_key):
    """Each key carries its own time, so a busy computer does not change their pace."""
    keyboard, start = page.context.new_cdp_session(page), time.time()
    start = max(start, getattr(page, "keys_until", 0) + 1)
    special = {
        "\n": {"key": "Enter", "text": "\r", "windowsVirtualKeyCode": 13},
        "\x1d": {"key": "]", "code": "BracketRight", "modifiers": 2},  # Ctrl
    }
    for number, key in enumerate(f"{text}\n"):
        page.keys_until = start + number * seconds_a_key
        event = special.get(key, {"key": key, "text": key}) | {"timestamp": page.keys_until}
        keyboard.send("Input.dispatchKeyEvent", {"type": "keyDown", **event})


def by_scanner(page, text):
    press(page, text, 0.01)


def by_hand(page, text):
    press(page, text, 0.15)


def is_whole(page, selector):
    """On the screen, and inside the panel."""
    box, stage = (page.locator(one).bounding_box() for one in (selector, "#stage"))
    end = stage["y"] + stage["height"]
    return stage["y"] <= box["y"] < box["y"] + box["height"] <= end < page.viewport_size["height"]


def answer(page, text):
    expect(page.locator("#answer")).to_be_focused()
    scan(page, text)


def test_a_shift_with_every_verdict(serving, page, workspace):
    _, address = serving()
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(address)
    expect(page.get_by_text("SIMULATED BENCH")).to_be_visible()
    page.get_by_label("Lot").fill("=1+1")
    page.keyboard.press("Enter")
    units = [
        ("../x", "5", "PASS", ""),
        ("<script>alert(1)</script>", "7", "FAIL", "level: 7.000 V ± 0.020 V, limit 4 V to 6 V"),
        ("SN3", "6", "INCONCLUSIVE", "level: 6.000 V ± 0.020 V, limit 4 V to 6 V"),
        ("SN4", "unplug", "BENCH ERROR", "The meter answered <img src=x>."),
    ]
    signs = set()
    for serial, reply, word, cause in units:
        expect(page.locator("#serial")).to_be_focused()
        scan(page, serial)
        answer(page, reply)
        expect(page.locator("#word")).to_have_text(word)
        expect(page.locator("#unit")).to_have_text(serial)
        expect(page.locator("#cause")).to_have_text(cause)
        sign = page.locator("#stage .sign")
        signs.add(sign.evaluate("sign => getComputedStyle(sign, '::before').content"))
        assert page.locator("#word").bounding_box()["height"] > 768 / 10
    assert len(signs) == 4

    expect(page.locator("#recent b")).to_have_text([unit[0] for unit in reversed(units)])
    expect(page.locator("#first-pass")).to_have_text("33.3 %")
    with page.expect_popup() as report:
        page.get_by_text("Open the report").click()
    expect(report.value.locator("body")).to_contain_text("SN4")
    page.get_by_text("Statistics").click()
    page.get_by_label("By").select_option("lot")
    page.get_by_role("button", name="Show").click()
    expect(page.get_by_role("cell", name="=1+1")).to_be_visible()
    assert page.locator("img").first.evaluate(
        "image => image.decode().then(() => image.naturalWidth)"
    )
    assert all(url.startswith((address, "data:")) for url in requested)
    assert {run.folder.parent for run in list_runs(workspace / "results")} == {
        workspace / "results"
    }


def test_a_reload_and_a_second_tab_lose_nothing(serving, page, workspace):
    (workspace / "benchlab.toml").write_text("serial_pattern = 'SN[0-9]+'\n")
    process, address = serving()
    page.goto(address)
    scan(page, "wrong")
    expect(page.get_by_role("alert")).to_contain_text("wrong is not a serial number")
    expect(page.get_by_role("alert")).not_to_contain_text("[0-9]")
    page.locator("#shift").click()  # the focus is left somewhere else
    scan(page, "SN1\nSN1")
    expect(page.locator("#question")).to_have_text("What now? <b>µ</b>")
    page.reload()
    expect(page.locator("#rows")).to_contain_text("rail = <i>main</i>")

    other = page.context.new_page()
    other.goto(address)
    answer(other, "wait")
    expect(page.locator("#count")).to_have_text("1 of 2 tests")
    expect(page.locator("#rows")).to_contain_text("Waiting")
    page.get_by_role("button", name="Abort").click()
    for tab in (page, other):
        expect(tab.locator("#word")).to_have_text("ABORTED")
        expect(tab.locator("#serial")).to_be_focused()
    assert [run.verdict for run in list_runs(workspace / "results")] == ["aborted"]

    process.terminate()
    expect(page.get_by_text("NO CONNECTION")).to_be_visible()


def test_a_scan_starts_a_test_wherever_it_lands(serving, page, workspace):
    (workspace / "plan.py").write_text(PASSING)
    (workspace / "benchlab.toml").write_text('require = ["lot"]')
    _, address = serving()
    page.goto(address)
    stage, word, lot = page.locator("#stage"), page.locator("#word"), page.get_by_label("Lot")
    expect(word).to_have_text("NOT READY")
    by_scanner(page, "SN0")
    expect(page.get_by_role("alert")).to_contain_text("SN0 was not started: enter the lot")
    lot.click()
    by_hand(page, "L2651")
    expect(page.locator("#notice")).to_have_text("The lot is now L2651.")

    def passes(serial):
        expect(page.locator("#unit")).to_have_text(serial)
        expect(stage).to_have_css("background-color", GREEN)

    by_scanner(page, "10L7\x1d21SN1")
    passes("10L7<GS>21SN1")
    lot.click()
    expect(stage).not_to_have_css("background-color", GREEN)
    by_scanner(page, "SN2")
    passes("SN2")
    page.get_by_text("Statistics").click()
    page.wait_for_url("**/stats")
    page.get_by_label("Plan").click()
    by_scanner(page, "SN3")
    passes("SN3")
    runs = list_runs(workspace / "results")
    assert [(run.serial, run.lot) for run in runs] == [
        (serial, "L2651") for serial in ("10L7\x1d21SN1", "SN2", "SN3")
    ]

    lot.click()
    by_hand(page, "SN4")  # a scanner that is as slow as a typist
    expect(word).to_have_text("READY")
    page.reload()
    expect(page.locator("#notice")).to_have_text("The lot is now SN4.")
    expect(stage).not_to_have_class(re.compile("pass"))
    page.keyboard.type("10L7")
    page.keyboard.press("Alt+Numpad0+Numpad2+Numpad9")  # the other way to send a separator
    expect(page.locator("#serial")).to_have_value("10L7<GS>")


def test_prompts_on_a_small_screen_take_no_scan_for_an_answer(serving, page, workspace):
    (workspace / "plan.py").write_text(ASKING)
    (workspace / "led.svg").write_text(
        '<svg xmlns="http://www.w3.org/2000/svg" width="9" height="9"/>'
    )
    _, address = serving()
    page.set_viewport_size({"width": 800, "height": 480})
    page.goto(address)
    question, problem = page.locator("#question"), page.locator("#problem")
    by_scanner(page, "SN1")
    expect(question.locator("li")).to_have_count(5)
    by_scanner(page, "SN2")
    expect(problem).to_contain_text("That was a scan")
    assert is_whole(page, "#prompt")
    by_hand(page, "")
    expect(question).to_have_text("Current?")
    by_scanner(page, "104233")
    expect(problem).to_contain_text("That was a scan")
    by_hand(page, "twelve")
    expect(problem).to_have_text("'twelve' is not a number.")
    by_hand(page, "12,5")
    expect(question).to_have_text("Lit?")
    assert page.locator("#picture").evaluate(
        "image => image.decode().then(() => image.naturalWidth)"
    )
    page.get_by_role("button", name="Yes").click()
    expect(question).to_have_text("Colour?")
    by_hand(page, "2")
    expect(question).to_have_text("Firmware?")
    by_scanner(page, "FW2.0")
    page.get_by_role("button", name="Use FW2.0 as the answer").click()
    expect(question).to_have_text("Cable?")
    by_scanner(page, "CBL-17")
    expect(question).to_have_text("Anything else?")

    page.get_by_role("button", name="Abort").click()
    expect(page.locator("#word")).to_have_text("FAIL")
    expect(page.locator("#advice")).to_contain_text("aborted, but the board had already failed")
    expect(page.locator("#first-pass")).to_have_text("0.0 %")
    expect(page.locator("#rows .limits")).to_have_text("the expected form")
    assert all(is_whole(page, part) for part in ("#unit", "#cause", "#advice"))
    (run,) = list_runs(workspace / "results")
    assert [one["answer"] for one in run.answers] == ["", 12.5, True, "green", "FW2.0", "CBL-17"]
