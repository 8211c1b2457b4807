"""On Linux one thread reads several ports, and so wakes once for packets that come together."""

import os
import select
import sys
import threading
from collections.abc import Callable

# After each read the thread may wait its turn at the interpreter, and a port's buffer is small.
_MOST_PORTS = 16
_IDLE_S = 0.5

if sys.platform == "linux":

    class Poller:
        """Calls each handle's `read` when it has bytes. `read` must neither block nor raise."""

        def __init__(self) -> None:
            self._epoll = select.epoll()
            self._readers: dict[int, Callable[[], bool]] = {}
            self._reading = threading.RLock()
            threading.Thread(target=self._run, name="read ports", daemon=True).start()

        @staticmethod
        def watching(handle: int, read: Callable[[], bool]) -> Callable[[], None]:
            """Until `read` returns False, or the result is called. Only then close the handle."""
            with _choosing:
                poller = next((p for p in _pollers if len(p._readers) < _MOST_PORTS), None)
                if poller is None:
                    _pollers.append(poller := Poller())
                with poller._reading:
                    poller._epoll.register(handle, select.EPOLLIN)
                    poller._readers[handle] = read
            return lambda: poller._forget(handle, read)

        def _forget(self, handle: int, read: Callable[[], bool]) -> None:
            with self._reading:
                if self._readers.get(handle) is read:
                    del self._readers[handle]
                    self._epoll.unregister(handle)

        def _run(self) -> None:
            while (ready := self._epoll.poll(_IDLE_S, _MOST_PORTS)) or not self._retire():
                with self._reading:
                    for handle, _ in ready:
                        if (read := self._readers.get(handle)) and not read():
                            self._forget(handle, read)

        def _retire(self) -> bool:
            with _choosing:
                if not self._readers:
                    _pollers.remove(self)
                    self._epoll.close()
                return not self._readers

    _pollers: list[Poller] = []
    _choosing = threading.Lock()
    os.register_at_fork(after_in_child=_pollers.clear)  # their threads stay behind
