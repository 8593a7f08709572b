#!/usr/bin/env bash
# Prints the path of the newest CPython on the PATH or in pyenv.
set -u
pyenv_root=${PYENV_ROOT:-$HOME/.pyenv}
for python in $(type -ap python3 python3.{11..19}) "$pyenv_root"/versions/3.*/bin/python3; do
    "$python" -c 'import platform, sys, ensurepip; print(platform.python_version(), sys.executable)' 2>/dev/null
done | sort -V | tail -n 1 | cut -d ' ' -f 2-
