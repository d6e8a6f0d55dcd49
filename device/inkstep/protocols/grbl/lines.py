"""Keeps a sender's lines until their turn, and sees that half a line is never run."""

from inkstep.compat import const, micropython, ptr8, ticks_diff

LONGEST_LINE = const(256)
FRAME = const(0x40)  # @, which starts a checked line
_LF = const(10)
_CR = const(13)
_LONGEST_FRAME = const(512)
_SILENCE_MS = const(2000)  # in mid-line, after which a program is taken to be gone
_TYPING_MS = const(30000)  # the same for someone at a terminal

# A line may start with one of these marks. No real line can, as they are real-time bytes.
HUNG_UP = const(0x80)  # the sender is gone
BROKEN = const(0x81)  # the line was given up halfway
TOO_LONG = const(0x82)


# The methods of `bytes` take ten times as long as these two.
@micropython.viper
def _find(text: ptr8, at: int, end: int, byte: int) -> int:
    while at < end and text[at] != byte:
        at += 1
    return at


@micropython.viper
def _count(text: ptr8, at: int, end: int) -> int:
    count = 0
    for place in range(at, end):
        if text[place] == _LF:
            count += 1
    return count


class Lines:
    """The next line to run begins at `at` in `text`. Every line ends with LF."""

    def __init__(self) -> None:
        self.returned = False  # the last byte was a CR
        self.heard_ms = 0
        self.clear()

    def clear(self) -> None:
        self.text, self.at = b"", 0
        self.later: list[bytes] = []  # whole lines that came after `text`
        self.tail = b""  # the line that is still arriving
        self.typed = True  # it has come a byte at a time

    def waiting(self) -> bool:
        return self.at < len(self.text) or len(self.later) > 0

    def count(self) -> int:
        count = _count(self.text, self.at, len(self.text))
        for text in self.later:
            count += _count(text, 0, len(text))
        return count

    def size(self) -> int:
        size = max(0, len(self.text) - self.at) + len(self.tail)
        return size + sum(map(len, self.later)) if self.later else size

    def fetch(self) -> int:
        """Bring the waiting lines to hand, if need be, and return their first byte."""
        if self.at >= len(self.text):
            later, count = self.later, len(self.later)
            self.text, self.at = b"".join(later[:count]) if count > 1 else later[0], 0
            del later[:count]  # a watcher may have added more
        return self.text[self.at]

    def pop(self) -> bytes:
        """Take the line in hand out, without its end."""
        text, at = self.text, self.at
        self.at = end = _find(text, at, len(text), _LF) + 1
        return text[at : end - 1]

    def take(self, text: bytes, now_ms: int) -> None:
        """CR, LF and CR LF each end a line."""
        typed, self.heard_ms = self.typed and len(text) == 1, now_ms
        returned, self.returned = self.returned, text[-1] == _CR
        if returned and text[0] == _LF:
            text = text[1:]
        if _find(text, 0, len(text), _CR) < len(text):
            text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        text = self.tail + text
        end = text.rfind(b"\n") + 1 if _find(text, 0, len(text), _LF) < len(text) else 0
        self.tail = text[end:][: _LONGEST_FRAME + 1] if end < len(text) else b""
        self.typed = typed or not self.tail
        if end:
            # Only the first line can be too long, and it may have been cut. A frame has a checksum.
            if end > LONGEST_LINE and (first := _find(text, 0, end, _LF)) > LONGEST_LINE:
                mark = text[:first].lstrip()[:1]
                if text[0] != FRAME and mark not in b";":
                    text = bytes((TOO_LONG,)) + text[1:]
            self.later.append(text[:end] if self.tail else text)

    def hang_up(self) -> None:
        """The port was closed, so whatever comes next is from someone else."""
        self.tail, self.returned, self.typed = b"", False, True
        self.later.append(bytes((HUNG_UP, 10)))

    def wait(self, now_ms: int, owed: bool) -> None:
        """The line in hand has stopped arriving. A sender that is owed replies may await them.

        The rest of a line may come after all, and would mean something else on its own. So a line
        that is given up is not dropped: it is refused once it ends.
        """
        patience_ms = _TYPING_MS if self.typed else _SILENCE_MS
        if owed or self.waiting() or self.tail[0] in (BROKEN, FRAME):
            self.heard_ms = now_ms
        elif ticks_diff(now_ms, self.heard_ms) > patience_ms:
            self.hang_up()
            self.tail = bytes((BROKEN,))
