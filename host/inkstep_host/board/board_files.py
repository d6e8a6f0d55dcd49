"""A board's files. A write is verified, is all or nothing, and never meets a moving machine."""

import base64
import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from inkstep_host.base.errors import InkstepError
from inkstep_host.board.link import MACHINE, BoardError, Link

PARTIAL = "inkstep.part"
_CHUNK_BYTES = 1536

# Runs on the board. Writing flash masks interrupts, so `still` keeps the machine's background
# tasks from starting a move, and refuses if one has begun.
_HELPER = f"""\
class _files:
 import os,binascii,hashlib,json
 def still(s,f,*a,sync=True):
  m={MACHINE}
  if m:m.supervisor.busy+=1
  try:
   if m and not m.engine.done():raise OSError('the machine started to move')
   r=f(*a)
   if sync and hasattr(s.os,'sync'):s.os.sync()
   return r
  finally:
   if m:m.supervisor.busy-=1
 def begin(s,p):s.file=s.still(open,p,'wb')
 def add(s,t):
  b=s.binascii.a2b_base64(t)
  if s.still(s.file.write,b,sync=False)!=len(b):raise OSError(28)
 def hash(s,p):
  h=s.hashlib.sha256()
  with open(p,'rb')as f:
   while 1:
    b=f.read(512)
    if not b:return s.binascii.hexlify(h.digest()).decode()
    h.update(b)
 def dump(s,p):
  with open(p,'rb')as f:
   while 1:
    b=f.read(510)
    if not b:return
    print(s.binascii.b2a_base64(b).decode())
 def list(s,p,deep):
  try:t=s.os.stat(p)
  except OSError:return
  if t[0]&0x8000:print(s.json.dumps([p,t[6],s.hash(p)if deep else '']));return
  print(s.json.dumps([p+'/',0,'']))
  for n in s.os.listdir(p)if deep else():s.list(p+'/'+n,deep)
_files=_files()
"""


@dataclass(frozen=True)
class Entry:
    size: int
    digest: str


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class BoardFiles:
    """Paths are relative to the board's own flash. A folder's path ends in "/"."""

    def __init__(self, link: Link) -> None:
        self.link = link
        link.exec(_HELPER)
        self.root = "/flash/" if link.eval("__import__('sys').platform") == "pyboard" else "/"

    def close(self) -> None:
        self.link.exec("del _files")

    def space(self) -> tuple[int, int]:
        """The size of a block, and the free space, in bytes."""
        block, _, _, free = self.link.eval(f"_files.os.statvfs({self.root!r})")[:4]
        return block, block * free

    def entries(self, paths: Iterable[str], deep: bool = True) -> dict[str, Entry]:
        """Those of `paths` that exist. If `deep`, with hashes and all that folders hold."""
        full = [self.root + path.rstrip("/") for path in paths]
        output = self.link.exec(f"any(_files.still(_files.list,p,{deep})for p in {full!r})")
        rows = [json.loads(line) for line in output.splitlines() if line.startswith('["')]
        return {path.removeprefix(self.root): Entry(*rest) for path, *rest in rows}

    def read(self, path: str) -> bytes:
        output = self.link.exec(f"_files.still(_files.dump,{self.root + path!r})")
        return b"".join(map(base64.b64decode, output.split()))

    def write(
        self, path: str, data: bytes, progress: Callable[[int], object] = lambda count: None
    ) -> None:
        """Store `data` under another name, check its hash, and only then give it its own."""
        partial = self.root + PARTIAL
        try:
            self.link.exec(f"_files.begin({partial!r})")
            for start in range(0, len(data), _CHUNK_BYTES):
                chunk = data[start : start + _CHUNK_BYTES]
                self.link.exec(f"_files.add({base64.b64encode(chunk)!r})")
                progress(len(chunk))
            self.link.exec("_files.still(_files.file.close)")
            if self.link.eval(f"_files.still(_files.hash,{partial!r})") != digest(data):
                raise BoardError("it reads back wrong; try again, and suspect the board's flash")
        except BoardError as error:
            self._discard()
            full = "ENOSPC" in str(error) or str(error).endswith(": 28")
            cause = "the board is full" if full else str(error).removeprefix("OSError: ")
            raise InkstepError(f"{path} was not stored: {cause}") from None
        self.rename(PARTIAL, path)

    def rename(self, old: str, new: str) -> None:
        self._change("rename", old, new)

    def remove(self, path: str) -> None:
        self._change("rmdir" if path.endswith("/") else "remove", path)

    def make_folder(self, path: str) -> None:
        self._change("mkdir", path)

    def _change(self, function: str, *paths: str) -> None:
        arguments = ",".join(repr(self.root + path.rstrip("/")) for path in paths)
        try:
            self.link.exec(f"_files.still(_files.os.{function},{arguments})")
        except BoardError as error:
            raise InkstepError(f"cannot {function} {paths[-1]} on the board: {error}") from None

    def _discard(self) -> None:
        for step in ("_files.file.close", f"_files.os.remove,{self.root + PARTIAL!r}"):
            with contextlib.suppress(BoardError):
                self.link.exec(f"_files.still({step})")
