"""Motion as networks and data sets give it."""

import io

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import assert_close, assert_same_rotation, bodies
from tests.support.bodies import motion, npz

SMPL, SMPL_X = (npz(bodies.body(kind, 120)) for kind in ("smpl", "smplx"))
WALK = motion("smplx")
POSES, TRANS, TIMES = WALK["poses"], WALK["trans"], np.arange(5) / 30
NAMES = "global_orient", "body_pose", "jaw_pose", "leye_pose", "reye_pose", "left_hand_pose"
PARTS = dict(
    zip([*NAMES, "right_hand_pose"], np.split(POSES, [3, 66, 69, 72, 75, 120], 1), strict=True)
)


def local(given, body=SMPL_X, **options):
    model = gq.load_body(body, motion=given, **{"fps": 30, "up": "z"} | options)
    pose = gq.reference.Animator(model).sample([gq.Layer(0, TIMES)])
    return pose.rotations, pose.translations[:, 0] - model.rest_pose.translations[0]


def quaternions(vectors):
    return Rotation.from_rotvec(vectors.reshape(-1, 3)).as_quat().reshape(len(vectors), -1, 4)


def matrices(vectors):
    return Rotation.from_rotvec(vectors.reshape(-1, 3)).as_matrix().reshape(len(vectors), -1, 3, 3)


@pytest.mark.parametrize(
    "given",
    [
        {"poses": POSES, "trans": TRANS},
        {"poses": POSES.reshape(5, 55, 3).tolist(), "transl": TRANS[:, None], "betas": None},
        {"poses": matrices(POSES), "trans": TRANS},
        {"poses": matrices(POSES).reshape(5, -1), "smpl_trans": 90 * TRANS, "smpl_scaling": [90]},
        PARTS | {"transl": TRANS, "betas": np.tile(WALK["betas"], (5, 1))},
        {name: matrices(part) for name, part in PARTS.items()} | {"transl": TRANS},
        PARTS | {"poses": POSES[:, :66], "body_pose": np.zeros((5, 63)), "transl": TRANS},
        {
            "root_orient": POSES[:, :3],
            "pose_body": POSES[:, 3:66],
            "pose_jaw": POSES[:, 66:69],
            "pose_eye": POSES[:, 69:75],
            "pose_hand": POSES[:, 75:],
            "trans": TRANS,
        },
        np.load(io.BytesIO(npz(PARTS | {"transl": TRANS}))),
        npz(PARTS | {"transl": TRANS}),
    ],
    ids=range(10),
)
def test_every_layout_gives_the_same_motion(given):
    rotations, translations = local(given)
    assert_same_rotation(rotations, quaternions(POSES))
    assert_close(translations, TRANS)


def test_66_numbers_leave_the_hands_at_rest():
    rotations, _ = local(POSES[:, :66], SMPL)
    assert_same_rotation(rotations, quaternions(np.pad(POSES[:, :66], [(0, 0), (0, 6)])))


def test_one_frame_serves_for_all():
    rotations, translations = local({"body_pose": POSES[0, 3:66].reshape(21, 3), "transl": TRANS})
    assert_same_rotation(rotations[:, 1:22], quaternions(POSES[:1, 3:66]))
    assert_close(translations, TRANS)


def test_motion_x(tmp_path):
    face = np.pad(np.linspace(0, 1, 50).reshape(5, 10), [(0, 0), (0, 40)])
    betas = np.tile(WALK["betas"], (5, 1))
    rows = np.hstack([POSES[:, :66], POSES[:, 75:], POSES[:, 66:69], face, np.ones((5, 100))])
    np.save(tmp_path / "x.npy", rows := np.hstack([rows, TRANS, betas]))
    eyes = {"leye_pose": None, "reye_pose": None}
    parts = PARTS | eyes | {"transl": TRANS, "betas": betas, "expression": face}
    truth, *others = (
        gq.reference.animate(gq.load_body(SMPL_X, motion=given, fps=30), 0, TIMES).positions
        for given in (parts, rows, {"poses": rows}, tmp_path / "x.npy")
    )
    assert_close(others, truth, 0)


def test_the_rate_is_the_callers_or_else_the_motions():
    assert gq.load_body(SMPL_X, motion=WALK).clips[0].duration == 4 / 30
    assert gq.load_body(SMPL_X, motion=WALK, fps=2).clips[0].duration == 2
    with pytest.raises(gq.FormatError, match=r"no frame rate.*fps="):
        gq.load_body(SMPL_X, motion=PARTS)


@pytest.mark.parametrize("key", ["root_position", "cam_t", "left_hand_poses"])
@pytest.mark.parametrize("wrap", [dict, npz])
def test_what_is_under_an_unknown_name_is_not_dropped_in_silence(key, wrap):
    with pytest.warns(gq.GpuquatWarning, match=f"'{key}' was not used"):
        local(wrap(PARTS | {key: POSES[:, 75:120] if "pose" in key else TRANS, "note": "a walk"}))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (PARTS | {"jaw_pose": np.zeros((4, 3))}, r"number of frames: \[4, 5\]"),
        ({"body_pose": np.zeros((5, 21, 6))}, "126 numbers a frame; expected 63 or 69"),
        ({"poses": 2 * matrices(POSES)}, "joint 0 in frame 0 are not a rotation matrix"),
        ({"body_pose": np.zeros((5, 69)), "jaw_pose": np.zeros(3)}, "one kind of body"),
    ],
)
def test_bad_parameters(given, words):
    with pytest.raises(gq.FormatError, match=words):
        local(given)


def seen(rotation, offset, lying=0, step=(0.04, 0, 0)):
    """A body that stands with Y up, or has fallen over about X, in other axes."""
    stands = Rotation.from_euler("x", lying, degrees=True)
    pelvis = np.array([0, -0.22, 0])
    position = np.linspace(start := (0, 0.12 if lying else 0.93, 0), np.add(start, step), 5)
    return {
        "global_orient": np.tile((rotation * stands).as_rotvec(), (5, 1)),
        "body_pose": 0.1 * POSES[:, 3:66],
        "transl": rotation.apply(position) + offset - pelvis,
    }


Y_UP, Z_UP, CAMERA = (Rotation.from_euler("x", a, degrees=True) for a in (0, 90, 170))


@pytest.mark.parametrize(
    ("given", "up"),
    [
        (seen(Y_UP, (0, 0, 0)), (0, 1, 0)),
        (seen(Y_UP, (0, 0, 0)) | {"dmpls": np.zeros((5, 8))}, (0, 1, 0)),
        (seen(Y_UP, (0, 0, 0)) | {"transl": None}, (0, 1, 0)),
        (seen(Z_UP, (0, 0, 0)), (0, 0, 1)),
        (seen(Y_UP, (0, 0.3, -0.4), step=(0, 0, 1)), (0, 1, 0)),
        (seen(CAMERA, (0.3, 0.5, 4)), (0, -1, 0)),
        (seen(CAMERA, (0, 0, 0)) | {"transl": None}, (0, -1, 0)),
        (seen(Z_UP, (0, 0, 0), -90) | {"dmpls": np.zeros((5, 8))}, (0, 0, 1)),
        (seen(Z_UP * Rotation.from_euler("y", 1.6), (0, 2, 0), -90), (0, 0, 1)),
        (seen(Y_UP * Rotation.from_euler("y", 1.6), (0, 0, 2), -90), (0, 1, 0)),
    ],
    ids=range(10),
)
def test_up_is_judged_from_the_motion(given, up):
    assert gq.load_body(SMPL, motion=given, fps=30).up == up


def test_a_doubt_about_up_is_said_and_the_caller_can_settle_it():
    lying = seen(Z_UP, (0, 0, 0), -90)
    with pytest.warns(gq.GpuquatWarning, match=r"unclear which way is up, and \+z was taken"):
        assert gq.load_body(SMPL, motion=lying, fps=30).up == (0, 0, 1)
    assert gq.load_body(SMPL, motion=lying, fps=30, up="-Y").up == (0, -1, 0)


def test_a_file_is_read_again_only_if_it_has_changed(tmp_path, monkeypatch):
    arrays, path, reads = bodies.body("smpl", 100), tmp_path / "body.npz", []
    read = gq.formats.body.read_template
    monkeypatch.setattr("gpuquat.formats.body.read_template", lambda s: reads.append(1) or read(s))
    for shift in 0, 1:
        np.savez(path, **arrays | {"v_template": arrays["v_template"] + shift})
        for beta in 1, 2:
            truth = arrays["v_template"] + shift + beta * arrays["shapedirs"][..., 0]
            assert_close(gq.load_body(path, [beta]).positions, truth)
    assert len(reads) == 2


def test_a_missing_mean_hand_is_named():
    arrays = {k: v for k, v in bodies.body("smplh", 100).items() if k != "hands_meanl"}
    with pytest.raises(gq.FormatError, match="flat_hand_mean=False needs 'hands_meanl'"):
        gq.load_body(npz(arrays), flat_hand_mean=False)


@pytest.mark.slow
@pytest.mark.parametrize(("flat", "components"), [(True, 0), (False, 0), (False, 12)])
def test_smplx_gives_the_same_vertices_for_the_same_arguments(gpu, tmp_path, flat, components):
    import torch

    arrays = bodies.body("smplx", bodies.REAL["smplx"][0])
    given = PARTS | {"transl": TRANS, "betas": np.tile(WALK["betas"], (5, 1))}
    given["expression"] = np.linspace(-1, 1, 50).reshape(5, 10)
    if components:
        given |= {key: given[key][:, :components] for key in given if "hand" in key}
    given = {key: torch.tensor(value, dtype=torch.float32) for key, value in given.items()}
    options = {"flat_hand_mean": flat, "use_pca": bool(components), "num_pca_comps": 12}
    truth = bodies.smplx_layer(arrays, tmp_path, batch_size=5, **options)(**given).vertices
    model = gq.load_body(npz(arrays), motion=given, fps=30, flat_hand_mean=flat)
    assert_close(gq.animate(model, 0, TIMES, device=gpu).positions, truth.detach(), 1e-5)
