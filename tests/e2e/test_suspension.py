"""The daemon stands still for a while, as after Ctrl-Z, while its pcscd goes on."""

import signal
import time

from tests.support.bench import wait_for
from tests.support.opensc import Token


def test_the_card_works_again_afterwards(serve, tmp_path):
    served = serve("hba")
    served.daemon.process.send_signal(signal.SIGSTOP)
    time.sleep(4.7)  # libccid gives up on two polls.
    served.daemon.process.send_signal(signal.SIGCONT)
    token = Token(served, tmp_path, "HBA (PIN.CH)")
    wait_for(lambda: token.logged_in("--list-objects", check=False).returncode == 0, timeout=20)
    token.check_signature("02", "SHA256-RSA-PKCS")
