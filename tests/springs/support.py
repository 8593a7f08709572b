"""Files with springs and constraints, and a lively motion to play on them."""

import json

import numpy as np
from scipy.spatial.transform import Rotation

import gpuquat as gq
from tests.support import turn
from tests.support.gltf import Gltf

DT = 1 / 60
EXTENDED = "VRMC_springBone_extended_collider"


class Figure(Gltf):
    """Nodes by name, each a little askew at rest, so that no two sets of axes agree."""

    def __init__(self):
        super().__init__()
        self.at, self._rng = {}, np.random.default_rng(1)
        self.bone("armature", None, (0.1, 0, 0), scale=[0.8] * 3)
        self.bone("hips", "armature", (0, 1.2, 0))
        self.bone("spine", "hips", (0, 0.3, 0))
        self.bone("head", "spine", (0, 0.4, 0))
        self.bone("arm", "spine", (0.25, 0.25, 0))
        self.bone("hand", "arm", (0.4, 0, 0))
        self.bone("post", None, (0.3, 1.2, -0.3))
        self.add("scenes", nodes=[self.at["armature"], self.at["post"]])

    def bone(self, name, parent, offset, **fields):
        rotation = turn(self._rng.normal(size=3), 8)
        self.at[name] = self.node(name=name, translation=list(offset), rotation=rotation, **fields)
        if parent:
            self["nodes"][self.at[parent]].setdefault("children", []).append(self.at[name])
        return self.at[name]

    def strand(self, name, parent, start, step, count):
        names = [parent, *(f"{name}{n}" for n in range(count))]
        return [self.bone(names[n + 1], names[n], step if n else start) for n in range(count)]

    def constrain(self, name, kind, source, **fields):
        constraint = {kind: {"source": self.at[source], **fields}}
        self["nodes"][self.at[name]]["extensions"] = {
            "VRMC_node_constraint": {"specVersion": "1.0", "constraint": constraint}
        }

    def finish(self, extensions, *used):
        self.skin([self.at[name] for name in ("hips", "spine", "head", "arm", "hand")])
        self["extensions"], self["extensionsUsed"] = extensions, [*extensions, *used]
        return self


def vrm_1():
    """Every kind of collider and constraint, with chains that are long, branched and centered."""
    f = Figure()
    braid = f.strand("braid", "head", (0, 0.1, -0.2), (0, -0.08, -0.01), 12)
    ribbon = f.strand("ribbon", "braid2", (0.05, 0, 0), (0.06, -0.03, 0), 3)
    skirt = f.strand("skirt", "hips", (0.15, 0, 0), (0.05, -0.15, 0), 4)
    ear = f.strand("ear", "head", (0.1, 0.15, 0), (0.02, 0.1, 0), 3)
    charm = f.strand("charm", "head", (-0.15, 0.1, 0), (0, -0.1, 0), 3)
    f.bone("cuff", "arm", (0.2, 0, 0))
    f.bone("copy", "spine", (-0.25, 0.25, 0))
    f.bone("piston", "copy", (0, 0.1, 0))
    sleeve = f.strand("sleeve", "cuff", (0, -0.06, 0), (0, -0.1, 0), 3)
    f.constrain("cuff", "roll", "hand", rollAxis="X", weight=0.6)
    f.constrain("piston", "aim", "sleeve0", aimAxis="NegativeZ", weight=0.9)
    f.constrain("copy", "rotation", "cuff", weight=0.7)
    f.bone("pad", "spine", (0, 0.05, -0.05))

    def extended(node, **shape):
        fallback = {"sphere": {"radius": 0}}
        more = {EXTENDED: {"specVersion": "1.0", "shape": shape}}
        return {"node": f.at[node], "shape": fallback, "extensions": more}

    capsule = {"offset": [0, -0.1, 0], "tail": [0, 0.25, 0], "radius": 0.14}
    colliders = [
        {"node": f.at["head"], "shape": {"sphere": {"offset": [0, 0.05, 0], "radius": 0.15}}},
        {"node": f.at["pad"], "shape": {"capsule": capsule}},
        extended("post", plane={"offset": [0, -0.55, 0], "normal": [0.1, 1, 0]}),
        extended("head", sphere={"radius": 0.28, "offset": [0, 0.05, 0], "inside": True}),
        extended("head", capsule={"tail": [0, -0.1, 0], "radius": 0.16, "inside": True}),
        {"node": f.at["braid3"], "shape": {"sphere": {"radius": 0.25}}},
    ]

    def spring(nodes, groups, center=None, **settings):
        joints = [{"node": node, "hitRadius": 0.02, **settings} for node in nodes]
        centered = {} if center is None else {"center": f.at[center]}
        return {"joints": joints, "colliderGroups": groups, **centered}

    springs = [
        spring(sleeve, [4], gravityPower=0.3, gravityDir=[0.6, -0.8, 0]),
        spring(braid, [0], stiffness=0.7, gravityPower=0.2, dragForce=0.5),
        spring(ribbon, [], stiffness=2),
        spring(skirt, [1], "armature", stiffness=1.5, dragForce=0.3),
        spring(ear, [2], "pad", stiffness=3, dragForce=0.2),
        spring(charm, [3], gravityPower=0.5),
    ]
    groups = [{"colliders": group} for group in ([0, 1], [2], [3], [4], [5])]
    extension = {"specVersion": "1.0", "colliders": colliders, "colliderGroups": groups}
    extensions = {"VRMC_springBone": extension | {"springs": springs}}
    return f.finish(extensions, EXTENDED, "VRMC_node_constraint")


def vrm_0():
    f = Figure()
    hair = f.strand("hair", "head", (0, 0.1, -0.2), (0, -0.1, -0.01), 4)
    f.strand("lock", "hair1", (0.05, 0, 0), (0.06, -0.03, 0), 2)
    tail = f.strand("tail", "hips", (0, 0, -0.15), (0, -0.02, -0.12), 3)
    ball = {"offset": {"x": 0.01, "y": -0.1, "z": 0.08}, "radius": 0.12}
    down = {"x": 0.6, "y": -0.8, "z": 0}
    groups = [
        {"bones": hair[:1], "center": -1, "colliderGroups": [0], "hitRadius": 0.02}
        | {"stiffiness": 0.8, "dragForce": 0.5, "gravityPower": 0.2, "gravityDir": down},
        {"bones": tail[:1], "center": f.at["armature"], "stiffiness": 2, "gravityPower": 0.4},
    ]
    colliders = [{"node": f.at["head"], "colliders": [ball]}]
    f.finish({"VRM": {"secondaryAnimation": {"boneGroups": groups, "colliderGroups": colliders}}})
    f["skins"][0]["joints"] += [f.at[name] for name in ("hair3", "lock1", "tail2")]
    return f


def without_meshes(path):
    """three-vrm's examples come without their meshes' data, which springs do not need."""
    source, gltf = json.loads(path.read_text()), Gltf()
    gltf |= {key: source[key] for key in ("nodes", "scenes", "extensions", "extensionsUsed")}
    triangle = gltf.mesh()
    for node in gltf["nodes"]:
        node["mesh"] = triangle
    return gltf


def lively(model, moved, count):
    """Poses in which the joints `moved` turn to and fro, and transforms that sway the figure."""
    times = DT * np.arange(count)[:, None]
    rest = model.rest_pose.rotations
    rotations = np.tile(rest, (count, 1, 1))
    for n, joint in enumerate(map(model.joint_index, moved)):
        swing = Rotation.from_rotvec(0.4 * np.sin(times * (5, 7, 4) + n))
        rotations[:, joint] = (Rotation.from_quat(rest[joint].copy()) * swing).as_quat()
    positions = np.sin(times * (6, 9, 4)) * (0.3, 0.05, 0.2)
    headings = Rotation.from_rotvec(np.sin(3 * times) * (0.1, 0.8, 0)).as_quat()
    return rotations, positions, headings


def play(lib, model, rotations, transforms, chains=None, dt=DT):
    """The world transforms (steps, J, 4, 4) of one instance."""
    animator = lib.Animator(model)
    springs = gq.Springs(animator, chains)
    return np.array(
        [
            np.asarray(
                animator.joint_transforms(
                    springs.step(gq.Pose(rotations=pose), dt, placed), transforms=placed
                )
            )[0]
            for pose, placed in zip(rotations, transforms, strict=True)
        ]
    )
