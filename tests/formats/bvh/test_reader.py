import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close
from tests.support.gltf import BVH

JOINTS = np.array(
    [
        [[0, 1, 0], [0, 3, 0], [1, 3, 0]],
        [[1.5, 1, 0], [-0.5, 1, 0], [-0.5, 2, 0]],
        [[0, 1, 3], [0, 3, 3], [0, 3, 4]],
    ]
)


def joints(data, lib=gq.reference, **options):
    model = gq.load(data if isinstance(data, bytes) else data.encode(), **options)
    return lib.animate(model, 0, np.arange(0, model.clips[0].duration + 0.1, 0.5)).joint_transforms[
        ..., :3, 3
    ]


def test_each_joint_has_its_own_order(lib):
    assert_close(joints(BVH, lib), JOINTS)


def test_a_capture_is_a_skeleton_and_a_clip(tmp_path):
    (tmp_path / "walk.bvh").write_text(
        BVH.replace("Spine", "rig:Épine dorsale.001"), encoding="utf-8"
    )
    model = gq.load(tmp_path / "walk.bvh")
    assert model.joint_names == ("Hips", "rig:Épine dorsale.001", "Head")
    assert [(clip.name, clip.duration) for clip in model.clips] == [("walk", 1)]
    assert model.faces.shape == (0, 3)


def test_positions_on_any_joint_and_after_rotations(lib):
    six = "CHANNELS 6 Zrotation Xrotation Yrotation Zposition Yposition Xposition"
    text = f"HIERARCHY\nROOT a {{ OFFSET 1 0 0 {six}\nJOINT b {{ OFFSET 0 1 0 {six} }} }}\n"
    text += "MOTION\nFrames: 1\nFrame Time: .0083333\n90 0 0 3 2 1 0 0 0 0 0 5"
    assert_close(joints(text, lib), [[2, 2, 3], [1, 7, 3]])
    assert_close(joints(text, lib, bvh_positions="replace"), [[1, 2, 3], [1, 7, 3]])


@pytest.mark.parametrize(
    "variant",
    [
        BVH.replace(" ", "\t"),
        BVH.replace("\n", "\r\n"),
        BVH.replace("\n", "\r"),
        BVH.replace("\n", " \n\n"),
        BVH.lower(),
        BVH.replace("0.00001", "1e-05").replace("0.5", ".5"),
        BVH.replace(".", ","),
        BVH.replace("Frames: 3", "Frames : 3").replace("Time: ", "Time:"),
        "; exported\n" + BVH.strip(),
        *(BVH.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le")),
    ],
)
def test_variants_read_like_the_clean_file(variant):
    assert_close(joints(variant), JOINTS)


@pytest.mark.parametrize(
    ("text", "rows"), [(BVH.replace(": 3", ": 99999999999"), 3), (BVH[:-9], 2), (BVH[:-3] + "-", 2)]
)
def test_the_whole_rows_of_a_cut_file_are_kept(text, rows):
    with pytest.warns(gq.GpuquatWarning, match=f"has {rows} whole rows"):
        got = joints(text)
    assert len(got) == rows
    assert_close(got, JOINTS[:rows])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("1.5 0 0", "1.5 0", "line 25: expected 12 numbers, found 11"),
        ("1.5", "1.5 0", "line 25: expected 12 numbers, found more"),
        ("1.5", "nan", "line 25: .*not finite"),
        ("1.5", "one", "line 25: .*'one'"),
        ("OFFSET 0 2 0", "OFFSET 0 inf 0", "line 8: expected a finite number"),
        ("3 Xrotation", "3 Wrotation", "line 9: expected a channel"),
        ("Time: 0.5", "Time: -1", "line 23: the frame time must be positive"),
        ("}\nMOTION", "MOTION", "line 20: expected"),
    ],
)
def test_damage_gives_its_line(old, new, words):
    with pytest.raises(gq.FormatError, match=words):
        gq.load(BVH.replace(old, new).encode())


def test_deep_nesting_needs_no_recursion():
    text = (
        "HIERARCHY\n"
        + "JOINT a\n{\nOFFSET 0 1 0\n" * 5000
        + "}\n" * 5000
        + "MOTION\nFrames: 0\nFrame Time: 1\n"
    )
    assert_close(joints(text)[0, -1], (0, 5000, 0))
