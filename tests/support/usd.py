"""The truth about a USD file: `UsdSkel.BakeSkinning` on a flattened copy."""

import numpy as np
from pxr import Usd, UsdGeom, UsdSkel


class Baked:
    def __init__(self, path, animation=None):
        """`animation` is the place of one among all in the file, to bind in place of the first."""
        self.stage = stage = Usd.Stage.Open(Usd.Stage.Open(str(path)).Flatten())
        if animation:
            prim = [p for p in stage.Traverse() if p.IsA(UsdSkel.Animation)][animation]
            source = UsdSkel.BindingAPI(prim.GetParent()).GetAnimationSourceRel()
            source.SetTargets([prim.GetPath()])
            stage.SetEndTimeCode(max(prim.GetAttribute("scales").GetTimeSamples(), default=0))
        assert UsdSkel.BakeSkinning(stage.Traverse())
        prims = stage.Traverse(Usd.TraverseInstanceProxies())
        self.meshes = [UsdGeom.Mesh(prim) for prim in prims if prim.IsA(UsdGeom.Mesh)]

    def frames(self, count=4):
        """Whole time codes, since baked points are only interpolated between them; and seconds."""
        start, end = self.stage.GetStartTimeCode(), self.stage.GetEndTimeCode()
        codes = np.unique(np.floor(np.linspace(start, end, count)))
        return codes, (codes - start) / self.stage.GetTimeCodesPerSecond()

    def points(self, code):
        """Of all meshes, in metres with y up."""
        parts = []
        for mesh in self.meshes:
            to_world = np.array(mesh.ComputeLocalToWorldTransform(code))
            parts.append(
                np.array(mesh.GetPointsAttr().Get(code)) @ to_world[:3, :3] + to_world[3, :3]
            )
        points = np.vstack(parts) * UsdGeom.GetStageMetersPerUnit(self.stage)
        is_z_up = UsdGeom.GetStageUpAxis(self.stage) == "Z"
        return points[:, [0, 2, 1]] * (1, 1, -1) if is_z_up else points


TRIANGLE = """
    point3f[] points = [(0, 0, 0), (1, 0, 0), (0, 1, 0)]
    int[] faceVertexCounts = [3]
    int[] faceVertexIndices = [0, 1, 2]
"""


def usda(body, header=""):
    return f"#usda 1.0\n(\nmetersPerUnit = 1\n{header}\n)\n{body}\n".encode()


def mesh(name, body=TRIANGLE, metadata=""):
    return f'def Mesh "{name}" ({metadata}) {{\n{body}\n}}\n'
