"""Writing small ASCII FBX files."""

import base64
import itertools

import numpy as np
from scipy.spatial.transform import Rotation

TICKS = 46_186_158_000
STEP, LINEAR, CUBIC = 0x2, 0x4, 0x408
TRIANGLE = [[0, 0, 0], [100, 0, 0], [0, 100, 0]], [[0, 1, 2]]
_BOX_FACES = [[0, 1, 3, 2], [4, 6, 7, 5], [0, 4, 5, 1], [2, 3, 7, 6], [0, 2, 6, 4], [1, 5, 7, 3]]


def _array(name, values):
    values = np.ravel(values).tolist()
    return f"{name}: *{len(values)} {{\na: {','.join(map(str, values))}\n}}\n"


def _properties(properties):
    def line(name, value):
        text = f'"{value}"' if isinstance(value, str) else ",".join(map(str, np.ravel(value)))
        return f'P: "{name.replace("Lcl_", "Lcl ")}", "", "", "A",{text}\n'

    return f"Properties70: {{\n{''.join(itertools.starmap(line, properties.items()))}}}\n"


def _layer(kind, mapping, reference, array):
    head = f'MappingInformationType: "{mapping}"\nReferenceInformationType: "{reference}"\n'
    return f"LayerElement{kind}: 0 {{\n{head}{array}}}\n"


class Fbx:
    """In centimetres at 30 frames a second, with y up, unless `settings` say otherwise."""

    def __init__(self, **settings):
        axes = dict(UpAxis=1, UpAxisSign=1, FrontAxis=2, FrontAxisSign=1, CoordAxis=0)  # noqa: C408
        self._settings = axes | {"CoordAxisSign": 1, "UnitScaleFactor": 1, "TimeMode": 6} | settings
        self._objects, self._links = [], []

    def add(self, kind, name, subtype="", to=None, body="", port=None, **properties):
        number = 1000 + len(self._objects)
        head = f'{kind}: {number}, "{kind}::{name}", "{subtype}"'
        self._objects.append(f"{head} {{\n{_properties(properties)}{body}}}\n")
        if to is not None:
            self.link(number, to, port)
        return number

    def link(self, child, parent, port=None):
        tail = f', "{port}"' if port else ""
        self._links.append(f'C: "{"OP" if port else "OO"}",{child},{parent}{tail}\n')

    def node(self, name, parent=0, **properties):
        properties = {"RotationActive": 1, "InheritType": 1} | properties
        return self.add("Model", name, "Null", parent, **properties)

    def bone(self, name, parent=0, **properties):
        node = self.node(name, parent, **properties)
        self.add("NodeAttribute", name, "LimbNode", node, 'TypeFlags: "Skeleton"\n')
        return node

    def mesh(self, node, points, faces, texcoords=None, slots=None):
        corners = [point for *most, last in faces for point in (*most, ~last)]
        body = _array("Vertices", points) + _array("PolygonVertexIndex", corners)
        if texcoords is not None:
            body += _layer("UV", "ByPolygonVertex", "Direct", _array("UV", texcoords))
        if slots is not None:
            body += _layer("Material", "ByPolygon", "IndexToDirect", _array("Materials", slots))
        return self.add("Geometry", "", "Mesh", node, body)

    def skin(self, mesh, clusters):
        """Each cluster is a bone, its world matrix when bound, and its weights by point."""
        skin = self.add("Deformer", "", "Skin", mesh)
        for bone, bound, weights in clusters:
            body = _array("Indexes", [*weights]) + _array("Weights", [*weights.values()])
            body += _array("Transform", np.linalg.inv(bound).T) + _array("TransformLink", bound.T)
            self.link(bone, self.add("Deformer", "", "Cluster", skin, body))

    def shape(self, mesh, name, stages, percent=0):
        """`stages` maps percentages to the shift of point 0."""
        deformer = self.add("Deformer", "", "BlendShape", mesh)
        body = f"DeformPercent: {percent}\n{_array('FullWeights', [*stages])}"
        channel = self.add("Deformer", name, "BlendShapeChannel", deformer, body)
        for shift in stages.values():
            body = _array("Indexes", [0]) + _array("Vertices", shift)
            self.add("Geometry", name, "Shape", channel, body)
        return channel

    def material(self, node, name="paint", **properties):
        return self.add("Material", name, "", node, 'ShadingModel: "phong"\n', **properties)

    def texture(self, material, path, content=None, port="DiffuseColor", **properties):
        body = f'RelativeFilename: "{path}"\n'
        texture = self.add("Texture", "skin", "", material, body, port, **properties)
        if content:
            body += f'Content: , "{base64.b64encode(content).decode()}"\n'
            self.add("Video", "skin", "Clip", texture, body)

    def stack(self, name, start, end):
        """Gives its layer."""
        span = {"LocalStart": round(start * TICKS), "LocalStop": round(end * TICKS)}
        return self.add("AnimationLayer", "", "", self.add("AnimationStack", name, **span))

    def keys(self, layer, target, port, times, values, kind=LINEAR, after="C"):
        """Cubic keys have flat tangents. `after` is "R" to repeat them."""
        values = np.reshape(values, (len(times), -1))
        group = self.add("AnimationCurveNode", "", "", layer)
        self.link(group, target, port)
        for axis, column in zip("XYZ" if values.shape[1] == 3 else [port], values.T, strict=True):
            body = _array("KeyTime", np.round(np.multiply(times, TICKS)).astype(int))
            body += _array("KeyValueFloat", column) + _array("KeyAttrFlags", [kind])
            body += _array("KeyAttrDataFloat", [0] * 4) + _array("KeyAttrRefCount", [len(times)])
            body += f"Post-Extrapolation: {{\nType: {after}\nRepetition: -1\n}}\n"
            self.add("AnimationCurve", "", "", group, body, f"d|{axis}")

    def __bytes__(self):
        return (
            "; FBX 7.4.0 project file\nFBXHeaderExtension: {\nFBXVersion: 7400\n}\n"
            f"GlobalSettings: {{\n{_properties(self._settings)}}}\n"
            f"Objects: {{\n{''.join(self._objects)}}}\nConnections: {{\n{''.join(self._links)}}}\n"
        ).encode()


def _t_pose():
    """Each joint's parent, place in centimetres, and the direction of its bone."""
    joints = {"Hips": (None, (0, 100, 0), (0, 1, 0))}
    trunk = {
        "Spine": 110,
        "Spine1": 122,
        "Spine2": 135,
        "Neck": 150,
        "Head": 160,
        "HeadTop_End": 180,
    }
    for parent, (name, y) in zip(["Hips", *trunk], trunk.items(), strict=False):
        joints[name] = parent, (0, y, 0), (0, 1, 0)
    for side, x in ("Left", 1), ("Right", -1):
        arm = {"Shoulder": 6, "Arm": 18, "ForeArm": 45, "Hand": 72}
        for parent, name in itertools.pairwise(["Spine2", *(side + part for part in arm)]):
            joints[name] = parent, (x * arm[name[len(side) :]], 144, 0), (x, 0, 0)
        leg = {"UpLeg": (94, 0), "Leg": (52, 1), "Foot": (10, 0), "ToeBase": (2, 13)}
        for parent, name in itertools.pairwise(["Hips", *(side + part for part in leg)]):
            down = (0, -1, 0) if "Leg" in name else (0, -0.5, 0.8) if "Foot" in name else (0, 0, 1)
            joints[name] = parent, (x * 9, *leg[name[len(side) :]]), down
    return joints


def mixamo(skin):
    """A walk as Mixamo lays it out, and each joint's place in metres at its 31 frames.

    That is: centimetres, bones that pre-rotations turn along y, and an empty take before the real.
    """
    fbx, joints = Fbx(), _t_pose()
    fbx.stack("Take 001", 0, 10 / 3)
    layer, times = fbx.stack("mixamo.com", 0, 1), np.linspace(0, 1, 31)
    swing = np.sin(2 * np.pi * times)
    bends = {"LeftUpLeg": 30 * swing, "RightUpLeg": -30 * swing, "LeftLeg": 20 * swing - 25}
    bends |= {"RightLeg": -20 * swing - 25, "LeftForeArm": 30 + 15 * swing}
    nodes, rest, turns, places = {None: 0}, {None: Rotation.identity()}, {}, {}
    clusters, points = [], []
    for name, (parent, place, direction) in joints.items():
        rest[name] = Rotation.align_vectors([direction], [(0, 1, 0)])[0]
        before = rest[parent].inv() * rest[name]
        shift = rest[parent].inv().apply(np.subtract(place, joints[parent][1] if parent else 0))
        pre_rotation = before.as_euler("xyz", degrees=True, suppress_warnings=True)
        node = nodes[name] = fbx.bone(
            f"mixamorig:{name}", nodes[parent], Lcl_Translation=shift, PreRotation=pre_rotation
        )
        lowered = {"LeftArm": -70, "RightArm": 70}.get(name, 0)
        angles = np.column_stack([bends.get(name, 0 * times), 0 * times, lowered + 0 * times])
        fbx.keys(layer, node, "Lcl Rotation", times, angles, CUBIC)
        turns[name] = (
            turns.get(parent, rest[None]) * before * Rotation.from_euler("xyz", angles, True)
        )
        if parent:
            places[name] = places[parent] + turns[parent].apply(shift)
        else:
            places[name] = shift + np.outer(times, (0, 0, 140))
            fbx.keys(layer, node, "Lcl Translation", times, places[name], CUBIC)
        tips = [tip for above, tip, _ in joints.values() if above == name]
        size = np.linalg.norm(np.subtract(tips[0], place)) if tips else 8
        bound = np.eye(4)
        bound[:3] = np.column_stack([rest[name].as_matrix(), place])
        clusters.append((node, bound, dict.fromkeys(range(len(points), len(points) + 8), 1)))
        points += [*rest[name].apply([*itertools.product((-4, 4), (0, size), (-4, 4))]) + place]
    if skin:
        body = fbx.node("Beta_Surface")
        faces = [np.add(face, 8 * box) for box in range(len(joints)) for face in _BOX_FACES]
        fbx.skin(fbx.mesh(body, points, faces), clusters)
        fbx.material(
            body, DiffuseColor=(0.8, 0.3, 0.25), TransparencyFactor=1, TransparentColor=[0] * 3
        )
    return bytes(fbx), {f"mixamorig:{name}": place / 100 for name, place in places.items()}
