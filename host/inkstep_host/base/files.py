"""Reading input within a size limit, and writing output all at once or not at all."""

import gzip
import os
import zlib
from pathlib import Path

from inkstep_host.base.errors import InkstepError

MAX_INPUT_BYTES = 256 << 20


def read_input(path: Path) -> bytes:
    """The contents of a file, unpacked if it is gzipped."""
    if path.stat().st_size <= MAX_INPUT_BYTES:
        with path.open("rb") as file:
            packed = file.peek(2)[:2] == b"\x1f\x8b"
            try:
                data = (gzip.GzipFile(fileobj=file) if packed else file).read(MAX_INPUT_BYTES + 1)
            except (gzip.BadGzipFile, EOFError, zlib.error):
                raise InkstepError(f"{path}: the gzip data is damaged or cut short") from None
        if len(data) <= MAX_INPUT_BYTES:
            return data
    raise InkstepError(f"{path}: larger than the limit of {MAX_INPUT_BYTES >> 20} MB")


def decode_text(data: bytes) -> str:
    """Text as any editor saves it: UTF-8 or UTF-16, marked or not, or else Windows-1252."""
    head = data[:200]
    if head[:2] in (b"\xff\xfe", b"\xfe\xff"):
        return data.decode("utf-16", "replace")
    if head[1::2].count(0) > len(head) // 3:
        return data.decode("utf-16-le", "replace")
    if head[0::2].count(0) > len(head) // 3:
        return data.decode("utf-16-be", "replace")
    data = data.removeprefix(b"\xef\xbb\xbf")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


def write_output(path: str | Path, data: bytes) -> None:
    """Replace the file at `path` in one step, so that a failure leaves the old one whole."""
    if Path(path).exists() and not Path(path).is_file():  # a device or a pipe is not replaced
        Path(path).write_bytes(data)
        return
    target = Path(path).resolve()
    partial = target.with_name(f".inkstep-{os.getpid()}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(target)
    except OSError as error:
        raise InkstepError(f"{path}: cannot write: {error.strerror}") from None
    finally:
        if partial.exists():
            partial.unlink()


def refuse_to_overwrite(source: str | Path | None, output: str | Path) -> None:
    """Stop a command whose output would replace its input."""
    if source and Path(source).exists() and Path(output).exists() and Path(output).samefile(source):
        raise InkstepError(f"{output}: the output would replace the input; give it another name")
