"""A small in-process cache of what is costly to rebuild."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar
from weakref import WeakValueDictionary

Value = TypeVar("Value")


class Cache(Generic[Value]):
    """Keeps the values used last, within a budget of bytes. The newest is kept whatever its size."""

    def __init__(self, budget: int, size: Callable[[Value], int]) -> None:
        self._budget, self._size, self._used = budget, size, 0
        self._entries: OrderedDict[Hashable, tuple[Value, int]] = OrderedDict()
        self._lock = threading.Lock()
        self._builders: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()

    def get(self, key: Hashable, build: Callable[[], Value]) -> Value:
        """The value of this key, built if it is missing. Threads that want the same missing value wait for
        one of them to build it."""
        with self._lock:
            builder = self._builders.setdefault(key, threading.Lock())
        with builder:
            value = self.peek(key)
            return self.keep(key, build()) if value is None else value

    def peek(self, key: Hashable) -> Value | None:
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def keep(self, key: Hashable, value: Value) -> Value:
        with self._lock:
            size, replaced = self._size(value), self._entries.pop(key, None)
            self._entries[key] = value, size
            self._used += size - (replaced[1] if replaced else 0)
            while len(self._entries) > 1 and self._used > self._budget:
                self._used -= self._entries.popitem(last=False)[1][1]
        return value
