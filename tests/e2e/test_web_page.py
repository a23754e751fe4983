"""The page in a real browser, as a person uses it."""

import pytest
from selenium.webdriver import Keys

from tests.support.bench import wait_for
from tests.support.browser import browser
from tests.support.sicct import VERIFY_PIN
from tests.support.web import terminal_with_page
from vicc.control import operations as ops

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"


@pytest.fixture(scope="module")
def chromium():
    with browser() as page:
        yield page


@pytest.fixture
def page(chromium):
    yield chromium
    assert chromium.errors() == []


def test_a_day_with_opensc(page, serve_once, tmp_path):
    listen = "--listen", "web=0", "--listen", "trust=0"
    served = serve_once("--web", "--trust", *listen, "--empty", "--slots", "2")
    url = served.env["HBA_VICC_WEB"]
    page.open(url)

    def act(slot, action, **choices):
        page.click(f"#reader-{slot} [name={action}]")
        for name, value in choices.items():
            page.choose(f"dialog [name={name}]", value)
        page.submit()

    act(0, "insert", card="hba")
    page.expect("#reader-0 .card", "Telematik-ID1-HBA-TEST-")

    sign = "--sign", "-m", "SHA256-RSA-PKCS", "--pin", "123456", "-o", tmp_path / "signature"
    served.run("pkcs11-tool", *sign, input="A referral")
    page.type("#filter", "digital signature")
    page.expect("#entries", "PSO COMPUTE DIGITAL SIGNATURE PrK.HP.AUT.R20489000")
    assert "VERIFY" not in page.text("#entries")

    page.type("#filter", Keys.CONTROL, "a", Keys.NULL, "verify pin.ch")
    page.click(".entry:last-child summary")
    page.expect(".entry .inside", "** ** **")
    assert "12 34 56" not in page.text("#entries")
    assert "31 32 33" not in page.text("#entries")
    assert "63C3" in page.text(".entry:not(.refused)")

    act(1, "insert", card="egk")
    page.click("#c2c-tab")
    page.choose("[name=second]", 1)
    page.click("[name=run]:enabled")
    page.expect(".verdict.good", "The HBA unlocks the eGK")
    assert "6982READ BINARY EF.GVD" in page.text(".step.right")
    assert "9000VERIFY PIN.CH" in page.text(".step.left")

    page.click("#reader-0 [name=browse]")
    page.choose("#contents-kind", "Keys")
    page.expect("#object", "INTERNAL AUTHENTICATEPWD(PIN.CH)")
    page.choose("#contents-kind", "Certificates")
    page.type("#tree [aria-selected=true]", Keys.END)
    page.expect("#object", "FormatX.509")

    act(0, "block", pin="PIN.CH")
    act(0, "revoke")
    page.expect("#reader-0 .stamps", "RevokedPIN blocked")
    act(0, "break")
    page.expect("#reader-0", "Faults waiting: 1")
    assert served.send("00A4040C", "002000010826123456FFFFFFFF") == ["6581", "6983"]
    page.click("#trace-tab")
    page.click("#refusals")
    page.expect("#entries", "6983PasswordBlocked")
    assert "9000" not in page.text("#entries .status")
    assert page.text(".entry:last-child .reason")

    page.click("#reader-0 [name=remove]")
    page.expect("#reader-0", "No card")
    assert served.status()["readers"][0]["state"] == "empty"

    loaded = page.evaluate("performance.getEntriesByType('resource').map(each => each.name)")
    assert {name[: len(url)] for name in loaded} == {url}
    served.daemon.stop()
    page.expect("#gone:not([hidden])", "The daemon is gone")


def test_a_person_at_the_keypad(page):
    with terminal_with_page("hba") as terminal, terminal.connect() as konnektor:
        konnektor.begin(1)
        page.open(terminal.url)
        page.choose("#pad-user", "wait")
        wait_for(lambda: terminal(ops.Pinpad(slot=0))[0].user == "wait")

        asked = konnektor.send(VERIFY_PIN)
        page.expect("#display", "Secure entry")
        for key in "654321":
            page.click(f'[data-key="{key}"]')
        page.expect("#display", "******")
        page.click("[data-key=ok]")
        assert konnektor.answer(asked) == "63C2"
        page.expect("#reader-0 [title='2 of 3 tries left']", "PIN.CH")
        page.expect(".entry.refused", "VERIFY PIN.CH63C2")

        asked = konnektor.send(VERIFY_PIN)
        assert terminal(ops.ReadDisplay(for_keys=True, wait=30)).takes_keys
        page.press("123456", Keys.ENTER)
        assert konnektor.answer(asked) == "9000"


def test_by_keyboard_in_a_dark_narrow_window_and_text_stays_text(page):
    def tab_to(name):
        wait_for(
            lambda: page.press(Keys.TAB) or page.evaluate("document.activeElement.name") == name
        )

    def is_dark():
        colour = page.evaluate("getComputedStyle(document.body).backgroundColor")
        return max(map(int, colour.strip("rgb()").split(","))) < 64

    with terminal_with_page(None) as terminal:
        page.open(terminal.url, width=360, height=700, scheme="dark")
        tab_to("insert")
        page.press(Keys.ENTER)
        wait_for(lambda: page.count("dialog[open]"))
        page.press("egk", Keys.TAB, Keys.TAB, MARKUP, Keys.ENTER)
        page.expect("#reader-0 .holder", MARKUP)
        wait_for(lambda: page.evaluate("document.activeElement.closest('#reader-0')"))

        tab_to("browse")
        page.press(Keys.ENTER)
        page.expect("#contents-reader", MARKUP)
        page.expect("#tree", "EF.GDO")
        assert page.count("img[src=x]") == 0
        for _ in range(2):
            assert page.evaluate("document.documentElement.scrollWidth") == 360
            page.type("[role=tab][aria-selected=true]", Keys.LEFT)
        assert page.count("#trace:not([hidden])") == 1

        assert is_dark()
        page.look(scheme="light")
        assert not is_dark()

        markup = "(() => { try { document.body.innerHTML = '' } catch (e) { return e.name } })()"
        assert page.evaluate(markup) == "TypeError"
        assert "TrustedHTML" in page.errors()[0]


def test_memory_stays_bounded_under_100_000_apdus(page):
    def used():
        page.driver.execute_cdp_cmd("HeapProfiler.collectGarbage", {})
        heap = page.driver.execute_cdp_cmd("Runtime.getHeapUsage", {})["usedSize"]
        return heap, page.driver.execute_cdp_cmd("Memory.getDOMCounters", {})["nodes"]

    with terminal_with_page("hba") as terminal:
        page.open(terminal.url)
        entries = terminal.record()
        terminal.daemon.readers[0].slot.card.transmit(bytes.fromhex("00B09D0000"))
        (entry,) = entries
        for thousands in range(10, 101, 10):  # One APDU's entry, repeated, spares the card's time.
            for _ in range(10_000):
                terminal.daemon.report(lambda _: entry)
            page.expect("#trace-count", f"of {thousands},00")
        heap, nodes = used()
        assert heap < 12_000_000
        assert nodes < 20_000

        # A page that keeps up sees all of them, and they can be long.
        kept = page.driver.execute_async_script("""
            const { Log } = await import("./log.js");
            arguments[0]([4, 60_000].map((size) => {
              const log = new Log();
              const batch = Array(size < 10 ? 1000 : 2).fill({ command: "0".repeat(size) });
              for (let round = 0; round < 100; round++) log.add(batch);
              return log.items.length;
            }));""")
        assert kept == [5000, 66]
