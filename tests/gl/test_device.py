import concurrent.futures
import copy
import ctypes
import mmap
import weakref

import moderngl
import numpy as np
import psutil
import pytest

import gpuquat as gq
from gpuquat.gl import kernel
from tests.support import IDENTITY, NO_GL, assert_close, run_python, rz

Q = gq.random(1000, seed=0)


def gl_objects(device):
    """As the driver counts them."""
    with device.current():
        gl = device._context.gl
        newest = gl.create(gl.GenBuffers), gl.create(gl.GenTextures)
        gl.delete(gl.DeleteBuffers, newest[0])
        gl.delete(gl.DeleteTextures, newest[1])
        names = range(1, max(newest) + 1000)
        return sum(gl.IsBuffer(name) + gl.IsTexture(name) for name in names)


def test_importing_makes_no_context():
    code = "import gpuquat; print('EGL' in open('/proc/self/maps').read())"
    assert run_python(code) == "False\n"


def test_arrays_go_there_and_back(device):
    array = device.array(Q)
    assert (array.shape, array.ndim, len(array), array.nbytes) == ((1000, 4), 2, 1000, 16_000)
    assert isinstance(array.buffer, moderngl.Buffer)
    assert array.buffer.read() == Q.tobytes()
    view = array.reshape(-1, 2, 4)
    array.write(IDENTITY)
    assert view.shape == (500, 2, 4)
    assert_close(view, IDENTITY, 0)
    assert device.array(np.ones((0, 4))).numpy().shape == (0, 4)
    with pytest.raises(ValueError, match=r"expected shape \(1000, 4\), got \(3,\)"):
        array.write([1, 2, 3])
    with pytest.raises(TypeError, match="numpy"):
        copy.deepcopy(array)


def test_a_dropped_array_frees_its_buffer(device):
    name = device.array(Q).buffer.glo
    device.finish()
    with device.current():
        assert not device._context.gl.IsBuffer(name)


def test_a_call_keeps_no_hold_on_host_arrays(device):
    q = gq.random(20_000, seed=0)
    held = [weakref.ref(q), weakref.ref(gq.conjugate(q, device=device))]
    del q
    assert [array() for array in held] == [None, None]


def test_programs_are_compiled_once(device, monkeypatch):
    gq.multiply(Q, Q, device=device)
    monkeypatch.setattr(kernel, "_compile", lambda *_: pytest.fail("compiled again"))
    assert_close(gq.multiply(Q[:7], Q[7:14], device=device), gq.reference.multiply(Q[:7], Q[7:14]))


@pytest.mark.parametrize("resident", [False, True])
def test_work_past_the_limits_is_split(device, monkeypatch, resident):
    monkeypatch.setattr(device._context.traits, "max_output_bytes", 10_000)
    monkeypatch.setattr(device._context.traits, "max_texels", 100)
    monkeypatch.setattr(device._context.traits, "max_texture_size", 16_384)
    matrices = gq.reference.compose(Q[:, :3], gq.random((20, 1), seed=1), (1, 0.5, 1))
    parts = gq.decompose(device.array(matrices) if resident else matrices, device=device)
    assert_close(gq.compose(*parts, device=device), matrices)


def test_more_than_the_smallest_buffer_texture(device):
    q = gq.random(70_001, seed=0)
    assert_close(gq.from_rotvec(device.array(q[:, :3])), gq.reference.from_rotvec(q[:, :3]))


def test_shared_memory_is_not_read_past_its_end(device):
    pages = np.frombuffer(mmap.mmap(-1, 49 * mmap.PAGESIZE), "f4")
    last_page = ctypes.c_void_p(pages.ctypes.data + 48 * mmap.PAGESIZE)
    assert ctypes.CDLL(None).mprotect(last_page, mmap.PAGESIZE, 0) == 0
    vectors = pages[12 : 12 * mmap.PAGESIZE].reshape(-1, 3)
    assert_close(gq.from_rotvec(vectors, device=device), IDENTITY)


def test_twenty_million_quaternions(gpu):
    q = np.tile(Q, (20_000, 1))
    q[-1] = rz(90)
    for result in gq.conjugate(q, device=gpu), gq.conjugate(gpu.array(q)).numpy():
        result[:, :3] *= -1
        assert np.array_equal(result, q)


def test_gl_errors_are_raised(gpu):
    with pytest.raises(gq.DeviceError, match="GL_INVALID_ENUM"), gpu._context as context:
        context.gl.Enable(12345)


def test_threads_share_a_device(device):
    def work(seed):
        q = gq.random(50 + seed, seed=seed)
        resident = gq.multiply(device.array(q), q)
        assert_close(
            gq.rotate(resident, (1, 0, 0)), gq.reference.rotate(gq.reference.power(q, 2), (1, 0, 0))
        )
        return resident

    with concurrent.futures.ThreadPoolExecutor(6) as pool:
        assert [len(array) for array in pool.map(work, range(120))] == list(range(50, 170))


def test_two_devices_keep_apart(gpu):
    with gq.Device() as other:
        ours, theirs = gpu.array(Q), other.array(-Q)
        for _ in range(3):
            ours, theirs = gq.conjugate(ours), gq.conjugate(theirs)
        assert_close(ours, -theirs.numpy(), 0)
        with pytest.raises(gq.DeviceError, match="another device"):
            gq.multiply(ours, theirs)
        with pytest.raises(gq.DeviceError, match="another device"):
            gq.conjugate(Q, device=other, out=ours)
    assert_close(gq.conjugate(ours), Q, 0)


def test_use_after_release_raises(gpu):
    array = gpu.array(Q)
    view = array.reshape(-1)
    for _ in range(2):
        array.release()
    for use in view.numpy, lambda: gq.conjugate(array), lambda: array.buffer:
        with pytest.raises(gq.DeviceError, match="released"):
            use()
    device = gq.Device()
    array = device.array(Q)
    for _ in range(2):
        device.release()
    for use in array.numpy, lambda: device.array(Q), lambda: gq.conjugate(Q[:0], device=device):
        with pytest.raises(gq.DeviceError, match="released"):
            use()


def test_a_forked_child_is_told_to_spawn():
    printed = run_python("""
        import os, gpuquat as gq
        device = gq.Device()
        array = device.array([0, 0, 0, 1])
        if os.fork() == 0:
            for use in array.numpy, gq.Device, lambda: gq.norm([0, 0, 0, 1]):
                try:
                    use()
                except gq.DeviceError as error:
                    print(error, flush=True)
            os._exit(0)
        os.wait()
        print(gq.norm(array).numpy())
    """)
    assert printed.count("spawn") == 3
    assert printed.endswith("1.0\n")


def test_running_out_of_memory_is_survived():
    printed = run_python("""
        import resource, psutil, gpuquat as gq
        device = gq.Device()
        few = device.array(gq.identity(100_000))
        gq.multiply(few, gq.identity((2, 1)))
        cap = psutil.Process().memory_info().vms + 2**29
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        for rows in 1000, 100_000:
            try:
                gq.multiply(few, gq.identity((rows, 1)))
            except gq.DeviceError as error:
                print(error)
        print(gq.multiply(few, gq.identity((2, 1))).numpy().sum())
    """)
    assert printed.count("out of memory") == 2
    assert printed.endswith("200000.0\n")


def test_ten_thousand_calls_leak_nothing(device):
    large = gq.random(10_000, seed=0)

    def work(calls):
        for n in range(calls // 2):
            gq.conjugate(gq.conjugate(device.array(Q[: 2 + n % 97])))
            if n % 20 == 0:
                gq.conjugate(large, device=device)
        device.trim()
        return gl_objects(device), psutil.Process().memory_info().rss

    objects, memory = work(1000)
    objects_after, memory_after = work(10_000)
    assert objects_after == objects
    assert memory_after - memory < 4 * 2**20


def test_without_gl_the_default_warns_once_and_a_device_raises():
    printed = run_python(
        """
        import os, warnings, gpuquat as gq
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            results = [gq.norm([0, 3, 0, 4]) for _ in range(2)]
        print(*results, results[0].dtype, len(caught), caught[0].message)
        if os.fork():  # With no GL, there is nothing for a fork to break.
            os._exit(os.wait()[1])
        gq.norm([0, 0, 0, 1])
        try:
            gq.Device()
        except gq.DeviceError as error:
            print(error)
        """,
        **NO_GL,
    )
    assert printed.startswith("5.0 5.0 float32 1 ")
    assert printed.count("apt-get install libegl1") == 2


def test_the_environment_picks_the_default(monkeypatch):
    monkeypatch.setenv("GPUQUAT_DEVICE", "cpu")
    assert gq.default_device() is None
    monkeypatch.setenv("GPUQUAT_DEVICE", "0")
    assert gq.default_device().index == 0
    for setting, words in ("99", "no device 99"), ("card", "'cpu' or a device's index"):
        monkeypatch.setenv("GPUQUAT_DEVICE", setting)
        with pytest.raises(gq.DeviceError, match=words):
            gq.norm(IDENTITY)
