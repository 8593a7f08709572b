"""A made-up avatar with every kind of map and table, whose nodes are in no helpful order."""

import json
import struct

import numpy as np

from tests.support import ry, rz
from tests.support.gltf import SQUARE, Gltf, one_each, png

# Each bone's parent, and its place in a T-pose.
BONES = {"hips": (None, (0, 1, 0)), "spine": ("hips", (0, 1.2, 0)), "head": ("spine", (0, 1.6, 0))}
for _side, _x in ("left", 1), ("right", -1):
    BONES |= {
        f"{_side}UpperLeg": ("hips", (0.1 * _x, 0.95, 0)),
        f"{_side}LowerLeg": (f"{_side}UpperLeg", (0.1 * _x, 0.5, 0.01)),
        f"{_side}Foot": (f"{_side}LowerLeg", (0.1 * _x, 0.08, 0)),
        f"{_side}UpperArm": ("spine", (0.2 * _x, 1.45, 0)),
        f"{_side}LowerArm": (f"{_side}UpperArm", (0.48 * _x, 1.45, 0)),
        f"{_side}Hand": (f"{_side}LowerArm", (0.74 * _x, 1.45, 0)),
    }
MAPS = ("base", "rough", "normal", "occlusion", "emissive", "coat", "shade", "thumbnail")
_NOISE = np.random.default_rng(0).integers(256, size=(2, len(MAPS), 3))
# Each has its own length, which tells it from the others wherever it ends up.
IMAGES = {name: png(_NOISE[:, : 1 + n]) for n, name in enumerate(MAPS)}


def avatar(version):
    """With VRM 0 or 1 data; with None, a plain glTF."""
    gltf = Gltf()
    gltf["asset"] |= {"copyright": "Made up"}
    maps = {
        name: gltf.add("textures", source=gltf.add("images", bufferView=gltf.view(data)))
        for name, data in IMAGES.items()
    }
    gltf.add("materials", name="Unused")
    material = _material(gltf, maps)
    gltf.add("meshes", name="Spare", primitives=[gltf.primitive(SQUARE[:3])])
    camera = gltf.add("cameras", type="perspective", perspective={"yfov": 0.7, "znear": 0.1})
    lens = gltf.node(name="Camera", camera=camera, translation=[0, 1, 3])
    body = gltf.node(name="Body", mesh=1, skin=0)
    tip = gltf.node(name="HairTip", translation=[0, -0.2, -0.1])
    hair = gltf.node(name="Hair", translation=[0, 0.1, -0.1], children=[tip], extras={"a": 1.0})
    nodes = {bone: gltf.node(name=f"n{n}") for n, bone in reversed(list(enumerate(BONES)))}
    for bone, (parent, place) in BONES.items():
        offset = np.subtract(place, BONES[parent][1] if parent else 0)
        gltf["nodes"][nodes[bone]]["translation"] = offset.tolist()
        if parent:
            gltf["nodes"][nodes[parent]].setdefault("children", []).append(nodes[bone])
    gltf["nodes"][nodes["head"]]["children"] = [hair]
    gltf.add("scenes", nodes=[lens, body, nodes["hips"]])

    skinned = [bone for bone in BONES if "Hand" not in bone]  # The hands move no vertex.
    places = np.array([BONES[bone][1] for bone in skinned], float)
    gltf.skin([nodes[bone] for bone in skinned], places)
    corners = (places[:, None] + SQUARE[:3] / 20).reshape(-1, 3)
    smile = np.zeros_like(corners)
    smile[6] = 0, 0.01, 0
    primitive = gltf.primitive(
        corners,
        NORMAL=[[0, 0, 1]] * len(corners),
        TANGENT=[[1, 0, 0, -1]] * len(corners),
        TEXCOORD_0=corners[:, :2],
        TEXCOORD_1=corners[:, 1:],
        COLOR_0=np.ones((len(corners), 3)),
        COLOR_1=np.full((len(corners), 4), 0.5),
        _HEAT=np.arange(len(corners)),
        material=material,
        targets=[{"POSITION": gltf.accessor(shift)} for shift in (corners / 9, smile)],
        **one_each(np.repeat(range(len(skinned)), 3)),
    )
    primitive["targets"][1]["TANGENT"] = gltf.accessor(smile)
    gltf.add(
        "meshes", name="Body", primitives=[primitive], extras={"targetNames": ["big", "smile"]}
    )
    gltf.clip(
        (nodes["hips"], "translation", [0, 1], [[0, 1, 0], [0, 1, 1]]),
        (nodes["hips"], "rotation", [0, 1], [ry(0), ry(40)]),
        (nodes["leftUpperArm"], "rotation", [0, 0.5, 1], [rz(0), rz(60), rz(-30)]),
        name="Wave",
    )
    if version == 0:
        gltf["extensions"] = {"VRM": _vrm_0(nodes, hair, maps)}
    elif version == 1:
        gltf["extensions"] = _vrm_1(nodes, body, hair, tip, maps)
        toon = {"specVersion": "1.0", "shadeMultiplyTexture": {"index": maps["shade"]}}
        gltf["materials"][material]["extensions"]["VRMC_materials_mtoon"] = toon
    used = [*gltf.get("extensions", ()), *gltf["materials"][material]["extensions"]]
    gltf["extensionsUsed"] = [*used, "KHR_texture_transform"]
    return gltf


def _material(gltf, maps):
    moved = {"KHR_texture_transform": {"offset": [0.5, 0], "scale": [2, 2]}}
    coat = {"clearcoatFactor": 0.5, "clearcoatTexture": {"index": maps["coat"]}}
    return gltf.add(
        "materials",
        name="Skin",
        pbrMetallicRoughness={
            "baseColorTexture": {"index": maps["base"], "extensions": moved},
            "metallicRoughnessTexture": {"index": maps["rough"]},
            "roughnessFactor": 0.25,
        },
        normalTexture={"index": maps["normal"], "scale": 0.5},
        occlusionTexture={"index": maps["occlusion"], "texCoord": 1},
        emissiveTexture={"index": maps["emissive"]},
        emissiveFactor=[1, 0.5, 0],
        extensions={"KHR_materials_clearcoat": coat},
    )


def _vrm_0(nodes, hair, maps):
    bones = [{"bone": bone, "node": node} for bone, node in nodes.items()]
    ball = {"offset": {"x": 0, "y": 0.1, "z": 0}, "radius": 0.125}
    spring = {"bones": [hair], "center": -1, "hitRadius": 0.02, "colliderGroups": [0]}
    smile = {"name": "Joy", "presetName": "joy", "binds": [{"mesh": 1, "index": 1, "weight": 100}]}
    return {
        "specVersion": "0.0",
        "meta": {"title": "Made up", "texture": maps["thumbnail"]},
        "humanoid": {"humanBones": [*bones, {"bone": "jaw", "node": -1}]},
        "firstPerson": {"firstPersonBone": nodes["head"], "meshAnnotations": [{"mesh": 1}]},
        "blendShapeMaster": {"blendShapeGroups": [smile]},
        "secondaryAnimation": {
            "boneGroups": [spring],
            "colliderGroups": [{"node": nodes["head"], "colliders": [ball]}],
        },
        "materialProperties": [
            {"name": "Unused", "shader": "VRM_USE_GLTFSHADER"},
            {
                "name": "Skin",
                "shader": "VRM/MToon",
                "textureProperties": {"_ShadeTexture": maps["shade"]},
            },
        ],
    }


def _vrm_1(nodes, body, hair, tip, maps):
    ball = {"sphere": {"offset": [0, 0.1, 0], "radius": 0.125}}
    spring = {"joints": [{"node": hair, "hitRadius": 0.02}, {"node": tip}], "colliderGroups": [0]}
    happy = {"morphTargetBinds": [{"node": body, "index": 1, "weight": 1}]}
    return {
        "VRMC_vrm": {
            "specVersion": "1.0",
            "meta": {
                "name": "Made up",
                "authors": ["gpuquat"],
                "licenseUrl": "https://vrm.dev/licenses/1.0/",
                "thumbnailImage": maps["thumbnail"],
            },
            "humanoid": {"humanBones": {bone: {"node": node} for bone, node in nodes.items()}},
            "expressions": {"preset": {"happy": happy}},
        },
        "VRMC_springBone": {
            "specVersion": "1.0",
            "colliders": [{"node": nodes["head"], "shape": ball}],
            "colliderGroups": [{"colliders": [0]}],
            "springs": [spring],
        },
    }


class Opened(dict):
    """A saved GLB's JSON and data, read without the package."""

    def __init__(self, data):
        (size,) = struct.unpack_from("<I", data, 12)
        super().__init__(json.loads(data[20 : 20 + size]))
        self.binary = data[28 + size :]

    def view(self, index):
        view = self["bufferViews"][index]
        return self.binary[view["byteOffset"] :][: view["byteLength"]]

    def image(self, index):
        return self.view(self["images"][index]["bufferView"])

    def floats(self, index):
        accessor = self["accessors"][index]
        if sparse := accessor.get("sparse"):
            rows = np.frombuffer(self.view(sparse["indices"]["bufferView"]), "<u4")
            given = np.frombuffer(self.view(sparse["values"]["bufferView"]), "<f4")
            values = np.zeros((accessor["count"], len(given) // len(rows)))
            values[rows] = given.reshape(len(rows), -1)
            return values
        values = np.frombuffer(self.view(accessor["bufferView"]), "<f4")
        return values.reshape(accessor["count"], -1)

    def world(self, index):
        """A node's position at rest."""
        parents = {c: n for n, node in enumerate(self["nodes"]) for c in node.get("children", ())}
        point = np.zeros(3)
        while index is not None:
            node = self["nodes"][index]
            *axis, w = node.get("rotation", (0, 0, 0, 1))
            point = point * node.get("scale", 1)
            point += 2 * np.cross(axis, np.cross(axis, point) + w * point)
            point, index = point + node.get("translation", 0), parents.get(index)
        return point
