"""Debian's Chromium, without a window. It resolves no name, so it reaches loopback only."""

import os
import shutil
from contextlib import contextmanager, suppress
from unittest.mock import patch

from selenium import webdriver
from selenium.common.exceptions import (
    ElementClickInterceptedException,
    ElementNotInteractableException,
    NoSuchElementException,
    StaleElementReferenceException,
)
from selenium.webdriver.common.by import By

from tests.support.bench import wait_for

_ARGUMENTS = (
    "--headless",
    "--no-sandbox",  # It cannot have one as root, or in most containers.
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--hide-scrollbars",
)
_NOT_YET = (
    ElementClickInterceptedException,
    ElementNotInteractableException,
    NoSuchElementException,
    StaleElementReferenceException,
)


@contextmanager
def browser():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    assert program and driver, "Install chromium and chromium-driver, as scripts/test does."
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for argument in _ARGUMENTS:
        options.add_argument(argument)
    # With the driver's path, Selenium does not look for one to download.
    with patch.dict(os.environ, no_proxy="localhost,127.0.0.1"):
        chrome = webdriver.Chrome(options, webdriver.ChromeService(driver))
    with chrome:
        yield Page(chrome)


class Page:
    """Elements are named by CSS selectors. Each method waits until it can do its work."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, url, **looks):
        self.driver.get("about:blank")
        self.errors()
        self.look(**looks)
        self.driver.get(url)
        self.expect("#pulse", "Live")
        return self

    def look(self, width=1400, height=900, scheme="light"):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        wishes = {"prefers-color-scheme": scheme, "prefers-reduced-motion": "reduce"}
        features = [{"name": name, "value": value} for name, value in wishes.items()]
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def text(self, selector):
        """Of all that match, without regard to layout."""
        each = "[...document.querySelectorAll(arguments[0])].map(each => each.textContent)"
        return "\n".join(self.evaluate(each, selector))

    def count(self, selector):
        return self.evaluate("document.querySelectorAll(arguments[0]).length", selector)

    def expect(self, selector, text):
        with suppress(AssertionError):
            wait_for(lambda: text in self.text(selector))
        assert text in self.text(selector)

    def click(self, selector):
        self._with(selector, lambda element: element.click())

    def type(self, selector, *keys):
        self._with(selector, lambda element: element.send_keys(*keys))

    def choose(self, selector, value):
        self.click(f'{selector} option[value="{value}"]')

    def press(self, *keys):
        """Wherever the focus is."""
        webdriver.ActionChains(self.driver).send_keys(*keys).perform()

    def submit(self):
        self.click("dialog .primary")
        wait_for(lambda: not self.count("dialog") or self.text("dialog .error"))
        assert self.text("dialog .error") == ""

    def errors(self):
        """What scripts and the content security policy have reported since the last call."""
        log = self.driver.get_log("browser")
        return [entry["message"] for entry in log if entry["source"] != "network"]

    def _with(self, selector, act):
        def attempt():
            with suppress(*_NOT_YET):
                act(self.driver.find_element(By.CSS_SELECTOR, selector))
                return True

        wait_for(attempt)
