"""Other libraries' rotations, and masked arrays."""

import numpy as np
import pytest
import quaternion
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import assert_close, assert_same_rotation, run_python, rz

Q = gq.reference.random((3, 5), seed=0)
FOREIGN = {
    "scipy": Rotation.from_quat,
    "numpy-quaternion": lambda q: quaternion.from_float_array(np.roll(q, 1, axis=-1)),
}


@pytest.fixture(params=FOREIGN)
def foreign(request):
    return FOREIGN[request.param]


def test_they_stand_wherever_a_quaternion_goes(lib, foreign):
    assert_close(lib.rotate(foreign(rz(90)), (1, 2, 3)), (-2, 1, 3))
    assert_close(lib.multiply(foreign(Q), foreign(Q[0])), gq.reference.multiply(Q, Q[0]))
    assert_close(lib.normalize(foreign(Q[0])[::-2]), Q[0, ::-2])
    assert_close(lib.normalize([foreign(q) for q in Q[0]]), Q[0])
    assert_same_rotation(lib.mean(foreign(Q[0])), gq.reference.mean(Q[0]), 1e-5)
    assert_same_rotation(lib.resample([0, 1, 2], foreign(Q), 1), Q[1])


def test_they_pose_a_model(lib, foreign):
    model = gq.demo_character(low_poly=True)
    rotations = gq.reference.random(len(model.joint_names), seed=1)
    got = lib.Animator(model).joint_transforms(gq.Pose(rotations=foreign(rotations)))
    truth = gq.reference.Animator(model).joint_transforms(gq.Pose(rotations=rotations))
    assert_close(got, truth)


def test_they_are_uploaded_and_fused(gpu, foreign):
    assert_close(gpu.array(foreign(Q)), Q)
    undone = gq.fuse(lambda q: gq.conjugate(gq.conjugate(q)))
    assert_close(undone(foreign(Q), device=gpu), Q)
    assert gq.Quaternion.from_xyzw(foreign(Q[0, 0])).isclose(Q[0, 0])


def test_they_are_refused_where_they_would_be_misread(lib, foreign):
    with pytest.raises(TypeError, match="wxyz must hold real numbers"):
        lib.from_wxyz(foreign(Q))
    with pytest.raises(TypeError, match="t must hold real numbers"):
        lib.slerp(Q[0, 0], Q[0, 1], foreign(Q[0, 0]))


def test_neither_library_is_imported():
    code = """
        import sys, gpuquat as gq
        gq.reference.norm([[0, 0, 0, 1]])
        print({"scipy", "quaternion"} & set(sys.modules))
    """
    assert run_python(code) == "set()\n"


def test_a_masked_row_has_no_answer(lib):
    masked = np.ma.array(Q[0])
    masked[1, 2] = masked[3] = np.ma.masked
    whole_rows = np.ma.array(FOREIGN["numpy-quaternion"](Q[0]), mask=[0, 1, 0, 1, 0])
    for given in masked, list(masked), whole_rows:
        got = lib.conjugate(given)
        assert np.isnan(got[[1, 3]]).all()
        assert_close(got[::2], gq.reference.conjugate(Q[0, ::2]))
    times = np.ma.array([0, 1], mask=[0, 1])
    assert np.isnan(lib.slerp(Q[0, 0], Q[0, 1], times)).all(axis=1).tolist() == [False, True]
    assert not np.isnan(masked.data).any()
