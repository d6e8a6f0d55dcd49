"""The virtual board's UART: bytes take their time on the wire, and a full buffer drops them."""

import math
from collections.abc import Callable


class Uart:
    def __init__(self) -> None:
        self.received = bytearray()  # all that the board has sent
        self.on_receive: Callable[[bytes], object] = lambda data: None
        self.dropped = 0
        self._wire = bytearray()
        self._next_arrival = 0.0
        self.open(9600, 0, True)

    def open(self, baud: float, capacity: int, flow_control: bool) -> None:
        self._byte_s, self._capacity, self._flow_control = 10 / baud, capacity, flow_control
        self._buffer = bytearray()

    def send(self, data: bytes, now: float) -> None:
        """Starts sending to the board."""
        self.waiting(now)
        if not self._wire:
            self._next_arrival = now + self._byte_s
        self._wire += data

    def waiting(self, now: float) -> int:
        """How many bytes the board could read now."""
        if self._wire and now >= self._next_arrival:
            count = min(len(self._wire), int((now - self._next_arrival) / self._byte_s) + 1)
            self._next_arrival += count * self._byte_s
            taken = min(count, self._capacity - len(self._buffer))
            self._buffer += self._wire[:taken]
            self.dropped += 0 if self._flow_control else count - taken
            del self._wire[: taken if self._flow_control else count]
        return len(self._buffer)

    def on_wire(self) -> int:
        return len(self._wire)

    def steady_for(self, now: float) -> float:
        return max(0, self._next_arrival - now) if self._wire else math.inf

    def read(self, count: int, now: float) -> bytes:
        self.waiting(now)
        data = bytes(self._buffer[:count])
        del self._buffer[:count]
        return data

    def write(self, data: bytes) -> None:
        self.received += data
        self.on_receive(data)
