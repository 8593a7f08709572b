import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

import gpuquat as gq
from gpuquat import reference as ref
from tests.support import IDENTITY, assert_close, assert_same_rotation, rx, ry, rz

NAN = np.full(4, np.nan)


def test_mean(lib):
    assert_close(lib.mean([rx(10), -rx(30)]), rx(20))
    assert_close(lib.mean([rx(10), NAN, rx(50)], [2, 0, 2]), rx(30))
    sets = [[rx(10), rx(30)], [rx(10), NAN], [ry(10), ry(50)], [ry(10), ry(50)]]
    got = lib.mean(sets, [[1, 1], [1, 1], [0, 0], [2, -1]], axis=1)
    assert_close(got[0], rx(20))
    assert np.isnan(got[1:]).all()


@pytest.mark.parametrize(("shape", "axis"), [((100_000,), 0), ((3, 40, 2), 1), ((2, 17), -2)])
def test_mean_along_any_axis(device, shape, axis):
    rng = np.random.default_rng(0)
    q = ref.from_rotvec(rng.normal(0.5, 0.5, (*shape, 3))) * rng.choice([-1, 1], (*shape, 1))
    for weights in rng.random(shape), rng.random(q.shape[axis]):
        assert_close(gq.mean(q, weights, axis=axis, device=device), ref.mean(q, weights, axis=axis))


@pytest.mark.parametrize(
    ("axis", "axes"),
    [
        (-1, (2,)),
        (None, (0, 1, 2)),
        ((1, 0), (0, 1)),
        ([0, 2], (0, 2)),
        ((0, -2), (0, 2)),
        ((-2, -1), (1, 2)),
        ((), ()),
    ],
)
def test_mean_over_several_axes_is_scipys(lib, axis, axes):
    rng = np.random.default_rng(0)
    rotations = Rotation.from_rotvec(rng.normal(0.5, 0.5, (3, 18, 2, 3)))
    q, full = rotations.as_quat(), rng.random((3, 18, 2))
    assert_same_rotation(lib.mean(q, axis=axis), rotations.mean(axis=axes).as_quat())
    along = full[tuple(slice(None) if n in axes else slice(1) for n in range(3))]
    for given, weights in (full, full), (full[:, :1], full[:, :1]), (along.squeeze(), along):
        if given.ndim:
            expected = rotations.mean(weights, axis=axes).as_quat()
            assert_same_rotation(lib.mean(q, given, axis=axis), expected)


@pytest.mark.parametrize("count", [3, 40])
def test_blend_is_what_skinning_does(lib, count):
    rng = np.random.default_rng(0)
    q, shifts, point = ref.random((count, 5), seed=rng), rng.normal(size=(count, 5, 3)), [1, 2, 3]
    weights = rng.random(count)
    motions = ref.dual.from_rotation_translation(q, shifts) * rng.choice([-2, 1], (count, 5, 1))
    joints = ref.compose(shifts, q).swapaxes(0, 1)
    expected = ref.skin([point], [range(count)], [weights / weights.sum()], joints, method="dqs")
    assert_close(
        ref.dual.transform_points(lib.dual.blend(motions, weights), point), expected[:, 0], 5e-6
    )


def test_blend(lib):
    a, b, halfway = ref.dual.from_rotation_translation(
        [rz(0), rz(90), rz(45)], [(0, 0, 0), (0, 0, 2), (0, 0, 1)]
    )
    gap = np.full(8, np.nan)
    assert_close(lib.dual.blend([a, -b]), halfway)
    weights = [[0, 1, 1], [1, 1, 1], [0, 0, 0], [0, 2, -1], [0, 1, np.inf]]
    got = lib.dual.blend([[gap, a, b]] * 5, weights, axis=-1)
    assert_close(got[0], halfway)
    assert np.isnan(got[1:]).all()


@pytest.mark.parametrize("count", [0, 1, 16, 17, 70_000])
def test_unflip_restores_a_smooth_curve(lib, count):
    smooth = ref.from_axis_angle((1, 2, 3), np.outer([0.3, -1.0], np.arange(count)))
    signs = np.random.default_rng(0).choice([-1, 1], (2, count, 1))
    assert_close(lib.unflip(smooth * signs, axis=1), smooth * signs[:, :1])


def test_unflip_steps_over_gaps(lib):
    got = lib.unflip([NAN, rx(10), -rx(20), *[NAN] * 40, -rx(30), rx(40)])
    assert np.isnan(got).any(axis=1).sum() == 41
    assert_close(got[[1, 2, -2, -1]], [rx(10), rx(20), rx(30), rx(40)])


@pytest.mark.parametrize("smooth", [False, True])
def test_resample_keeps_a_steady_spin_between_uneven_keys(lib, smooth):
    epoch, key_times = 1.7e9, np.array([0, 0.125, 1, 1.25, 3])
    times = np.array([-1, 0, 0.0625, 0.5, 1.125, 2, 3, 4])
    keys = np.array([[rx(50 * t), (-1) ** n * rz(-20 * t)] for n, t in enumerate(key_times)])
    expected = [[rx(50 * t), rz(-20 * t)] for t in times.clip(0, 3)]
    assert_same_rotation(
        lib.resample(epoch + key_times, keys, epoch + times, smooth=smooth), expected
    )
    by_track = lib.resample(key_times, keys.swapaxes(0, 1), 0.5, smooth=smooth, axis=1)
    assert_same_rotation(by_track, expected[3])
    assert_same_rotation(lib.resample([5], [rx(10)], times, smooth=smooth), rx(10))
    assert np.isnan(lib.resample(key_times, keys, np.nan, smooth=smooth)).all()


def test_smooth_resampling_meets_the_keys_with_no_jump_in_velocity(lib):
    key_times, keys, step = np.array([0, 0.3, 2, 2.5]), [rx(0), ry(20), rz(70), rx(30)], 1e-3
    path = lib.resample(key_times, keys, key_times[1:3] + np.c_[[-step, 0, step]], smooth=True)
    assert_same_rotation(path[1], keys[1:3])
    arriving, leaving = ref.angular_velocity(path[:-1], path[1:], step)
    assert_close(arriving, leaving, 1e-2)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("frame", ["world", "body"])
def test_resample_gives_the_rates_of_its_curve(lib, smooth, frame):
    key_times, keys = (
        np.array([0, 0.9, 2, 2.5]),
        ref.from_rotvec(np.random.default_rng(0).normal(0, 0.5, (4, 2, 3))),
    )
    times, step = np.array([-1, 0, 0.4, 0.9, 1.7, 2.5 - 1e-7, 2.5, 3]), 1e-8
    before, after = ref.resample(key_times, keys, [times, times + step], smooth=smooth)
    expected = ref.angular_velocity(before, after, step, frame=frame)
    expected[-2] = expected[-3]
    options = {"smooth": smooth, "rates": True, "frame": frame}
    rotations, rates = lib.resample(key_times, keys, times, **options)
    assert_close(rotations, before)
    assert_close(rates, expected, 1e-5)
    _, rates = lib.resample(key_times, keys.swapaxes(0, 1), 0.4, axis=1, degrees=True, **options)
    assert_close(np.radians(rates), expected[2], 1e-5)
    assert_close(lib.resample([5], [rx(10)], [4, 5], **options)[1], 0)
    assert np.isnan(lib.resample(key_times, keys, np.nan, **options)[1]).all()


def velocity(t):
    return np.stack([np.sin(3 * t), 2 * np.cos(2 * t), t], axis=-1)


def exact_path(times, frame):
    def slope(t, q):
        spin = np.append(velocity(t) / 2, 0)
        return ref.multiply(q, spin) if frame == "body" else ref.multiply(spin, q)

    solved = solve_ivp(slope, times[[0, -1]], rx(40), "DOP853", times, rtol=1e-12, atol=1e-12)
    return solved.y.T


@pytest.mark.parametrize("frame", ["world", "body"])
def test_integrate_samples_solves_the_equation(lib, frame):
    times = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.008, 400))
    log = np.stack([velocity(times), np.zeros((400, 3))], axis=1)
    got = lib.integrate_samples([rx(40), ry(10)], log, times, frame=frame)
    assert_close(got[:, 0], exact_path(times, frame))
    assert_close(got[:, 1], ry(10))


def test_integrate_samples_is_of_fourth_order():
    def error(count):
        times = np.linspace(0, 2, count + 1)
        got = ref.integrate_samples(rx(40), velocity(times), times[1])
        return abs(got - exact_path(times, "world")).max()

    assert error(40) / error(80) > 14


@pytest.mark.parametrize("count", [1, 2, 3, 100_000])
def test_integrate_samples_of_any_length(lib, count):
    got = lib.integrate_samples(IDENTITY, np.tile([0, 0, 90], (count, 1)), 1e-5, degrees=True)
    assert_close(got, ref.from_axis_angle((0, 0, 1), np.arange(count) * 9e-4, degrees=True))


def test_resident_sequences_stay_resident(device):
    q = device.array([rx(10), rx(30)])
    for result in (
        gq.mean(q),
        gq.unflip(q),
        gq.dual.blend(np.ones((4, 8)), device.array([1, 1, 2, 0])),
        *gq.resample([0, 1], q, 0.5, rates=True),
        gq.resample([0, 1], q, 0.5),
        gq.integrate_samples(q, np.ones((3, 2, 3)), 1),
    ):
        assert isinstance(result, gq.GpuArray)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda m: m.resample([0, 2, 1], [IDENTITY] * 3, 0), r"key_times\[2\] is 1.0 after 2.0"),
        (lambda m: m.resample([0, np.nan], [IDENTITY] * 2, 0), r"key_times\[1\] is not finite"),
        (lambda m: m.resample([0, 1], [IDENTITY] * 3, 0), r"shape \(3,\), got \(2,\)"),
        (lambda m: m.mean(IDENTITY), "axis"),
        (lambda m: m.mean(np.ones((0, 4))), "must have an item"),
        (lambda m: m.mean([IDENTITY] * 3, [1, 2]), "weights"),
        (lambda m: m.mean([[IDENTITY]], axis=(0, -3)), "twice"),
        (lambda m: m.mean([[IDENTITY]], axis=(0, 2)), "leading axes"),
        (lambda m: m.mean(np.ones((2, 3, 4)), [1, 2], axis=None), r"weights.*\(2, 3\)"),
        (lambda m: m.resample([0], [IDENTITY], 0, frame="local"), "'world' or 'body'"),
        (lambda m: m.unflip([IDENTITY], axis=-1), "axis"),
        (lambda m: m.integrate_samples(IDENTITY, np.ones((5, 3)), 0), "positive"),
        (lambda m: m.integrate_samples([IDENTITY] * 2, np.ones((5, 3)), 1), "q must have shape"),
    ],
)
def test_bad_sequences_are_named(lib, call, words):
    with pytest.raises(ValueError, match=words):
        call(lib)
