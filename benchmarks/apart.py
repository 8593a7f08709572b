"""Work that is measured in a process of its own, by the high-water mark that Linux keeps."""

import json
import os
import subprocess
import sys

from benchmarks import release

_PRELUDE = """
import json, time, warnings
import numpy as np
warnings.simplefilter("ignore")

def peak():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024
"""


def measure(code: str, results: str, package: str = "gpuquat") -> list[float]:
    """Run `code`, with `package` as `gq` and a function `peak()`; then evaluate `results`."""
    source = f"{_PRELUDE}\nimport {package} as gq\n{code}\nprint(json.dumps([{results}]))"
    path = {"PYTHONPATH": str(release.folder())} if package == release.PACKAGE else {}
    printed = subprocess.check_output([sys.executable, "-c", source], env=os.environ | path)
    return list(json.loads(printed.splitlines()[-1]))
