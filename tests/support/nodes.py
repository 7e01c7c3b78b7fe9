"""A node in the test's own process, so that the test decides what has arrived before it runs."""

import threading
import time
from collections import deque
from contextlib import contextmanager

from sc1_service import Selector
from sc1_service.child import FREE_PORT
from sc1_service.node import Node
from sc1_service.transport import Endpoints, Transport

ANYWHERE = Endpoints(epochs=FREE_PORT, publish=FREE_PORT)


class Stalled(Transport):
    """Hands over nothing until `count` messages have arrived, and for `stall_s` more."""

    def __init__(self, count, stall_s=0.0):
        super().__init__(ANYWHERE)
        self._missing, self._stall_s, self._held = count, stall_s, deque()

    def receive(self, wait):
        if not self._missing:
            return self._held.popleft() if self._held else super().receive(wait)
        if message := super().receive(wait):
            self._held.append(message)
            self._missing -= 1
            time.sleep(0 if self._missing else self._stall_s)
        return None

    def is_waiting(self):
        return bool(self._held) or super().is_waiting()


@contextmanager
def serving(transport, selector=None, **options):
    """The addresses to send to and to receive from."""
    stop = threading.Event()
    thread = threading.Thread(
        target=Node(selector or Selector(), transport, **options).serve, args=[stop.is_set]
    )
    with transport:
        thread.start()
        try:
            yield transport.epochs_address, transport.publish_address
        finally:
            stop.set()
            thread.join()
