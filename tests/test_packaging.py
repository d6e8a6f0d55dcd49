"""The wheel carries the firmware, the machine files and the native modules."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent


def test_simulate_works_from_an_installed_wheel(tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, CHECKOUT], check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", "--no-deps", "--target", tmp_path / "site", wheel], check=True)
    shutil.copy(CHECKOUT / "examples" / "demo.svg", tmp_path)

    # -S skips .pth files, and with them the editable install of the checkout.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib")])
    command = [
        sys.executable,
        "-S",
        "-m",
        "inkstep_host",
        "simulate",
        "demo.svg",
        "--width",
        "30mm",
    ]
    output = subprocess.check_output(
        [*command, "--json"], cwd=tmp_path, env={**os.environ, "PYTHONPATH": path}
    )
    result = json.loads(output)
    assert result["engine"] == "native" and result["drawn_mm"] > 100
