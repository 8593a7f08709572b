"""The script that a child process runs: it is never imported.

Standard input holds two pickles from the parent, its `sys.path` and then the arguments of `serve`.
"""

import importlib
import os
import pickle
import sys
import types
from pathlib import Path

if __name__ == "__main__":
    sys.path[:] = pickle.load(sys.stdin.buffer)
    # These packages import all that is under them, which would double the time to start.
    for name in "gpuquat", "gpuquat.formats", "gpuquat.formats.fbx", "gpuquat.formats.usd":
        sys.modules[name] = types.ModuleType(name)
        sys.modules[name].__path__ = [str(Path(__file__).parents[3].joinpath(*name.split(".")))]
    importlib.import_module("gpuquat.formats.fbx_usd.builder").serve(*pickle.load(sys.stdin.buffer))
    os._exit(0)  # Tearing the interpreter down would crash in ufbx, and takes time.
