"""Flags, routes and Python names, once released, stay."""

import contextlib
import enum
import inspect
import shutil
import sys
from typing import get_args, get_type_hints

import pytest
import typer.main

from gpuquat.cli import app
from gpuquat.service import routes
from gpuquat.service.settings import Settings
from tests.support import ROOT, needs, run

STORED = ROOT / "tests" / "interface.txt"


def choices(hint):
    enums = [kind for kind in (hint, *get_args(hint)) if isinstance(kind, enum.EnumType)]
    return [member.value for kind in enums for member in kind]


def is_expanded(function):
    return "__signature__" in vars(function)


def flags():
    for name, command in {"": (group := typer.main.get_command(app)), **group.commands}.items():
        start = f"gpuquat {name}".strip()
        yield start
        hints = get_type_hints(inspect.unwrap(command.callback, stop=is_expanded))
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for parameter in command.params:
            is_argument = parameter in arguments
            spellings = parameter.opts + parameter.secondary_opts
            for spelling in [f"<{arguments.index(parameter) + 1}>"] if is_argument else spellings:
                yield f"{start} {spelling}{' (required)' * parameter.required}"
                for choice in choices(hints.get(parameter.name)):
                    yield f"{start} {spelling} {choice}"


def fields(schema, description):
    if "$ref" in schema:
        schema = description["components"]["schemas"][schema["$ref"].split("/")[-1]]
    for name in schema.get("properties", ()):
        yield f"{name}{' (required)' * (name in schema.get('required', ()))}"


def paths(description):
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            yield (start := f"{method.upper()} {path}")
            for parameter in operation.get("parameters", ()):
                if parameter["in"] == "query":
                    yield f"{start} ?{parameter['name']}{' (required)' * parameter['required']}"
            body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
            for field in fields(body.get("schema", {}), description):
                yield f"{start} {field}"


def interface():
    service = routes.Service(Settings())
    with contextlib.closing(service.worker):
        return {*flags(), *paths(routes.make_app(service, "", ()).openapi())}


def test_flags_and_routes_are_the_stored_ones():
    stored, now = set(STORED.read_text().splitlines()), interface()
    assert not stored - now, "programs rely on these"
    assert not now - stored, f"add these to {STORED.name}, if they are to be kept for ever"


@pytest.mark.slow
def test_the_python_check_finds_breaks(tmp_path):
    needs((ROOT / ".git").exists(), "the project's history")
    run("git", "clone", "-q", "--shared", "--no-checkout", ROOT, tmp_path)
    for folder in "gpuquat", "scripts":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    for file, old, new in [
        ("ops/interpolation.py", "shortest: bool", "short: bool"),
        ("playback/ik.py", "def aim_ik", "def aim"),
        ("dual.py", "def sclerp", "def screw"),
        ("reference/_makers.py", "seed: ", "start: "),
    ]:
        path = tmp_path / "gpuquat" / file
        path.write_text(path.read_text().replace(old, new))
    report = run(sys.executable, tmp_path / "scripts" / "check_interface.py", check=False)
    assert report.returncode == 1
    for name in "slerp(", "aim_ik", "sclerp", "random(":
        assert name in report.stdout
