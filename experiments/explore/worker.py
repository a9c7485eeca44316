"""A process that computes views, one at a time.

It reads pickled messages from its standard input: a `Request`, or None to call off the one in hand. For each request it
writes any number of `Step`s, and then a list of blocks, which is empty if it was called off. It also writes an empty
list when it has warmed up. It ends when its input does, so it cannot outlive the server.
"""

import os
import pickle
import queue
import struct
import sys
import threading
import traceback
from typing import BinaryIO

from exactq.toolkit import load_solvers
from experiments.examples import example
from experiments.explore.blocks import Block, Problem, Request, Step
from experiments.explore.settings import Settings
from experiments.explore.views import blocks_of

LENGTH = struct.Struct(">Q")  # which comes before each message

# Between them, these settings load the libraries and kernels that the controls usually lead to.
_WARM_UP: tuple[dict[str, float], ...] = ({}, {"capacity": 20}, {"patience_mean": 1, "servers": 2})


class _CalledOff(Exception):
    pass


def packed(message: object) -> bytes:
    content = pickle.dumps(message)
    return LENGTH.pack(len(content)) + content


def _listen(source: BinaryIO, inbox: "queue.SimpleQueue[Request | None]") -> None:
    while header := source.read(LENGTH.size):
        inbox.put(pickle.loads(source.read(*LENGTH.unpack(header))))
    os._exit(0)


def _warm_up() -> None:
    import networkx  # noqa: F401

    load_solvers()
    for values in _WARM_UP:
        blocks_of(Request("compare", Settings(example(), values)))


def main() -> None:
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # so that nothing printed gets among the replies
    sys.stderr.isatty = lambda: False  # type: ignore[method-assign]  # progress belongs on the page
    inbox: queue.SimpleQueue[Request | None] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, inbox), daemon=True).start()

    def send(message: Step | list[Block]) -> None:
        try:
            replies.write(packed(message))
            replies.flush()
        except OSError:  # the server has gone
            os._exit(0)

    def report(step: Step) -> None:
        if not inbox.empty():
            raise _CalledOff
        send(step)

    _warm_up()
    send([])
    while True:
        if (request := inbox.get()) is None:
            continue
        try:
            send(blocks_of(request, report))
        except _CalledOff:
            send([])
        except Exception:
            traceback.print_exc()
            send([Problem("This view failed through a fault in exactq; the terminal has the details.")])


if __name__ == "__main__":
    main()
