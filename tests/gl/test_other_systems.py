"""What other vendors' drivers and other systems are documented to do, acted out on Mesa."""

import concurrent.futures
import gc
import threading

import moderngl
import numpy as np
import pytest

import gpuquat as gq
from gpuquat.gl import block_of, context_of, default, device, memory, native, raw, texels
from gpuquat.gl.traits import Traits
from tests.support import assert_close, run_python, strict

Q = gq.random(100, seed=0)
CONTEXT_LOST = 0x0507


@pytest.fixture
def ctx():
    """The caller's own."""
    ctx = moderngl.create_context(standalone=True, backend="egl")
    yield ctx
    native.switch(native.current(), None)
    ctx.release()


@pytest.fixture
def fresh_default(monkeypatch):
    monkeypatch.delenv("GPUQUAT_DEVICE", raising=False)
    default._open.cache_clear()
    yield
    default._open.cache_clear()


def after_creating(monkeypatch, action):
    create = moderngl.create_context

    def created(require, **settings):
        ctx = create(require, **settings)
        action(ctx, require)
        return ctx

    monkeypatch.setattr(moderngl, "create_context", created)


def claim(monkeypatch, **traits):
    asked = Traits.of

    def of(*arguments):
        claimed = asked(*arguments)
        vars(claimed).update(traits)
        return claimed

    monkeypatch.setattr(Traits, "of", of)


@pytest.mark.parametrize(
    ("best", "given", "stage"), [(460, 430, "compute"), (420, 400, "vertex"), (330, 330, "vertex")]
)
def test_nvidia_gives_exactly_the_version_asked(monkeypatch, best, given, stage):
    def exactly(ctx, asked):
        if asked > best:
            native.switch(native.current(), None)
            ctx.release()
            raise RuntimeError("eglCreateContext failed (0x3009)")
        ctx.version_code = asked

    after_creating(monkeypatch, exactly)
    with gq.Device() as made:
        assert (context_of(made).ctx.version_code, made.stage) == (given, stage)
        assert_close(gq.norm(Q, device=made), 1)


@pytest.mark.parametrize("module", ["gpuquat.viewer.app", "demos.window"])
def test_windows_ask_from_the_highest_version_down(display, module):
    printed = run_python(
        f"""
        import glfw, {module} as tested
        hints, hint, create = {{}}, glfw.window_hint, glfw.create_window
        glfw.window_hint = lambda name, value: hints.update({{name: value}}) or hint(name, value)
        def only_3_3(*arguments):
            print(major := hints[glfw.CONTEXT_VERSION_MAJOR], hints[glfw.CONTEXT_VERSION_MINOR])
            return create(*arguments) if major == 3 else None
        glfw.create_window = only_3_3
        if "demos" in tested.__name__:
            tested.open_window((8, 8), "")
        else:
            with tested.open_window((8, 8)):
                pass
        """,
        **display,
    )
    assert printed.splitlines() == ["4 3", "4 0", "3 3"]


def test_a_shared_context_that_is_held_back_warns_once(ctx, monkeypatch):
    device._warn_if_newer_is_available.cache_clear()
    ctx.version_code = 330
    gq.Device.from_context(ctx, stage="vertex").release()
    with pytest.warns(gq.GpuquatWarning, match="is OpenGL 3.3, but .* can give 4.3"):
        gq.Device.from_context(ctx).release()
    gq.Device.from_context(ctx).release()

    device._warn_if_newer_is_available.cache_clear()
    after_creating(monkeypatch, lambda made, _: setattr(made, "version_code", 410))
    gq.Device.from_context(ctx).release()  # The card has no more to give.


@pytest.fixture
def release_unbinds(monkeypatch):
    """As glcontext's wgl.cpp and darwin.cpp do."""
    release = moderngl.Context.release

    def unbinding(ctx):
        native.switch(native.current(), None)
        release(ctx)

    monkeypatch.setattr(moderngl.Context, "release", unbinding)


def during_a_call(monkeypatch, action):
    bind = texels.bind_buffer
    monkeypatch.setattr(texels, "bind_buffer", lambda *given: (bind(*given), action()))


def test_closing_a_device_leaves_the_callers_context(release_unbinds, ctx):
    buffer = ctx.buffer(b"mine")
    gq.Device().release()
    assert buffer.read() == b"mine"


def test_a_device_may_be_collected_during_anothers_call(release_unbinds, gpu, monkeypatch):
    q, doomed = gq.random(20_000, seed=0), [gq.Device()]
    context, out = context_of(doomed[0]), np.zeros_like(q)
    during_a_call(monkeypatch, doomed.clear)
    gq.conjugate(q, device=gpu, out=out)
    assert context.released
    assert_close(out, gq.reference.conjugate(q))


def test_a_call_that_loses_its_binding_raises(monkeypatch):
    with gq.Device() as made:
        q = made.array(Q)
        with monkeypatch.context() as patch:
            during_a_call(patch, lambda: native.switch(native.current(), None))
            with pytest.raises(gq.DeviceError, match="unbound during a call"):
                gq.conjugate(q)
        assert_close(gq.norm(q), 1)


def test_a_context_outlives_the_thread_that_asked_for_it(monkeypatch):
    """Its hidden window on Windows lasts as long as its maker, who alone may destroy it."""
    makers, destroyers, release = [], [], moderngl.Context.release
    after_creating(monkeypatch, lambda *_: makers.append(threading.current_thread()))
    gc.collect()
    monkeypatch.setattr(
        moderngl.Context,
        "release",
        lambda ctx: (destroyers.append(threading.current_thread()), release(ctx)),
    )
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        made = pool.submit(gq.Device, 0).result()
    assert [maker.is_alive() for maker in makers] == [True]
    assert_close(gq.norm(Q, device=made), 1)
    made.release()
    assert destroyers == makers
    assert not makers[0].is_alive()


def cannot_be_bound(context):
    context._native = context._native._replace(bind=lambda: False)


def reports_its_loss(context):
    context.gl.GetError = lambda: CONTEXT_LOST


def ignores_reads(context):
    context.traits.maps_to_read = False
    context.gl.GetBufferSubData = lambda *_: None


@pytest.mark.parametrize("reset", [cannot_be_bound, reports_its_loss, ignores_reads])
def test_after_a_reset_one_call_fails_and_the_default_is_opened_again(fresh_default, reset):
    lost = gq.default_device()
    reset(context_of(lost))
    with pytest.raises(gq.DeviceError, match=r"lost|LOST|reset"):
        gq.norm(Q)
    with pytest.warns(gq.GpuquatWarning, match="opened again"):
        assert_close(gq.norm(Q), 1)
    assert gq.default_device() is not lost
    lost.release()


def test_an_ordinary_error_keeps_the_default(fresh_default):
    kept = gq.default_device()
    with pytest.raises(gq.DeviceError), context_of(kept) as context:
        context.gl.Enable(12345)
    assert gq.default_device() is kept


def test_a_card_is_read_without_mapping_and_told_what_buffers_are_for(monkeypatch):
    claim(monkeypatch, maps_to_read=False, pin_alignment=0)
    for name in "read", "read_into":
        monkeypatch.setattr(moderngl.Buffer, name, lambda *_: pytest.fail("mapped"))
    with gq.Device() as card:
        gl, hints = context_of(card).gl, []
        allocate = gl.BufferData
        gl.BufferData = lambda *given: (hints.append(given[-1]), allocate(*given))
        assert_close(gq.norm(Q, device=card), 1)
        assert hints == [raw.STREAM_DRAW, raw.STREAM_READ]
        assert_close(gq.norm(card.array(Q)), 1)
        assert hints[2:] == [raw.STATIC_DRAW, raw.DYNAMIC_COPY]
        for sentinel in memory._SENTINELS:  # They are numbers like any other.
            odd = np.array([1, sentinel], "u4")
            assert card.array(odd.view("f4")).numpy().tobytes() == odd.tobytes()


@pytest.mark.parametrize(
    ("vendor", "renderer", "maps"),
    [("NVIDIA Corporation", "GeForce", False), ("ATI Technologies Inc.", "Radeon", True)],
)
def test_the_read_path_follows_the_vendor(ctx, vendor, renderer, maps):
    ctx.info.update(GL_VENDOR=vendor, GL_RENDERER=renderer)
    traits = Traits.of(ctx, raw.Calls(ctx), "vertex")
    assert (traits.maps_to_read, traits.pin_alignment, traits.software) == (maps, 0, False)


def test_a_mapping_that_fails_raises(gpu, monkeypatch):
    monkeypatch.setattr(context_of(gpu).traits, "maps_to_read", True)
    array = gpu.array(Q)
    with gpu.current():
        context_of(gpu).gl.BindBuffer(raw.ARRAY_BUFFER, block_of(array).name)
        context_of(gpu).gl.BufferData(raw.ARRAY_BUFFER, 4, None, raw.STATIC_DRAW)
    with pytest.raises(gq.DeviceError, match="cannot map"):
        array.numpy()
    array.release()


def test_three_float_texels_that_read_wrongly_are_done_without(monkeypatch):
    bind = texels.bind_buffer

    def broken(context, unit, block, texel):
        bind(context, unit, block, texels._R if texel.components == 3 else texel)

    monkeypatch.setattr(texels, "bind_buffer", broken)
    with gq.Device() as made:
        traits = context_of(made).traits
        assert (traits.rgb_texels, traits.max_tasks > 4096) == (False, True)
        assert_close(gq.rotate(Q, Q[:, :3], device=made), gq.reference.rotate(Q, Q[:, :3]))


def test_compute_shaders_that_do_nothing_are_done_without(monkeypatch):
    claim(monkeypatch, pin_alignment=0)
    monkeypatch.setattr(moderngl.ComputeShader, "run", lambda *_: None)
    with pytest.warns(gq.GpuquatWarning, match="using the vertex stage"), gq.Device() as made:
        assert_close(gq.norm(Q, device=made), 1)
    with pytest.raises(gq.DeviceError, match="cannot run the simplest kernel in the compute"):
        gq.Device(stage="compute")


def test_a_missing_barrier_is_noticed(monkeypatch):
    strict.demand_barriers(monkeypatch.setattr)
    with gq.Device() as made:
        q = gq.conjugate(made.array(Q))
        monkeypatch.setattr(moderngl.Context, "memory_barrier", lambda *_: None)
        with pytest.raises(AssertionError, match="before a memory barrier"):
            gq.conjugate(q)
