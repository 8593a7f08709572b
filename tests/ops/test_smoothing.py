import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import assert_close, assert_same_rotation

AXIS = np.array([1, 2, 2]) / 3
EVEN = np.arange(240) / 60
UNEVEN = np.cumsum(np.random.default_rng(0).uniform(0.004, 0.03, 240))


def about_the_axis(angles):
    return Rotation.from_rotvec(np.multiply.outer(angles, AXIS)).as_quat()


def angles_of(q):
    return Rotation.from_quat(np.asarray(q)).as_rotvec() @ AXIS


def parabola_fits(times, angles, cutoff):
    """The documented filter, by NumPy's least squares."""
    deviation, fitted = 1.4683 / (2 * np.pi * cutoff), []
    for time in times:
        u = (times - time) / deviation
        near = (abs(u) <= 4) & np.isfinite(angles)
        u, weights = u[near], np.exp(-(u[near] ** 2) / 2)
        rows = np.vander(u, 3) * np.sqrt(weights / weights.sum())[:, None]
        targets = angles[near] * np.sqrt(weights / weights.sum())
        fitted.append(np.linalg.lstsq([*rows, (np.sqrt(0.02), 0, 0)], [*targets, 0])[0][-1])
    return np.array(fitted)


@pytest.mark.parametrize("times", [EVEN, UNEVEN], ids=["even", "uneven"])
def test_about_one_axis_it_filters_the_angle_whatever_the_signs(lib, times):
    rng = np.random.default_rng(1)
    angles = 20 * times + np.sin(9 * times) + rng.normal(0, 0.1, len(times))
    q = about_the_axis(angles) * rng.choice([-1, 1], (len(times), 1))
    got = np.asarray(lib.smooth(times, q, 4))
    assert_same_rotation(got, about_the_axis(parabola_fits(times, angles, 4)))
    assert ((got[1:] * got[:-1]).sum(axis=1) > 0).all()


@pytest.mark.parametrize(("hertz", "gain"), [(1, 1), (6, 0.5**0.5), (20, 0)])
def test_a_wave_is_scaled_and_not_delayed(lib, hertz, gain):
    angles = 0.1 * np.sin(2 * np.pi * hertz * EVEN)
    got = angles_of(lib.smooth(EVEN, about_the_axis(angles)))
    assert_close(got[20:-20], gain * angles[20:-20], 5e-4)


def test_a_steady_spin_is_kept_to_its_ends_and_across_a_pause_in_the_log(lib):
    times = 1.7e9 + np.concatenate([UNEVEN[:50], [3, 3.01], [5], UNEVEN[:50] + 9])
    spin = Rotation.from_rotvec(np.outer(times - times[0], AXIS) * 0.7) * Rotation.random(rng=0)
    assert_same_rotation(lib.smooth(times, spin), spin.as_quat())


def test_missing_samples_stay_missing_and_spare_their_neighbours(lib):
    angles = np.sin(5 * EVEN) + np.random.default_rng(2).normal(0, 0.05, len(EVEN))
    q = np.stack([about_the_axis(angles)] * 2)
    missing = np.isin(np.arange(len(EVEN)), [0, 30, 31, 32, 100, 239])
    q[1, missing] = np.nan
    whole, gappy = np.asarray(lib.smooth(EVEN, q, axis=1))
    assert_same_rotation(whole, about_the_axis(parabola_fits(EVEN, angles, 6)))
    assert np.isnan(gappy[missing]).all()
    expected = parabola_fits(EVEN, np.where(missing, np.nan, angles), 6)
    assert_same_rotation(gappy[~missing], about_the_axis(expected[~missing]))


@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_samples_to_smooth_are_kept(lib, count):
    q = about_the_axis(np.arange(count) / 2)
    got = lib.smooth(EVEN[:count], q)
    assert got.shape == q.shape
    assert_same_rotation(got, q)


def test_bad_arguments_are_named(lib):
    q = gq.identity(3)
    with pytest.raises(ValueError, match="cutoff must be more than 0"):
        lib.smooth([0, 1, 2], q, 0)
    with pytest.raises(ValueError, match=r"times\[2\]"):
        lib.smooth([0, 1, 1], q)
    with pytest.raises(gq.LimitError, match="lower rate"):
        lib.smooth(np.arange(70_000) / 1e5, gq.identity(70_000), 0.1)
