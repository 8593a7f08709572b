import moderngl
import numpy as np
import pytest

import gpuquat as gq
from gpuquat.gl import native, raw
from tests.conftest import STAGES
from tests.support import assert_close, run_python, rz

SETTINGS = (
    *(raw.CURRENT_PROGRAM, raw.VERTEX_ARRAY_BINDING, raw.ARRAY_BUFFER_BINDING, raw.ACTIVE_TEXTURE),
    *(raw.DRAW_FRAMEBUFFER_BINDING, raw.READ_FRAMEBUFFER_BINDING, raw.PIXEL_UNPACK_BUFFER_BINDING),
    *(raw.BLEND, raw.CULL_FACE, raw.DEPTH_TEST, raw.SCISSOR_TEST, raw.RASTERIZER_DISCARD),
    *(raw.DEPTH_FUNC, raw.DEPTH_WRITEMASK, raw.FRONT_FACE, raw.POLYGON_MODE, *raw.BLEND_FACTORS),
)


@pytest.fixture
def ctx():
    ctx = moderngl.create_context(standalone=True, backend="egl")
    yield ctx
    native.switch(native.current(), None)
    ctx.release()


def snapshot(ctx):
    gl = raw.Calls(ctx)
    state = [*map(gl.integer, SETTINGS), gl.rectangle(raw.VIEWPORT), gl.rectangle(raw.SCISSOR_BOX)]
    state += [
        gl.indexed(query, n)
        for queries in raw.RANGE_BINDING.values()
        for query in queries
        for n in range(3)
    ]
    active = gl.integer(raw.ACTIVE_TEXTURE)
    for unit in range(ctx.default_texture_unit + 1):
        gl.ActiveTexture(raw.TEXTURE0 + unit)
        state += map(gl.integer, (*raw.TEXTURE_BINDING.values(), raw.SAMPLER_BINDING))
    gl.ActiveTexture(active)
    return state


@pytest.mark.parametrize("stage", STAGES)
def test_the_callers_state_is_left_alone(ctx, stage):
    theirs, target = ctx.simple_framebuffer((8, 8)), ctx.simple_framebuffer((32, 32))
    theirs.use()
    ctx.viewport = 1, 2, 3, 4
    ctx.enable(moderngl.BLEND | moderngl.CULL_FACE)
    ctx.depth_func, ctx.front_face, ctx.wireframe = ">", "cw", True
    ctx.buffer(reserve=1024).bind_to_storage_buffer(0, offset=256, size=128)
    ctx.sampler().use(15)
    texture = ctx.texture((1, 1), 4)
    for unit in 0, 14, 15, 3:
        texture.use(unit)
    before = snapshot(ctx)

    device = gq.Device.from_context(ctx, stage=stage)
    result = gq.rotate(device.array(rz(90)), (1, 2, 3))
    assert result.buffer.ctx is ctx
    assert_close(result, (-2, 1, 3))
    renderer = gq.Renderer(
        gq.demo_character(low_poly=True), size=(32, 32), samples=1, device=device
    )
    picture = renderer.render("Walk", depth=True)
    renderer.draw(target, "Walk")
    assert snapshot(ctx) == before
    assert np.array_equal(
        np.frombuffer(target.read(), "u1").reshape(32, 32, 3)[::-1], picture.color
    )
    assert picture.depth.any()

    name = result.buffer.glo
    device.release()
    assert not raw.Calls(ctx).IsBuffer(name)
    assert ctx.error == "GL_NO_ERROR"


def test_our_own_devices_hand_the_thread_back(ctx):
    buffer = ctx.buffer(b"mine")
    with gq.Device() as device:
        assert_close(gq.norm((0, 3, 0, 4), device=device), 5)
        assert buffer.read() == b"mine"
        with pytest.raises(gq.DeviceError, match="another context"):
            gq.Renderer(gq.demo_character(), device=device).draw(ctx.simple_framebuffer((4, 4)))
    assert buffer.read() == b"mine"
    assert moderngl.get_context() is ctx


def test_a_windows_context(display):
    printed = run_python(
        """
        import concurrent.futures, glfw, moderngl, gpuquat as gq
        glfw.init()
        glfw.make_context_current(glfw.create_window(64, 64, "", None, None))
        ctx = moderngl.create_context()
        array = gq.Device.from_context(ctx).array([0, 3, 0, 4])
        print(gq.norm([0, 0, 0, 2]), gq.norm(array).numpy(), len(array.buffer.read()))
        print(concurrent.futures.ThreadPoolExecutor().submit(array.numpy).exception())
        """,
        **display,
    )
    assert printed.startswith("2.0 5.0 16\nthe context is in use on another thread")
