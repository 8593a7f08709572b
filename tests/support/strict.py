"""A driver that keeps every uniform which glslang finds in use, and forgives nothing.

`pytest -p tests.support.strict` runs any test on it. Mesa removes more uniforms than others do; the
rest are put back at location -1, to which GL lets anything be written. And llvmpipe and zink both
order all writes unasked, so a missing memory barrier can only be found by watching the calls.
"""

import functools
import re
import subprocess
import tempfile
import threading
from pathlib import Path

import _moderngl
import moderngl

from gpuquat.gl.context import Context
from gpuquat.gl.memory import Memory
from gpuquat.gl.program import Program
from gpuquat.gl.traits import MAX_INPUTS

_ENDINGS = {"vertex_shader": "vert", "fragment_shader": "frag", "compute_shader": "comp"}
_UNIFORM = re.compile(r"^(\w+): offset -1, type (\w+), size (\d+), index -1,", re.M)
_SAMPLERS = {0x8B5E, 0x8B62, 0x8DC2, 0x8DCA, 0x8DD0, 0x8DD2, 0x8DD8}


@functools.cache
def glslang(*stages):
    """Its verdict on (stage, text) pairs, and the uniforms in use."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"shader.{_ENDINGS[stage]}") for stage, _ in stages]
        for path, (_, text) in zip(paths, stages, strict=True):
            path.write_text(text)
        ran = subprocess.run(
            ["glslangValidator", "-l", "-q", *paths], capture_output=True, text=True
        )
    assert ran.returncode == 0, ran.stdout
    return [(name, int(kind, 16), int(size)) for name, kind, size in _UNIFORM.findall(ran.stdout)]


def _samplers(uniforms):
    return [name for name, kind, _ in uniforms if kind in _SAMPLERS]


def _keep_uniforms(ctx, program, texts):
    uniforms = glslang(*texts.items())
    if len(_samplers(uniforms)) > MAX_INPUTS:
        # The limit is for each stage. In a whole program, glslang marks a vertex shader's uniforms
        # as the fragment shader's too, so each stage is asked about alone.
        for stage in texts.items():
            samplers = _samplers(glslang(stage))
            assert len(samplers) <= MAX_INPUTS, f"more samplers than a Mac has: {samplers}"
    for name, kind, size in uniforms:
        if name not in program._members:
            kept = _moderngl.make_uniform(name, kind, program.glo, -1, size, ctx.mglo)
            program._members[name] = kept
    return program


def install(patch):
    """`patch` is `setattr`, or a monkeypatch's."""
    link, link_compute = moderngl.Context.program, moderngl.Context.compute_shader

    def program(ctx, *arguments, **options):
        texts = {stage: options[stage] for stage in _ENDINGS if stage in options}
        linked = link(ctx, *arguments, **options)
        # A user's own programs have includes that moderngl resolves.
        ours = texts and not any("#include" in text for text in texts.values())
        return _keep_uniforms(ctx, linked, texts) if ours else linked

    def compute_shader(ctx, source):
        return _keep_uniforms(ctx, link_compute(ctx, source), {"compute_shader": source})

    patch(moderngl.Context, "program", program)
    patch(moderngl.Context, "compute_shader", compute_shader)


def demand_barriers(patch):
    """Nothing may follow a dispatch of ours, in that call or after it, before a full barrier."""
    unordered = set()

    def after(owner, name, action):
        method = getattr(owner, name)

        def watched(self, *arguments, **options):
            result = method(self, *arguments, **options)
            action(self, *arguments)
            return result

        patch(owner, name, watched)

    def check(*_):
        missing = threading.get_ident() in unordered
        unordered.discard(threading.get_ident())
        assert not missing, "what a dispatch wrote may be used before a memory barrier"

    def dispatch(*_):
        check()
        unordered.add(threading.get_ident())

    def barrier(ctx, bits=moderngl.ALL_BARRIER_BITS):
        if bits == moderngl.ALL_BARRIER_BITS:
            unordered.discard(threading.get_ident())

    after(moderngl.ComputeShader, "run", dispatch)
    after(moderngl.Context, "memory_barrier", barrier)
    for owner, name in (
        (Memory, "read"),
        (Memory, "write"),
        (Program, "bind"),
        (Context, "__exit__"),
    ):
        after(owner, name, check)


def pytest_configure():
    install(setattr)
    demand_barriers(setattr)
