"""For `scripts/picture`: plays a Konnektor that wants a signature, and prints the page as a PNG."""

import os
import sys
from functools import partial
from pathlib import Path

from tests.support.browser import browser
from tests.support.sicct import Client, field, label
from vicc.control import operations as ops
from vicc.control.client import call

SIGN = "002A9E9A20" + "AB" * 32 + "00"
ASK_FOR_PIN_QES = field("801801D0", field("52", "0206 0020008108" + "FF" * 8) + label("PIN.QES"))

ask = partial(call, Path(os.environ["HBA_VICC_SOCKET"]))
terminal = ask(ops.DescribeTerminal())

with (
    browser() as page,
    Client((terminal.host, terminal.port), ask(ops.KonnektorIdentity())) as konnektor,
):
    konnektor.begin(1, 2)
    ask(ops.Revoke(slot="patient"))
    ask(ops.CardToCard(("doctor", "patient")))
    for apdu in ("00A4040C06D27600006601", "002241B606840186800100", SIGN):
        konnektor(apdu, 1)
    ask(ops.Pinpad(user="wait"))
    konnektor.send(ASK_FOR_PIN_QES)
    ask(ops.PressKeys("1234", wait=30))

    page.open(os.environ["HBA_VICC_WEB"], width=1280, height=875)
    page.expect("#display", "****")
    page.expect("#entries", "needs PWD(PIN.QES)")
    page.expect("#terminal-facts", "paired")
    sys.stdout.buffer.write(page.driver.get_screenshot_as_png())
