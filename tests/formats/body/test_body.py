import contextlib
import io
import pickle
import zipfile

import numpy as np
import pytest

import gpuquat as gq
from gpuquat.formats.body import is_body
from tests.support import assert_close, bodies
from tests.support.bodies import motion, npz

SMPL, WALK = bodies.body("smpl", 200), motion("smpl")


def rest(model):
    return gq.reference.animate(model, None).positions[0]


def agree_with_body_models(gpu, folder, kind, *size):
    np.savez(path := folder / "body.npz", **bodies.body(kind, *size))
    walk, face = motion(kind, 80 if size else 5, swing=1), np.linspace(-2, 2, 10)
    if kind == "smplx":
        walk["expression"] = np.tile(face, (len(walk["poses"]), 1))
    model, times = gq.load_body(path, motion=npz(walk)), np.arange(len(walk["poses"])) / 30
    truth = bodies.peer(kind, path, walk["betas"], face)(walk["poses"], walk["trans"])
    assert_close(gq.animate(model, 0, times, device=gpu).positions, truth, 1e-5)
    assert_close(gq.reference.animate(model, 0, times[:5]).positions, truth[:5], 1e-5)


def test_smpl_h_agrees_with_body_models(gpu, tmp_path):
    agree_with_body_models(gpu, tmp_path, "smplh")


@pytest.mark.slow
@pytest.mark.parametrize("kind", bodies.REAL)
def test_each_kind_at_its_real_size_agrees_with_body_models(gpu, tmp_path, kind):
    agree_with_body_models(gpu, tmp_path, kind, *bodies.REAL[kind])


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("smpl", {0: "pelvis", 4: "left_knee", 11: "right_foot", 15: "head", 23: "right_hand"}),
        ("smplh", {21: "right_wrist", 22: "left_index1", 28: "left_pinky1", 51: "right_thumb3"}),
        ("smplx", {22: "jaw", 23: "left_eye", 25: "left_index1", 40: "right_index1"}),
        ("mano", {0: "wrist", 10: "ring1", 15: "thumb3"}),
    ],
)
def test_joints_have_their_usual_names(kind, names):
    model = gq.load(npz(bodies.body(kind, 100)))
    assert {n: model.joint_names[n] for n in names} == names


def test_betas_come_from_the_caller_or_else_the_motion(tmp_path):
    (path := tmp_path / "walk_poses.npz").write_bytes(npz(WALK, np.savez_compressed))
    for betas, used in (None, WALK["betas"]), ([1, 2], [1, 2, *[0] * 8]), (np.zeros(16), [0] * 10):
        model = gq.load_body(npz(SMPL), betas, path)
        assert_close(rest(model), SMPL["v_template"] + SMPL["shapedirs"] @ used)
    assert (model.clips[0].name, model.clips[0].duration) == ("walk_poses", 4 / 30)


@pytest.mark.parametrize(("shapes", "first", "count"), [(20, 10, 10), (400, 300, 100), (16, 16, 0)])
def test_which_shapes_are_expressions(shapes, first, count):
    file = bodies.body("smplx", 100, shapes)
    model = gq.load_body(npz(file), expression=np.ones(count))
    assert len(model.morph_names) == count
    assert_close(rest(model), file["v_template"] + file["shapedirs"][..., first:].sum(axis=2))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"betas": np.ones(11)}, "betas has 11 numbers, but this SMPL file takes 10"),
        ({"betas": [np.nan]}, "finite"),
        ({"betas": np.eye(10)}, "the same in every row"),
        ({"expression": [1]}, "takes 0"),
    ],
)
def test_bad_coefficients(options, words):
    with pytest.raises(ValueError, match=words):
        gq.load_body(npz(SMPL), **options)


def test_motion_of_another_kind_goes_by_joint_names():
    walk = motion("smplh")
    with pytest.warns(gq.GpuquatWarning, match="betas are for SMPL-H and mean nothing to SMPL-X"):
        model = gq.load_body(npz(bodies.body("smplx", 100)), motion=npz(walk))
    got = gq.reference.Animator(model).sample([gq.Layer(0, 0)]).rotations[0]
    vectors = np.insert(walk["poses"][0].reshape(52, 3), [22] * 3, 0, axis=0)
    assert_close(gq.reference.to_rotvec(got), vectors)


@pytest.mark.parametrize(
    ("changes", "name", "words"),
    [
        (motion("smplh"), "SMPL_MALE.npz", "rotates joints that the body lacks: left_index1"),
        ({"betas": np.ones(16)}, "body.npz", "16 betas, of which the body takes 10"),
        ({"betas": np.eye(5)}, "body.npz", "change from frame to frame"),
        ({"expression": np.ones((5, 10))}, "body.npz", "10 expressions, of which the body takes 0"),
        ({}, "SMPL_FEMALE.npz", "for a male body, but .* seems female"),
        ({"gender": "female"}, "male/model.npz", "for a female body, but .* seems male"),
    ],
)
def test_what_cannot_be_played_is_said(tmp_path, changes, name, words):
    (path := tmp_path / name).parent.mkdir(exist_ok=True)
    path.write_bytes(npz(SMPL))
    with pytest.warns(gq.GpuquatWarning, match=words):
        gq.load_body(path, motion=npz(WALK | changes))


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a pickle was run",)


def test_nothing_is_unpickled():
    wire = np.array(Tripwire())
    model = gq.load_body(npz({"first": wire} | SMPL), motion=npz(WALK | {"gender": wire}))
    assert len(model.positions) == 200
    with pytest.raises(gq.FormatError, match="'J_regressor' is pickled"):
        gq.load(npz(SMPL | {"J_regressor": wire}))
    for protocol in 0, 2, 4:
        for load in gq.load, gq.load_body:
            with pytest.raises(gq.FormatError, match=r"is a pickle.*gpuquat unpickle"):
                load(pickle.dumps({"f": Tripwire()}, protocol))


def without(file, key):
    return {name: array for name, array in file.items() if name != key}


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (without(SMPL, "posedirs"), "no array 'posedirs'"),
        (SMPL | {"posedirs": SMPL["posedirs"][..., :93]}, r"must have shape \(200, 3, 207\)"),
        (SMPL | {"v_template": SMPL["v_template"] * [1, np.nan, 1]}, r"has nan at \[0, 1\]"),
        (SMPL | {"v_template": np.zeros((0, 3))}, "no vertices"),
        (SMPL | {"weights": SMPL["weights"].astype(str)}, "must hold numbers"),
        (SMPL | {"weights": np.tile([1, -1], (200, 12))}, "add up to zero"),
        (SMPL | {"f": SMPL["f"] + 200}, "but there are 200 vertices"),
        (SMPL | {"kintree_table": np.zeros((2, 5))}, "5 joints, where a body has 24 for SMPL"),
        (SMPL | {"kintree_table": np.full((2, 24), 3)}, "joint 1 the parent 3"),
        (WALK, "a motion, which needs a body"),
        ({"weights": np.ones(3)}, "no SMPL body.* it has weights"),
    ],
)
def test_damaged_bodies(file, words):
    with pytest.raises(gq.FormatError, match=words):
        gq.load(npz(file))


@pytest.mark.parametrize(
    ("file", "words"),
    [
        (without(WALK, "poses"), "shape alone goes in betas="),
        (without(WALK, "mocap_framerate"), "no frame rate"),
        (WALK | {"mocap_framerate": 0}, "frames a second, but has 0"),
        (
            WALK | {"poses": WALK["poses"][:, :70]},
            "70 numbers a frame; expected 66 or 72",
        ),
        (WALK | {"poses": WALK["poses"][:0]}, "T > 0"),
        (WALK | {"trans": WALK["trans"][1:]}, r"'trans' must have shape \(5, 3\)"),
        (WALK | {"trans": WALK["trans"] + np.inf}, "'trans' has inf"),
        (motion("mano"), "for MANO, and cannot move a SMPL"),
    ],
)
def test_damaged_motions_are_named(tmp_path, file, words):
    (path := tmp_path / "walk.npz").write_bytes(npz(file))
    with pytest.raises(gq.FormatError, match=rf"^[^:]*walk\.npz: .*{words}"):
        gq.load_body(npz(SMPL), motion=path)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_cut_or_flipped_bytes_give_an_error_or_the_same_body(save):
    data, rng = npz(bodies.body("mano", 60), save), np.random.default_rng(0)
    whole = gq.load(data)
    for end in 3, 40, len(data) // 2, len(data) - 1:
        with pytest.raises(gq.FormatError):
            gq.load_body(data[:end])
    for place in *range(0, 200, 5), *rng.integers(0, len(data), 30), *range(-700, 0, 7):
        flipped = bytearray(data)
        flipped[place] ^= 0xFF
        with contextlib.suppress(gq.FormatError, gq.LimitError):
            assert np.array_equal(gq.load_body(flipped).positions, whole.positions)


@pytest.mark.parametrize("shape", [(10**10, 3), (10**10, 0)])
def test_a_header_cannot_claim_memory(shape):
    file, header = io.BytesIO(), io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("v_template.npy", header.getvalue())
    with pytest.raises(gq.LimitError, match="memory_bytes"):
        gq.load(file.getvalue())


LOW = {"file_bytes": 9000, "memory_bytes": 10**5, "vertices": 199, "joints": 23, "influences": 3}


@pytest.mark.parametrize(("limit", "most"), [*LOW.items(), ("objects", 20)])
def test_limits(limit, most):
    with pytest.raises(gq.LimitError, match=limit):
        gq.load_body(npz(SMPL), motion=npz(WALK), limits=gq.Limits(**{limit: most}))


def test_telling_a_body_from_other_files(tmp_path):
    for name, data in ("body", npz(SMPL)), ("walk", npz(WALK)), ("text", b"PK"):
        (tmp_path / name).write_bytes(data)
    assert [path.name for path in tmp_path.iterdir() if is_body(path)] == ["body"]
