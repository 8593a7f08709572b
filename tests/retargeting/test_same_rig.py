"""A pack's own clips are copied. The truth is the source's own keys, or its joints in the world."""

import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference as ref
from gpuquat.retargeting.same_rig import find_same_rig
from tests.support import assert_close, assert_same_rotation, rx
from tests.support.captures import as_blender_saves, person, walk
from tests.support.rigs import demo, joints, load_quietly, worlds

TIMES = np.linspace(0, 1, 13)
pytestmark = pytest.mark.filterwarnings("ignore:retargeting left out")


def local(model, clip=0, times=TIMES):
    return ref.Animator(model).sample([gq.Layer(clip, times)])


def rebuilt(model, lengths=(), **more):
    """A skeleton like the model's, whose bones are `lengths` times as long, by their names."""
    translations = model.rest_pose.translations.copy()
    for part, factor in dict(lengths).items():
        translations[[name.endswith(part) for name in model.joint_names]] *= factor
    rest = gq.Pose(translations=translations, **more)
    return gq.Model.from_arrays(model.joint_names, model.joint_parents, rest)


@pytest.mark.parametrize("carry", [gq.retarget, lambda a, b: gq.gather_clips(b, a)])
def test_a_clip_saved_by_blender_is_copied(carry):
    played = carry(as_blender_saves(demo(), "Run"), gq.select_clips(demo()))
    assert_close(worlds(played, 0, TIMES), worlds(demo(), "Run", TIMES))


def test_an_extra_keyed_root_is_folded_into_the_hips():
    model, pose = walk(1)[0], local(walk(1)[0])
    root = (
        np.outer(TIMES, (30, 0, 5))[:, None],
        ref.from_rotvec(np.outer(TIMES, (0, 1, 0)))[:, None],
    )
    source = gq.Model.from_arrays(
        ["Root", *model.joint_names],
        [-1, *(model.joint_parents + 1)],
        gq.Pose(translations=[(0, 0, 0), *model.rest_pose.translations]),
    ).with_clip(
        "turn",
        TIMES,
        gq.Pose(
            translations=np.hstack([root[0], pose.translations]),
            rotations=np.hstack([root[1], pose.rotations]),
        ),
    )
    played = gq.retarget(source, person())
    assert_close(worlds(played, 0, TIMES), worlds(source, 0, TIMES)[:, 1:], 1e-3)


def test_a_jaw_stays_where_the_character_has_it():
    def with_jaw(position):
        return gq.Model.from_arrays(
            [*person().joint_names, "Jaw"],
            [*person().joint_parents, person().joint_index("Head")],
            gq.Pose(translations=[*person().rest_pose.translations, position]),
        )

    pose, count = local(walk(1)[0]), (len(TIMES), 1, 1)
    rotations = np.hstack([pose.rotations, np.tile(rx(20), count)])
    translations = np.hstack([pose.translations, np.tile((0, 1, 3), count)])
    keys = gq.Pose(translations=translations, rotations=rotations)
    played = local(
        gq.retarget(with_jaw((0, 1, 3)).with_clip("a", TIMES, keys), with_jaw((0, -2, 3)))
    )
    assert_same_rotation(played.rotations, rotations, 1e-6)
    assert_close(played.translations[:, -1], (0, -2, 3))
    assert_close(played.translations[:, :-1], pose.translations)


def test_other_proportions_keep_their_bones_and_their_feet_on_the_floor():
    source = walk(1)[0]
    lengths = {"LeftLeg": 1.3, "RightLeg": 1.3, "Foot": 1.3, "ForeArm": 0.8, "Hips": 1.27}
    target = rebuilt(person(), lengths)
    played = gq.retarget(source, target)
    assert_same_rotation(local(played).rotations, local(source).rotations, 1e-6)
    assert_close(local(played).translations[:, 1:], target.rest_pose.translations[1:])
    planted = np.linspace(0, 0.5, 4)
    toes = joints(played, 0, planted)[:, target.joint_index("LeftToeBase")]
    assert_close(toes[:, 1], 0, 0.1)
    assert_close(toes, toes[0], 0.1)


def test_legs_of_another_shape_are_planted_and_the_wrists_still_copied():
    source, target = as_blender_saves(walk(1)[0]), rebuilt(person(), {"Foot": 1.3, "Hips": 1.13})
    played, loose = (gq.retarget(source, target, pin_feet=pin) for pin in (True, False))
    assert_same_rotation(local(loose).rotations, local(walk(1)[0]).rotations, 1e-5)
    hands = [*map(target.joint_index, ("LeftHand", "RightHand"))]
    assert_close(*(worlds(m, 0, TIMES)[:, hands, :3, :3] for m in (played, loose)), 1e-3)
    ankle = joints(played, 0, TIMES[1:6])[:, target.joint_index("LeftFoot")]
    assert_close(ankle, ankle[0], 0.5)


def test_other_bone_axes_are_another_rig():
    source, rotations = walk(1)[0], np.tile(ref.identity(), (21, 1))
    assert find_same_rig(source, person())
    assert not find_same_rig(
        source, rebuilt(person(), rotations=rolled(rotations, "LeftArm", rx(90)))
    )
    a_pose = person().rest_pose.translations.copy()
    a_pose[person().joint_index("LeftForeArm")] = 20, -20, 0
    names, parents = person().joint_names, person().joint_parents
    assert not find_same_rig(
        source, gq.Model.from_arrays(names, parents, gq.Pose(translations=a_pose))
    )


def rolled(rotations, name, roll):
    """The joint is rolled about its bone, and its child is rolled back."""
    rotations, joint = rotations.copy(), person().joint_index(name)
    rotations[joint], rotations[joint + 1] = roll, ref.inverse(roll)
    return rotations


@pytest.mark.parametrize("turn", [False, True])
@pytest.mark.parametrize("target", [demo(), gq.rescale(person(), 0.02)], ids=["other", "same"])
def test_root_motion_is_kept_to_scale(target, turn):
    source = walk(2)[0]
    whole = gq.retarget(source, target)
    played = gq.retarget(gq.extract_root_motion(source, turn=turn), target)
    path = ref.Animator(played).root_transforms(0, TIMES)
    assert_close(path[:, None] @ worlds(played, 0, TIMES), worlds(whole, 0, TIMES), 2e-3)
    hips = target.joint_index("Hips")
    legs = np.ptp(
        joints(target, None, 0)[0, [*map(target.joint_index, ("LeftUpLeg", "LeftFoot"))], 1]
    )
    assert_close(path[-1, 2, 3], 80 * legs / 85, 0.01)
    assert np.ptp(joints(played, 0, TIMES)[:, hips, 2]) < 0.05


@pytest.mark.parametrize("other", [False, True])
def test_morphs_are_matched_by_name(other):
    def with_morphs(model, names):
        return gq.Model.from_arrays(
            model.joint_names,
            model.joint_parents,
            gq.Pose(translations=model.rest_pose.translations),
            positions=np.eye(3),
            faces=[[0, 1, 2]],
            influences=np.zeros((3, 1), int),
            weights=np.ones((3, 1)),
            morph_targets=np.ones((len(names), 3, 3)),
            morph_names=names,
        )

    weights = gq.Pose(morph_weights=[[0, 0, 0], [0.2, 0.7, 1]])
    source = with_morphs(person(), ["smile", "blink", "frown"]).with_clip("a", [0, 1], weights)
    with pytest.warns(gq.GpuquatWarning, match="the motion of frown$"):
        played = gq.retarget(source, with_morphs(demo() if other else person(), ["blink", "smile"]))
    assert_close(local(played).morph_weights[-1], [0.7, 0.2])


def test_a_real_packs_clip_is_copied(shared):
    source, target = (load_quietly(shared / f"motion/biped{end}.fbx") for end in ("_walk", ""))
    own = [source.joint_index(name) for name in target.joint_names]
    for played in gq.retarget(source, target), gq.gather_clips(target, source):
        assert_same_rotation(local(played).rotations, local(source).rotations[:, own], 1e-6)
        assert_close(joints(played, 0, TIMES), joints(source, 0, TIMES)[:, own], 5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "more/rigs/QuaterniusMannequin.gltf",
        "more/rigs/KayKitKnight.glb",
        "rigs/Mannequiny.glb",
        "rigs/Fox.glb",
    ],
)
def test_every_clip_of_a_pack_is_copied_without_its_skin(shared, name):
    character = load_quietly(shared / name)
    for clip in character.clips[::3]:
        times = TIMES * max(clip.duration, 0.1)
        played = gq.retarget(as_blender_saves(character, clip.name, times), character)
        truth = ref.animate(character, clip.name, times[::4]).positions
        assert_close(ref.animate(played, 0, times[::4]).positions, truth, 2e-3 * np.ptp(truth))
