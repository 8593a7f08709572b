"""Small glTF files, built by hand so that they owe nothing to the package's own writer."""

import base64
import io
import json
import struct

import numpy as np
from PIL import Image

import gpuquat as gq
from tests.support import rz

COMPONENTS = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}
TYPES = {1: "SCALAR", 2: "VEC2", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
TRIANGLE = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0]])
SQUARE = np.array([[-1.0, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])


class Gltf(dict):
    def __init__(self):
        super().__init__(asset={"version": "2.0"})
        self.binary = b""

    def add(self, kind, **fields):
        self.setdefault(kind, []).append(
            {
                k: np.asarray(v).tolist() if isinstance(v, np.ndarray) else v
                for k, v in fields.items()
            }
        )
        return len(self[kind]) - 1

    def view(self, data, **fields):
        start = len(self.binary)
        self.binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", buffer=0, byteOffset=start, byteLength=len(data), **fields)

    def accessor(self, rows, dtype="f4", **fields):
        rows = np.asarray(rows, dtype).reshape(len(rows), -1)
        view, kind = self.view(rows.tobytes()), TYPES[rows.shape[1]]
        return self.add(
            "accessors",
            bufferView=view,
            componentType=COMPONENTS[dtype],
            count=len(rows),
            type=kind,
            **fields,
        )

    def primitive(self, positions=TRIANGLE, **fields):
        """Upper-case fields are attributes: arrays, or the indices of accessors."""
        attributes = {"POSITION": positions} | {
            k: fields.pop(k) for k in list(fields) if k.isupper()
        }
        for name, value in attributes.items():
            if not isinstance(value, int):
                attributes[name] = self.accessor(value, "u2" if "JOINTS" in name else "f4")
        if "indices" in fields:
            fields["indices"] = self.accessor(fields["indices"], "u2")
        return {"attributes": attributes, **fields}

    def mesh(self, *positions, **fields):
        return self.add("meshes", primitives=[self.primitive(*positions, **fields)])

    def node(self, **fields):
        return self.add("nodes", **fields)

    def skin(self, joints, bind_positions=None):
        if bind_positions is None:
            return self.add("skins", joints=joints)
        matrices = [translation(-np.array(p)).T for p in bind_positions]
        return self.add("skins", joints=joints, inverseBindMatrices=self.accessor(matrices))

    def clip(self, *channels, **fields):
        """A channel is a node, a path, times, values, and perhaps an interpolation."""
        samplers, targets = [], []
        for n, (node, path, times, values, *kind) in enumerate(channels):
            output = values if isinstance(values, int) else self.accessor(values)
            samplers.append(
                {
                    "input": self.accessor(times),
                    "output": output,
                    "interpolation": (*kind, "LINEAR")[0],
                }
            )
            targets.append({"sampler": n, "target": {"node": node, "path": path}})
        return self.add("animations", samplers=samplers, channels=targets, **fields)

    def textured(self, image, **fields):
        """`image` is a URI, or the bytes of an image file."""
        source = {"uri": image} if isinstance(image, str) else {"bufferView": self.view(image)}
        texture = self.add("textures", source=self.add("images", **source))
        return self.add(
            "materials", pbrMetallicRoughness={"baseColorTexture": {"index": texture}}, **fields
        )

    def json(self, uri=None):
        uri = (
            uri or "data:application/octet-stream;base64," + base64.b64encode(self.binary).decode()
        )
        return json.dumps(
            {"buffers": [{"byteLength": len(self.binary), "uri": uri}]} | self, ensure_ascii=False
        )

    def glb(self):
        text = json.dumps({"buffers": [{"byteLength": len(self.binary)}]} | self).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.binary), b"BIN\0") + self.binary
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

    def load(self, **options):
        return gq.load(self.glb(), **options)


def translation(offset):
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def png(pixels):
    Image.fromarray(np.array(pixels, "u1")).save(data := io.BytesIO(), "PNG")
    return data.getvalue()


def one_each(joints):
    """Attributes that bind each vertex wholly to one joint."""
    return {"JOINTS_0": np.outer(joints, [1, 0, 0, 0]), "WEIGHTS_0": [[1, 0, 0, 0]] * len(joints)}


def arm():
    """Three points along x, on two joints. "Bend" turns the elbow, at x = 1, up by 90 degrees."""
    gltf = Gltf()
    gltf.node(name="shoulder", children=[1])
    gltf.node(name="elbow", translation=[1, 0, 0])
    mesh = gltf.mesh([[0, 0, 0], [1, 0, 0], [2, 0, 0]], indices=[0, 1, 2], **one_each([0, 1, 1]))
    gltf.node(mesh=mesh, skin=gltf.skin([0, 1], [(0, 0, 0), (1, 0, 0)]))
    gltf.clip((1, "rotation", [0, 1], [rz(0), rz(90)]), name="Bend")
    return gltf


BENT_ARM = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0]])


def everything():
    """Most of what a file can hold, at once."""
    gltf = arm()
    sparse = {
        "count": 1,
        "indices": {"bufferView": gltf.view(b"\2"), "componentType": 5121},
        "values": {"bufferView": gltf.view(np.ones(3, "f4").tobytes())},
    }
    target = {
        "POSITION": gltf.add("accessors", componentType=5126, count=4, type="VEC3", sparse=sparse),
        "NORMAL": gltf.accessor(SQUARE / 9),
    }
    material = gltf.textured(png([[[255, 0, 0], [0, 255, 0]]]), alphaMode="MASK")
    attributes = {
        "NORMAL": [[0, 0, 1]] * 4,
        "TEXCOORD_0": SQUARE[:, :2],
        "COLOR_0": np.ones((4, 3)),
    }
    prop = gltf.node(
        mesh=gltf.mesh(SQUARE, mode=6, material=material, targets=[target], **attributes),
        weights=[0.5],
    )
    shear = [1, 0.3, 0, 0, 0, 1, 0, 0, 0.2, 0, -1, 0, 0, 1, 0, 1]
    gltf["nodes"][1]["children"] = [gltf.node(matrix=shear, children=[prop])]
    loose = gltf.node(mesh=gltf.mesh(mode=3), scale=[1, 2, 1])
    gltf.node(matrix=shear, children=[0])
    gltf.clip(
        (prop, "weights", [0, 2], [0, 1]),
        (0, "translation", [0, 1], np.arange(18).reshape(6, 3) / 9, "CUBICSPLINE"),
        (loose, "scale", [0, 1, 1, 1.5], [[1] * 3, [2] * 3, [3] * 3, [4] * 3], "STEP"),
    )
    return gltf


BVH = """HIERARCHY
ROOT Hips
{
  OFFSET 0 1 0
  CHANNELS 6 Xposition Yposition Zposition Zrotation Yrotation Xrotation
  JOINT Spine
  {
    OFFSET 0 2 0
    CHANNELS 3 Xrotation Yrotation Zrotation
    JOINT Head
    {
      OFFSET 1 0 0
      CHANNELS 3 Zrotation Xrotation Yrotation
      End Site
      {
        OFFSET 0 0.5 0
      }
    }
  }
}
MOTION
Frames: 3
Frame Time: 0.5
0 0 0 0 0 0 0 0 0 0 0 0
1.5 0 0 90 0 0 0 0 0 0 0 0.00001
0 0 3 0 0 0 90 0 90 0 0 25
"""
