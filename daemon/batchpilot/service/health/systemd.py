"""systemd's notification protocol (sd_notify), which is one datagram a time."""

import math
import os
import socket
import time
from contextlib import suppress


class Notifier:
    """Does nothing unless systemd started this process."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = f"\0{address[1:]}" if address.startswith("@") else address
        interval = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._pause = int(interval) / 3e6 if address and ours and interval.isdecimal() else math.inf
        self.due_at = 0.0 if self._pause < math.inf else math.inf  # on the monotonic clock

    def tell(self, **fields: object) -> None:
        if not self._address:
            return
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.setblocking(False)
            channel.sendto("\n".join(f"{k}={v}" for k, v in fields.items()).encode(), self._address)

    def feed_watchdog(self) -> None:
        if (now := time.monotonic()) >= self.due_at:
            self.tell(WATCHDOG=1)
            self.due_at = now + self._pause
