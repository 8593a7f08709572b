"""Debian's Blender, as another reader and writer of our formats."""

import json
import os
import shutil
import subprocess
from pathlib import Path

SCRIPT = Path(__file__).parents[1] / "validator" / "in_blender.py"


def in_blender(folder: Path, jobs: list[dict[str, object]]) -> list[dict[str, object]]:
    """Each job is the arguments of the script's `read`."""
    (asked := folder / "jobs.json").write_text(json.dumps(jobs, default=str))
    script = "--python-exit-code", "1", "-P", SCRIPT, "--", asked, (found := folder / "found.json")
    finished = subprocess.run(
        [shutil.which("blender") or "blender", "-b", "--factory-startup", *script],
        # It takes the first Python on the path for its own.
        env=os.environ | {"PATH": "/usr/bin:/bin"},
        capture_output=True,
        text=True,
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return list(json.loads(found.read_text()))
