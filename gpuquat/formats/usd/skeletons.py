"""UsdSkel's skeletons, and the animations that drive them."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from pxr import UsdSkel

from gpuquat._arrays import Floats
from gpuquat._errors import FormatError
from gpuquat.formats.fbx_usd.builder import SceneBuilder
from gpuquat.formats.fbx_usd.scene import SceneTrack
from gpuquat.formats.usd.transforms import PATHS, Timeline, add_chain, factor, matrices

# Our own attribute of a skeleton: where each last bone ends, as a BVH's End Sites say.
TIPS = "gpuquat:tips"


class SkeletonReader:
    """A skeleton in the scene. `nodes` has each joint's node, by the joint's path."""

    def __init__(self, builder: SceneBuilder, prim: Any, parent: int, animated: set[str]) -> None:
        skeleton, self._where = UsdSkel.Skeleton(prim), f"the skeleton {prim.GetPath()}"
        self._builder = builder
        self.animation = UsdSkel.BindingAPI(prim).GetInheritedAnimationSource()
        self.paths = list(skeleton.GetJointsAttr().Get() or [])
        self.nodes: dict[str, int] = {}
        self.weight_ids: dict[str, int] = {}
        builder.source.budget.check("joints", len(self.paths), self._where)
        topology = UsdSkel.Topology(self.paths)
        if not (verdict := topology.Validate())[0]:
            raise FormatError(f"{self._where} is damaged: {verdict[1]}")
        parents = list(topology.GetParentIndices())
        self._binds, rest = (
            matrices(attribute.Get() or [], self._where)
            for attribute in (skeleton.GetBindTransformsAttr(), skeleton.GetRestTransformsAttr())
        )
        if len(rest) != len(parents):
            rest = np.linalg.pinv(np.vstack([self.binds, [np.eye(4)]])[parents]) @ self.binds
        names = list(skeleton.GetJointNamesAttr().Get() or [])
        if len(names) != len(parents):
            names = [path.rpartition("/")[2] for path in self.paths]

        together = factor(rest)
        ends: list[int] = []
        for joint, (path, name, above) in enumerate(zip(self.paths, names, parents, strict=True)):
            chain, key = together, joint
            if len(together) > 1:
                chain, key = factor(rest[[joint]]), 0
            if len(chain) > 1 and path in animated:  # Its keys replace the shear as well.
                chain = [(*chain[0][:2], np.linalg.norm(rest[[joint], :3, :3], axis=1))]
            under = ends[above] if above >= 0 else parent
            ends.append(add_chain(builder, name, under, "bone", chain, key)[-1])
        self.nodes = dict(zip(self.paths, ends, strict=True))
        if tips := prim.GetAttribute(TIPS):
            for node, tip in zip(ends, tips.Get() or [], strict=False):
                builder.scene.nodes[node].tip = tuple(tip)

    @property
    def binds(self) -> Floats:
        if len(self._binds) != len(self.paths):
            raise FormatError(
                f"{self._where} has {len(self.paths)} joints, but binds {len(self._binds)}"
            )
        return self._binds

    def tracks(self, prim: Any, timeline: Timeline) -> Iterator[SceneTrack]:
        """What an animation does to these joints, and to the blend shapes of their meshes."""
        animation, where = UsdSkel.Animation(prim), f"the animation {prim.GetPath()}"
        joints = list(animation.GetJointsAttr().Get() or [])
        if any(joint in self.nodes for joint in joints):
            keys = [self._keys(prim.GetAttribute(f"{p}s"), len(joints), timeline) for p in PATHS]
            if all(keys):
                for path, (times, values) in zip(PATHS, filter(None, keys), strict=True):
                    for index, joint in enumerate(joints):
                        if joint in self.nodes:
                            yield SceneTrack(self.nodes[joint], path, times, values[:, index])
            else:
                self._builder.warn(
                    f"{where} lacks {PATHS[keys.index(None)]}s, so USD plays none of its joints"
                )
        shapes = list(animation.GetBlendShapesAttr().Get() or [])
        if weights := self._keys(animation.GetBlendShapeWeightsAttr(), len(shapes), timeline):
            for index, name in enumerate(shapes):
                if name in self.weight_ids:
                    yield SceneTrack(
                        self.weight_ids[name], "weight", weights[0], weights[1][:, [index]]
                    )

    def _keys(self, attribute: Any, count: int, timeline: Timeline) -> tuple[Floats, Floats] | None:
        codes = attribute.GetTimeSamples() or [timeline.start]
        self._builder.spend("memory_bytes", 32 * count * len(codes), str(attribute.GetPath()))
        samples = {code: value for code in codes if (value := attribute.Get(code))}
        for code, value in samples.items():
            if len(value) != count:
                raise FormatError(
                    f"{attribute.GetPath()} has {len(value)} values at time {code:g}, not {count}"
                )
        if not samples:
            return None
        values = np.array([np.asarray(value) for value in samples.values()], np.float64)
        return np.array(list(samples)) / timeline.rate, values
