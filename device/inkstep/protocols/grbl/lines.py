"""Cuts a sender's bytes into lines, and sees that half a line is never run."""

from inkstep.compat import const, ticks_diff

LONGEST_LINE = const(256)
FRAME = const(0x40)  # @, which starts a checked line
_LONGEST_FRAME = const(512)
_SILENCE_MS = const(2000)  # in mid-line, after which a program is taken to be gone
_TYPING_MS = const(30000)  # the same for someone at a terminal

# These stand among the lines. No real line has a real-time byte in it.
HUNG_UP = b"\x80"  # the sender is gone
BROKEN = b"\x81"  # a line that was given up halfway


class Lines:
    def __init__(self) -> None:
        self.returned = False  # the last byte was a CR
        self.heard_ms = 0
        self.clear()

    def clear(self) -> None:
        self.whole: list[bytes] = []  # a new list, as the old one may be half run
        self.tail = b""  # the line that is still arriving
        self.typed = True  # it has come a byte at a time

    def size(self) -> int:
        return sum(map(len, self.whole)) + len(self.whole) + len(self.tail)

    def take(self, text: bytes, now_ms: int) -> None:
        """CR, LF and CR LF each end a line."""
        if self.returned and text[0] == 10:
            text = text[1:]
        last = text[-1] if text else 10
        self.returned, self.heard_ms = last == 13, now_ms
        lines = (self.tail + text).splitlines()
        self.tail = b"" if last in (10, 13) else lines.pop()[: _LONGEST_FRAME + 1]
        self.typed = not self.tail or (self.typed and len(text) == 1)
        # Only the first line can be too long, and it may have been cut. A frame has a checksum.
        if lines and len(lines[0]) > LONGEST_LINE and lines[0][0] != FRAME:
            lines[0] = lines[0].lstrip()[:1] + b"?" * LONGEST_LINE  # so that no run takes it in
        self.whole.extend(lines)

    def hang_up(self) -> None:
        """The port was closed, so whatever comes next is from someone else."""
        self.tail, self.returned, self.typed = b"", False, True
        self.whole.append(HUNG_UP)

    def wait(self, now_ms: int, owed: bool) -> None:
        """The line in hand has stopped arriving. A sender that is owed replies may await them.

        The rest of a line may come after all, and would mean something else on its own. So a line
        that is given up is not dropped: it is refused once it ends.
        """
        patience_ms = _TYPING_MS if self.typed else _SILENCE_MS
        if owed or self.whole or self.tail[:1] in (BROKEN, b"@"):
            self.heard_ms = now_ms
        elif ticks_diff(now_ms, self.heard_ms) > patience_ms:
            self.tail = BROKEN
            self.whole.append(HUNG_UP)
