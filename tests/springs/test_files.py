"""Springs and constraints through loading, edits and saving."""

import numpy as np
import pytest

import gpuquat as gq
from tests.springs.support import DT, lively, play, vrm_0, vrm_1
from tests.support import assert_close, turn
from tests.support.gltf import Gltf

STEPS = 6


def motion(model, before=None):
    """The figure sways, and `before` (4, 4) says how its world differs from the file's."""
    before = np.eye(4) if before is None else before
    rotations, positions, headings = lively(model, ("spine", "head", "hand"), STEPS)
    transforms = before @ gq.reference.compose(positions, headings) @ np.linalg.inv(before)
    return np.linalg.inv(before) @ play(gq.reference, model, rotations, transforms)


def saved(model, folder):
    gq.save(model, folder / "saved.glb")
    return gq.load(folder / "saved.glb")


@pytest.mark.slow
@pytest.mark.parametrize("make", [vrm_0, vrm_1])
def test_edits_keep_the_motion_and_so_does_saving_them(make, tmp_path):
    model = make().load()
    expected = motion(model)[..., :3, 3]
    larger = gq.rescale(model, 100)
    upright = gq.reorient(model, "y", current="z")
    for edited, before in (
        (larger, np.diag([100, 100, 100, 1])),
        (upright, gq.reference.to_matrix(turn((1, 0, 0), -90), size=4)),
    ):
        for result in edited, saved(edited, tmp_path):
            assert_close(motion(result, before)[..., :3, 3], expected, 1e-6)


def test_combined_models_keep_their_own_springs():
    model, other = vrm_1().load(), gq.demo_character(low_poly=True, springs=True)
    where = gq.reference.compose((5, 1, 2), (0, 0, 0, 1), (2, 2, 2))
    both = gq.combine([other, model], transforms=[np.eye(4), where])
    own = motion(both, where)[:, len(other.joint_names) :]
    assert_close(own[..., :3, 3], motion(model)[..., :3, 3], 1e-6)


def test_only_the_nodes_that_rotate_become_joints_and_they_come_last():
    names = vrm_1().load().joint_names
    assert names[:5] == ("hips", "spine", "head", "arm", "hand")
    assert {"braid10", "cuff"} <= set(names)
    assert {"braid11", "pad", "post", "armature"}.isdisjoint(names)


def test_a_chain_may_pass_over_nodes():
    gltf = vrm_1()
    skirt = gltf["extensions"]["VRMC_springBone"]["springs"][3]
    skirt |= {
        "joints": [skirt["joints"][0] | {"stiffness": 0, "gravityPower": 60}, skirt["joints"][3]]
    }
    skirt["colliderGroups"] = []
    gltf["skins"][0]["joints"].append(gltf.at["skirt3"])
    animator = gq.reference.Animator(model := gltf.load())
    springs = gq.Springs(animator)
    world = animator.joint_transforms([springs.step(gq.Pose(), 1) for _ in range(3)][-1])[0]
    bone = world[model.joint_index("skirt3")] - world[model.joint_index("skirt0")]
    assert_close(bone[[0, 2], 3], 0, 1e-4)


def springs_json(gltf):
    return gltf["extensions"]["VRMC_springBone"]


@pytest.mark.parametrize(
    ("damage", "message", "lost"),
    [
        (lambda g: springs_json(g).update(springs=3), "VRMC_springBone is damaged", 22),
        (lambda g: springs_json(g)["colliders"][0].update(node=999), "uses node 999", 0),
        (lambda g: springs_json(g)["colliders"][0].update(shape={}), "has no shape", 0),
        (lambda g: springs_json(g)["springs"][0].update(colliderGroups=[9]), "group 9", 0),
        (lambda g: springs_json(g)["springs"][0].update(center=-7), "uses node -7", 0),
        (lambda g: springs_json(g)["springs"][0]["joints"].reverse(), "is not under", 2),
        (lambda g: g.constrain("cuff", "roll", "hand", rollAxis="W"), "constraint is damaged", 0),
    ],
)
def test_damage_gives_a_warning_and_the_rest_still_plays(damage, message, lost):
    damage(gltf := vrm_1())
    with pytest.warns(gq.GpuquatWarning, match=message):
        model = gltf.load()
    springs = gq.Springs(gq.reference.Animator(model))
    assert len(springs.joints) == 22 - lost
    assert np.isfinite(springs.step(gq.Pose(), DT).rotations).all()


def test_circular_constraints_and_colliders_still_play(lib):
    gltf = vrm_1()
    gltf.constrain("hand", "rotation", "copy")
    springs_json(gltf)["springs"][1]["colliderGroups"] = [4]
    pose = gq.Springs(lib.Animator(gltf.load())).step(gq.Pose(), DT)
    assert_close(np.linalg.norm(np.asarray(pose.rotations), axis=-1), 1, 1e-5)


def test_a_renderer_draws_a_constrained_joint_where_keys_would_put_it(gpu):
    def picture(constraint, keyed):
        gltf = Gltf()
        gltf.node(name="driver")
        extensions = {"VRMC_node_constraint": {"constraint": constraint}}
        gltf.node(name="flag", mesh=gltf.mesh(), extensions=extensions)
        gltf.clip(*((node, "rotation", [0], [turn((0, 0, 1), 90)]) for node in keyed))
        renderer = gq.Renderer(gltf.load(), size=(32, 32), device=gpu)
        return renderer.render(0, camera=gq.Camera(distance=4), mask=True).mask

    constrained = picture({"rotation": {"source": 0}}, [0])
    assert (constrained == picture({}, [0, 1])).all()
    assert (constrained != picture({}, [0])).sum() > 50
