"""The card's replies to the commands that the layer sends on OpenSC's behalf."""

OK = b"\x90\x00"


class Declined(Exception):
    """The card did not answer 9000. Its status word is the answer to OpenSC's command."""

    def __init__(self, trailer: bytes) -> None:
        super().__init__(trailer.hex())
        self.trailer = trailer


def require_ok(response: bytes) -> bytes:
    """The data of a successful response."""
    if not response.endswith(OK):
        raise Declined(response[-2:])
    return response[:-2]
