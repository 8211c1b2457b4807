import threading
import time
from itertools import count

import pytest

from host._progress import silent
from host._threads import in_order, meanwhile


@pytest.fixture(autouse=True, params=["1", "3"])
def threads(request, monkeypatch):
    monkeypatch.setenv("MAGSTACK_THREADS", request.param)
    yield int(request.param)
    assert not [each for each in threading.enumerate() if each.name.startswith("magstack_")]


def endless(progress):
    while True:
        progress("Going on", 0.5)
        time.sleep(0.001)


def interrupt(*_):
    raise KeyboardInterrupt


def test_results_keep_their_order_and_few_items_are_drawn_ahead():
    items = count()

    def work(item):
        time.sleep(0.002 * (item % 3 == 0))
        return -item

    with in_order(work, items) as results:
        assert [next(results) for _ in range(20)] == [-item for item in range(20)]
    assert next(items) <= 24


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError), in_order(lambda item: 1 / item, [2, 0, 1]) as results:
        list(results)
    with pytest.raises(ZeroDivisionError), meanwhile(lambda _: 1 / 0, silent):
        pass


def test_ctrl_c_stops_a_job_that_would_go_on():
    with pytest.raises(KeyboardInterrupt), meanwhile(endless, interrupt):
        pass
