"""Where the firmware, machine files, board files and native modules are."""

import os
import sys
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent.parent
_CHECKOUT = _PACKAGE.parent.parent
_IN_CHECKOUT = (_CHECKOUT / "device" / "inkstep").is_dir()
_DATA = _CHECKOUT if _IN_CHECKOUT else _PACKAGE / "data"

FIRMWARE = (_CHECKOUT / "device" if _IN_CHECKOUT else _PACKAGE.parent) / "inkstep"
MACHINES = _DATA / "machines"
BOARDS = _DATA / "boards"
# INKSTEP_PREBUILT names another build of the native modules, to try before committing it.
PREBUILT = Path(os.environ.get("INKSTEP_PREBUILT", _DATA / "native" / "prebuilt")).resolve()


def state_folder() -> Path:
    """Where inkstep keeps what it must remember on this computer. It may not exist yet."""
    if chosen := os.environ.get("XDG_STATE_HOME"):
        base = Path(chosen)
    elif sys.platform == "win32":
        base = Path(os.environ.get("LOCALAPPDATA", Path.home()))
    else:
        usual = "Library/Application Support" if sys.platform == "darwin" else ".local/state"
        base = Path.home() / usual
    return base / "inkstep"
