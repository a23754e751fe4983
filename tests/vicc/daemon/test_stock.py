from tests.support.bench import wait_for
from vicc.cards.request import CardRequest
from vicc.daemon import Stock


def test_a_trace_that_nobody_fetches_is_no_longer_decoded_and_shows_the_gap():
    stock = Stock()
    card = stock.open(CardRequest("netlink-pdc"))
    feed = stock.feed(0.01)
    _, start = feed.since(None)
    wait_for(lambda: not card.trace.sinks)
    card.trace.reset()

    assert stock.feed(60) is feed
    card.trace.reset(warm=True)
    entries, end = feed.since(start)
    assert ([entry.event for entry in entries], end - start) == (["warm reset"], 2)
