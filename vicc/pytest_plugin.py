"""The pytest plugin. Every run of pytest loads it, so the cards are imported only when used."""

from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from vicc.testing import CardReaders, VirtualCard

_NAME = "card_readers"  # Of the fixture and the marker; the ini options begin with it.
_SETTINGS = {
    "count": "how many readers there are (default: 2)",
    "kind": "the kind of reader: t1 (default), pinpad, vpcd or sicct",
    "strict": "serve the cards without the layer for OpenSC",
    "pki": "the folder of the test PKI, from the rootdir (default: your own)",
    "deck": "a deck, from the rootdir, whose names then work as cards",
    "timing": "fast (default), or real for the pace of a real card",
    "show_secrets": "leave PINs and keys in the traces unmasked",
    "trust": "serve OCSP, CRLs and trust lists beside the readers",
}
_FLAGS = ("strict", "show_secrets", "trust")

_Trace = Callable[[], list[Any]]  # It returns the last entries.

_BEGUN = pytest.StashKey[bool]()
_TRACES = pytest.StashKey[list[_Trace]]()


def pytest_addoption(parser: pytest.Parser) -> None:
    for name, text in _SETTINGS.items():
        option = f"{_NAME}_{name}", f"hba-vicc: {text}"
        if name in _FLAGS:
            parser.addini(*option, type="bool")
        else:
            parser.addini(*option)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", f"{_NAME}({', '.join(_SETTINGS)}): the settings of hba-vicc's readers and cards"
    )


def pytest_runtest_setup(item: pytest.Item) -> None:
    """Starts the readers ahead of all fixtures, as one of a wider scope may load a client."""
    is_first = _BEGUN not in item.config.stash
    item.config.stash[_BEGUN] = True
    candidates = [item, *item.session.items] if is_first else [item]
    user = next((it for it in candidates if _NAME in getattr(it, "fixturenames", ())), None)
    if user is None:
        return
    from vicc.common.errors import ViccError
    from vicc.testing.session import SESSION, environment
    from vicc.testing.settings import Settings

    with suppress(ViccError):  # The fixture meets it again, and fails only the tests that use it.
        if is_first:
            strict = bool(item.config.getini(f"{_NAME}_strict"))
            resources = ExitStack()
            item.config.add_cleanup(resources.close)
            resources.enter_context(environment(SESSION.environment(Settings(strict=strict))))
        SESSION.provide(Settings(**_settings(user)))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, Any, None]:
    report = (yield).get_result()
    if _TRACES not in item.stash:
        return
    if report.failed:
        from vicc.testing import values

        if text := values.report(entry for recent in item.stash[_TRACES] for entry in recent()):
            report.sections.append((f"Last APDUs {report.when}", text))
    if report.when == "teardown":
        del item.stash[_TRACES]


@pytest.fixture
def card_readers(request: pytest.FixtureRequest) -> "Iterator[CardReaders]":
    """Empty readers on a private pcscd: `card_readers[0].insert("hba")`."""
    from vicc.testing import CardReaders

    with ExitStack() as resources:
        with _plain_errors():
            readers = resources.enter_context(CardReaders(**_settings(request.node)))
        resources.enter_context(_reported(request.node, readers._recent))
        yield readers


@pytest.fixture
def in_process_card(request: pytest.FixtureRequest) -> "Iterator[Callable[..., VirtualCard]]":
    """Makes cards that need no pcscd: `in_process_card("hba").transmit(apdu)`."""
    from vicc import testing

    with _plain_errors():
        settings = _settings(request.node)
    for of_readers in ("count", "kind", "trust"):
        settings.pop(of_readers, None)

    def make(*arguments: Any, **options: Any) -> "VirtualCard":
        __tracebackhide__ = True
        card = resources.enter_context(testing.in_process_card(*arguments, **settings | options))
        resources.enter_context(_reported(request.node, card._recent))
        return card

    with ExitStack() as resources:
        yield make


def _settings(item: pytest.Item) -> dict[str, Any]:
    """Those of the ini file, then of the markers of module, class and test."""
    from vicc.common.errors import ViccError

    ini = {name: item.config.getini(f"{_NAME}_{name}") for name in _SETTINGS}
    settings = {name: value for name, value in ini.items() if value}
    with suppress(KeyError, ValueError):
        settings["count"] = int(settings["count"])
    for marker in reversed(list(item.iter_markers(_NAME))):
        if len(marker.args) > 1 or not marker.kwargs.keys() <= _SETTINGS.keys():
            raise ViccError(f"The marker {_NAME} takes these keywords: {', '.join(_SETTINGS)}.")
        settings |= dict(zip(["count"], marker.args, strict=False), **marker.kwargs)
    for name in ("pki", "deck"):
        with suppress(KeyError, TypeError):
            settings[name] = item.config.rootpath / settings[name]
    return settings


@contextmanager
def _plain_errors() -> Iterator[None]:
    from vicc.common.errors import ViccError

    try:
        yield
    except ViccError as error:
        raise pytest.fail.Exception(f"hba-vicc: {error}", pytrace=False) from None


@contextmanager
def _reported(item: pytest.Item, recent: _Trace) -> Iterator[None]:
    """Offers a trace for a failure's report, and keeps its end for that of the teardown."""
    traces = item.stash.setdefault(_TRACES, [])
    traces.append(recent)
    yield
    traces[traces.index(recent)] = recent().copy
