"""The process that `--web` starts.

It reads its settings as a line of JSON, and answers with one that has its `address` or an `error`.
It ends when its input does, and so with the daemon, however that ends.
"""

import json
import logging
import os
import sys
import threading
from functools import partial
from ipaddress import ip_address
from pathlib import Path

import waitress

from vicc.common.addresses import Address, listen
from vicc.common.errors import ViccError
from vicc.control.client import call
from vicc.web.guards import Guard
from vicc.web.site import MAX_BODY, Site

_THREADS = 24
"""Fewer than the control socket has connections, so that the command line always finds one."""


def serve() -> None:
    if not (line := sys.stdin.readline()):
        return
    settings = json.loads(line)
    wanted = Address(*settings["address"])
    try:
        listener = listen(wanted, "web")
    except ViccError as error:
        print(json.dumps({"error": str(error)}), flush=True)
        return
    bound = Address.of(listener)
    guard = Guard(settings["token"], wanted.host, ip_address(bound.host).is_loopback)
    caller = partial(call, Path(settings["control"]))
    logging.getLogger("waitress").setLevel(logging.ERROR)  # It warns of each request that waits.
    server = waitress.create_server(
        Site(caller, guard, show_secrets=settings["show_secrets"]),
        sockets=[listener],
        threads=_THREADS,
        ident="hba-vicc",
        max_request_body_size=MAX_BODY,
        max_request_header_size=32 * 1024,
        log_socket_errors=False,
    )
    threading.Thread(target=server.run, daemon=True).start()
    try:
        print(json.dumps({"address": bound[:2]}), flush=True)
        sys.stdin.read()
        server.task_dispatcher.shutdown(timeout=0.5)  # So that `stop` gets its answer.
    finally:
        os._exit(0)  # A request that still waits has nobody to wait for.
