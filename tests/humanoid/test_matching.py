"""Which joints are matched: by table, by name and by shape."""

import itertools

import pytest

import gpuquat as gq
from tests.support.captures import bvh, person, walk
from tests.support.rigs import demo, load_quietly

# The hips, spine, chest, neck and head; then for one side, from the clavicle to the toes.
SCHEMES = {
    "bandai": "Hips Spine Chest Neck Head; Shoulder_{S} UpperArm_{S} LowerArm_{S} Hand_{S} "
    "UpperLeg_{S} LowerLeg_{S} Foot_{S} Toes_{S}",
    "biped": "Bip01_Pelvis Bip01_Spine Bip01_Spine1 Bip01_Neck Bip01_Head; Bip01_{S}_Clavicle "
    "Bip01_{S}_UpperArm Bip01_{S}_Forearm Bip01_{S}_Hand Bip01_{S}_Thigh Bip01_{S}_Calf "
    "Bip01_{S}_Foot Bip01_{S}_Toe0",
    "xsens": "Hips Chest Chest2 Neck Head; {Side}Collar {Side}Shoulder {Side}Elbow {Side}Wrist "
    "{Side}Hip {Side}Knee {Side}Ankle {Side}Toe",
    "poser": "hip abdomen chest neck head; {s}Collar {s}Shldr {s}ForeArm {s}Hand {s}Thigh {s}Shin "
    "{s}Foot {s}Toe",
    "gestures": "b_root b_spine0 b_spine1 b_neck0 b_head; b_{s}_shoulder b_{s}_arm b_{s}_forearm "
    "b_{s}_wrist b_{s}_upleg b_{s}_leg b_{s}_foot b_{s}_toe",
    "japanese": "腰 上半身 上半身2 首 頭; {J}肩 {J}腕 {J}ひじ {J}手首 "
    "{J}足 {J}ひざ {J}足首 {J}つま先",
}


@pytest.mark.parametrize("prefix", ["", "Actor7_"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_schemes(scheme, prefix):
    trunk, limbs = SCHEMES[scheme].split(";")
    sides = [
        limbs.format(Side=s, S=s[0], s=s[0].lower(), J=j)
        for s, j in (("Left", "左"), ("Right", "右"))
    ]
    names = [prefix + name for name in " ".join([trunk, *sides]).split()]
    renamed = dict(zip(person().joint_names, names, strict=True))
    assert gq.match_joints(person(), gq.load(bvh(walk(1)[0], names=renamed.get))) == renamed


@pytest.mark.parametrize(
    "name", ["ASF", "Actor_", "AutoRigPro", "Genesis8", "RigifyDEF", "SMPLfbx", "ValveBiped"]
)
def test_one_skeleton_under_other_names(shared, name):
    plain, other = (
        gq.load(shared / f"faults/skeletons/{stem}.bvh")
        for stem in ("tpose_plain", f"names_{name}")
    )
    assert gq.match_joints(other, plain) == dict(
        zip(other.joint_names, plain.joint_names, strict=True)
    )


def test_deforming_bones_come_before_controls(shared):
    found = gq.match_joints(person(), gq.load(shared / "faults/skeletons/rigify_with_controls.bvh"))
    assert (found["Neck"], found["Head"]) == ("DEF-spine.004", "DEF-spine.006")
    assert all(name.startswith("DEF-") for name in found.values())


def test_a_vrms_table_needs_no_names(shared):
    avatar = load_quietly(shared / "faults/skeletons/vrm_table_only.vrm")
    assert len(gq.match_joints(gq.load(shared / "captures/idle_loop.vrma"), avatar)) == 22


def test_a_person_is_found_by_shape_and_left_is_left(shared):
    man = load_quietly(shared / "rigs/CesiumMan.glb")
    found = gq.match_joints(person(), man)
    places = gq.reference.animate(man, None).joint_transforms[0, :, :3, 3]
    assert len(found) >= 18
    for left in (name for name in found if name.startswith("Left")):
        a, b = (places[man.joint_index(found[n])] for n in (left, left.replace("Left", "Right")))
        assert a[2] < b[2]  # He faces +x.


@pytest.mark.parametrize("name", ["rigs/Fox.glb", "more/rigs/Tentacle.glb"])
def test_what_is_no_person_is_refused(shared, name):
    for source, target in itertools.permutations([demo(), load_quietly(shared / name)]):
        with pytest.raises(ValueError, match="no joints match"):
            gq.retarget(source, target)


def test_a_hand_is_only_a_hand(shared):
    hand = gq.load(shared / "rigs/XRHandRight.gltf")
    assert set(gq.match_joints(demo(), hand)) <= {"RightHand"}
    with pytest.warns(gq.GpuquatWarning) as caught:
        gq.retarget(demo(), hand)
    assert "no arms or legs were found in the target" in str(caught[0].message)


def test_fingers_that_are_numbered(shared):
    suit, hero = (load_quietly(shared / n) for n in ("captures/suit_walk.bvh", "rigs/Sintel.glb"))
    found = gq.match_joints(suit, hero)
    humanoid_parents = "1Metacarpal", "2Proximal", "5Distal"
    assert [found[f"LeftFinger{link}"] for link in humanoid_parents] == [
        "thumb_01_l",
        "index_01_l",
        "pinky_03_l",
    ]
