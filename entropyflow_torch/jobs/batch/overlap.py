"""Keep a device busy: read the next pack and write the last one while it works."""

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

Pack = TypeVar("Pack")
Solved = TypeVar("Solved")
Written = TypeVar("Written")


def overlapped(
    packs: Iterator[Pack], solve: Callable[[Pack], Solved], write: Callable[[Solved], Iterable[Written]]
) -> Generator[Written, None, None]:
    """What `write(solve(pack))` yields for each pack, in order.

    `solve` runs in the caller's thread, which sees Ctrl-C. However this ends, what was solved is written first.
    """
    with ThreadPoolExecutor(1, "read") as reader, ThreadPoolExecutor(1, "write") as writer:
        reading = reader.submit(next, packs, None)
        writing: Future[list[Written]] = writer.submit(list)
        while (pack := reading.result()) is not None:
            reading = reader.submit(next, packs, None)
            written, writing = writing, writer.submit(list, write(solve(pack)))
            yield from written.result()
        yield from writing.result()
