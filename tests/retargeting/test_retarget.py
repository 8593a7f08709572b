import numpy as np
import pytest

import gpuquat as gq
from gpuquat import reference as ref
from tests.support import IDENTITY, assert_close, rx, ry
from tests.support.gltf import Gltf, everything

pytestmark = pytest.mark.filterwarnings("ignore:retargeting left")

ROBOT = gq.demo_character(low_poly=True)
TIMES = np.linspace(0, 1, 13)
# Hips, chest and head; then for a side: upper arm, forearm, hand, thigh, shin and foot.
CONVENTIONS = {
    "cmu": ("{}", "Hips Spine1 Head", "{Side}{}", "Arm ForeArm Hand UpLeg Leg Foot"),
    "mixamo": ("rig:{}", "Hips Spine2 Head", "rig:{Side}{}", "Arm ForeArm Hand UpLeg Leg Foot"),
    "blender": ("{}", "spine spine.003 head", "{}.{S}", "upper_arm forearm hand thigh shin foot"),
    "unreal": ("{}", "pelvis spine_03 head", "{}_{s}", "upperarm lowerarm hand thigh calf foot"),
    "vrm": (
        "J_Bip_C_{}",
        "Hips Chest Head",
        "J_Bip_{S}_{}",
        "UpperArm LowerArm Hand UpperLeg LowerLeg Foot",
    ),
    "numbered": ("{}", "torso_1 torso_3 head", "{}_{S}", "arm_1 arm_2 arm_3 leg_1 leg_2 leg_3"),
    "nameless": ("{}", "a b c", "{}{s}", "d e f g h i"),
}
ROBOT_NAMES = ["Hips", "Chest", "Head"] + [
    s + p for s in ("Left", "Right") for p in ("Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot")
]
BONES = [(3, 4), (4, 5), (6, 7), (7, 8), (9, 10), (10, 11), (12, 13), (13, 14)]


def humanoid(convention, facing=IDENTITY, posed=False):
    """A hundred times the robot's size, in an A-pose, with its bones' axes at random."""
    middle, trunk, sided, limbs = CONVENTIONS[convention]
    names, parents, points = (
        [*map(middle.format, trunk.split())],
        [-1, 0, 1],
        [(0, 95, 0), (0, 130, 0), (0, 160, 0)],
    )
    for side, x in ("Left", 1), ("Right", -1):
        n = len(names)
        names += [
            sided.format(word, Side=side, S=side[0], s=side[0].lower()) for word in limbs.split()
        ]
        parents += [1, n, n + 1, 0, n + 3, n + 4]
        points += [
            (20 * x, 145, 0),
            (40 * x, 125, 0),
            (58 * x, 107, 8),
            (9 * x, 90, 0),
            (12 * x, 50, 3),
            (15 * x, 8, 0),
        ]
    world = ref.compose((0, 0, 0), facing) @ ref.compose(points, gq.random(15, seed=0))
    gltf = Gltf()
    for joint, (name, parent) in enumerate(zip(names, parents, strict=True)):
        shift, turn, _ = ref.decompose(
            world[joint] if parent < 0 else np.linalg.inv(world[parent]) @ world[joint]
        )
        turn = ref.multiply(turn, rx(25)) if posed else turn
        gltf.node(
            name=name,
            translation=shift,
            rotation=turn,
            children=[j for j, p in enumerate(parents) if p == joint],
        )
    skin = gltf.add(
        "skins", joints=list(range(15)), inverseBindMatrices=gltf.accessor(np.linalg.inv(world).mT)
    )
    attributes = {"JOINTS_0": np.outer(range(15), [1, 0, 0, 0]), "WEIGHTS_0": [[1, 0, 0, 0]] * 15}
    gltf.node(mesh=gltf.mesh(world[:, :3, 3] + 1, **attributes), skin=skin)
    return gltf.load(), names


def bones(model, names):
    joints = ref.animate(model, "Run", TIMES).joint_transforms[..., :3, 3][
        :, [model.joint_index(n) for n in names]
    ]
    vectors = np.stack([joints[:, b] - joints[:, a] for a, b in BONES], axis=1)
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_common_names_match(convention):
    target, names = humanoid(convention)
    assert gq.match_joints(ROBOT, target) == dict(zip(ROBOT_NAMES, names, strict=True))


@pytest.mark.parametrize("facing", [IDENTITY, ry(180), rx(90)])
def test_limbs_point_as_the_sources_do(facing):
    target, names = humanoid("unreal", facing)
    assert_close(
        bones(gq.retarget(ROBOT, target), names),
        ref.rotate(facing, bones(ROBOT, ROBOT_NAMES)),
        1e-3,
    )


def test_a_rest_pose_that_is_not_the_bind_pose_changes_nothing():
    plain, posed = (gq.retarget(ROBOT, humanoid("blender", posed=p)[0]) for p in (False, True))
    assert_close(
        ref.animate(posed, 0, TIMES).positions, ref.animate(plain, 0, TIMES).positions, 1e-3
    )


def test_the_hips_move_to_scale():
    heights = [
        ref.animate(m, "Run", TIMES).joint_transforms[:, 0, 1, 3]
        for m in (ROBOT, gq.retarget(ROBOT, humanoid("cmu")[0], pin_feet=False))
    ]
    assert_close(np.ptp(heights[1]) / np.ptp(heights[0]), 82.4 / 0.57, 1)


def test_a_given_mapping_and_what_it_leaves():
    target, names = humanoid("nameless")
    with pytest.raises(ValueError, match="no joint 'tail'"):
        gq.retarget(ROBOT, target, {"Hips": "tail"})
    with pytest.warns(gq.GpuquatWarning, match="left out the motion of Antenna, Blink$"):
        moved = gq.retarget(ROBOT, target, dict(zip(ROBOT_NAMES, names, strict=True)))
    assert_close(bones(moved, names), bones(ROBOT, ROBOT_NAMES), 1e-3)


@pytest.mark.parametrize(
    ("model", "mapping"), [(everything().load(), None), (ROBOT, {n: n for n in ROBOT.joint_names})]
)
def test_onto_itself_changes_nothing(model, mapping):
    same = gq.retarget(model, model, mapping)
    for clip in range(len(model.clips)):
        assert_close(
            ref.animate(same, clip, TIMES).positions, ref.animate(model, clip, TIMES).positions
        )
