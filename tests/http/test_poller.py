import asyncio

import pytest

from app.http.poller import Poller


class Caller:
    def __init__(self):
        self.gone = asyncio.Event()

    async def receive(self):
        await self.gone.wait()
        return {"type": "http.disconnect"}


def test_a_crowd_shares_its_queries_and_each_wakes_for_its_own_key():
    queries = []

    def still_waiting(keys):
        queries.append(sorted(keys))
        return {"b"} if len(queries) == 1 else set()

    async def crowd():
        poller = Poller(still_waiting)

        async def wait(key):
            await poller.wait(Caller(), key, 600)
            return key, len(queries)

        return await asyncio.gather(*map(wait, "ab" * 250))

    assert set(asyncio.run(crowd())) == {("a", 1), ("b", 2)}
    assert queries == [["a", "b"], ["b"]]


def test_a_wait_ends_with_its_time_or_its_caller_and_then_so_does_the_polling():
    async def scene():
        poller, caller = Poller(lambda keys: keys), Caller()
        await poller.wait(caller, "a", 0.03)
        caller.gone.set()
        await asyncio.wait_for(poller.wait(caller, "a", 600), 60)
        await asyncio.wait(asyncio.all_tasks() - {asyncio.current_task()}, timeout=60)
        return len(asyncio.all_tasks())

    assert asyncio.run(scene()) == 1


def test_a_query_that_fails_fails_the_wait():
    with pytest.raises(ZeroDivisionError):
        asyncio.run(Poller(lambda keys: 1 / 0).wait(Caller(), "a", 600))
