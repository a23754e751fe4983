"""What a user should hear of pcscd's log, in plain words."""

import logging
import re

log = logging.getLogger(__name__)

_PROTOCOL = re.compile(r"(Client|Server) protocol is (\d+):(\d+)")
_RELEASES = {(4, 4): "1.8.24 to 2.2", (4, 5): "2.3 or 2.4", (4, 6): "2.5"}
_PLAINLY = {
    "Too many context running": (
        "pcscd has turned a client away, as it holds its 200 contexts already. "
        "Have the clients call SCardReleaseContext, or C_Finalize."
    ),
    "Too many handles opened": (
        "pcscd has refused a connection, as that reader has its 200 already. "
        "Have the clients call SCardDisconnect."
    ),
    "Rejected unauthorized": (
        "pcscd has turned a client away because polkit does not admit its user. "
        "Add a polkit rule for org.debian.pcsc-lite, or install pcsc-lite 2."
    ),
}


class Complaints(list[str]):
    """Each is logged as a warning when it first comes up."""

    _client = (0, 0)

    def add(self, complaint: str) -> None:
        if complaint not in self:
            self.append(complaint)
            log.warning("%s", complaint)

    def hear(self, line: str) -> None:
        """Takes a line of pcscd's log."""
        if found := _PROTOCOL.search(line):
            version = (int(found[2]), int(found[3]))
            if found[1] == "Client":
                self._client = version
            elif not _get_along(self._client, version):
                self.add(_mismatch(self._client, version))
        for words, complaint in _PLAINLY.items():
            if words in line:
                self.add(complaint)


def _get_along(client: tuple[int, int], server: tuple[int, int]) -> bool:
    """pcscd logs a mismatch even where the newer side steps back, as all of 4.6 do."""
    older, newer = sorted((client, server))
    return older >= (4, 4) and (4, 6) <= newer < (5, 0)


def _mismatch(client: tuple[int, int], server: tuple[int, int]) -> str:
    def named(version: tuple[int, int]) -> str:
        release = f" (pcsc-lite {_RELEASES[version]})" if version in _RELEASES else ""
        return f"{version[0]}.{version[1]}{release}"

    return (
        f"A client's libpcsclite speaks protocol {named(client)}, and pcscd {named(server)}. "
        "If that client fails with 0x8010001E, give it the libpcsclite of pcscd's release, or run "
        "hba-vicc where the client runs, such as in its container."
    )
