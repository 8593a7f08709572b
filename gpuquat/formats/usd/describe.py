"""A USD stage as a scene."""

from typing import Any

from pxr import Tf, Usd, UsdGeom, UsdSkel

from gpuquat._errors import FormatError
from gpuquat._vectors import IDENTITY
from gpuquat.formats.fbx_usd.builder import ALWAYS_SHOWN, SceneBuilder
from gpuquat.formats.fbx_usd.scene import SceneClip, SceneNode, SceneTrack
from gpuquat.formats.usd.deformers import Deformers
from gpuquat.formats.usd.geometry import read_mesh
from gpuquat.formats.usd.layers import Layers
from gpuquat.formats.usd.materials import PreviewSurfaceReader, name_of
from gpuquat.formats.usd.skeletons import SkeletonReader
from gpuquat.formats.usd.transforms import Timeline, add_xform
from gpuquat.reference import compose

_Z_TO_Y = (-(0.5**0.5), 0.0, 0.0, 0.5**0.5)
_ALL = Usd.TraverseInstanceProxies()


def describe(builder: SceneBuilder) -> None:
    layers = Layers(builder)
    try:
        _StageReader(builder, layers).run()
    except Tf.ErrorException as error:
        raise FormatError(f"this USD is damaged: {layers.explain(error)}") from None


class _StageReader:
    def __init__(self, builder: SceneBuilder, layers: Layers) -> None:
        self._builder, self._stage = builder, layers.stage
        stage = layers.stage
        start, end = stage.GetStartTimeCode(), stage.GetEndTimeCode()
        self._timeline = Timeline(start, max(start, end), stage.GetTimeCodesPerSecond())
        if not 0 < self._timeline.rate < float("inf") or not abs(end - start) < float("inf"):
            raise FormatError(
                f"it plays {self._timeline.rate:g} codes a second, {start:g} to {end:g}"
            )
        self._materials = PreviewSurfaceReader(builder, layers, start)
        self._upright = _Z_TO_Y if UsdGeom.GetStageUpAxis(stage) == UsdGeom.Tokens.z else IDENTITY
        upright = compose((0, 0, 0), self._upright, (1, 1, 1))
        self._deformers = Deformers(builder, self._timeline, upright)
        self._tracks: list[SceneTrack] = []
        self._skeletons: dict[Any, SkeletonReader] = {}
        self._meshes: list[tuple[Any, int]] = []

    def run(self) -> None:
        self._builder.scene.metres = UsdGeom.GetStageMetersPerUnit(self._stage)
        prims = []
        for prim in (walk := iter(self._stage.Traverse(_ALL))):
            self._builder.spend("objects", 1, "the composed stage")
            prims.append(prim)
            if prim.IsA(UsdGeom.PointInstancer):
                walk.PruneChildren()
        animations = [prim for prim in prims if prim.IsA(UsdSkel.Animation)]
        self._add_nodes(
            prims, {j for a in animations for j in a.GetAttribute("joints").Get() or []}
        )
        self._add_meshes([prim for prim in prims if prim.IsA(UsdSkel.Root)])
        self._add_clips(animations)

    def _add_nodes(self, prims: list[Any], animated_joints: set[str]) -> None:
        root = self._builder.add_node(SceneNode("", -1, "helper", rotation=self._upright))
        visited = {self._stage.GetPseudoRoot(): (root, True)}
        for prim in prims:
            node, is_shown = visited[prim.GetParent()]
            is_shown = is_shown and self._is_shown(prim)
            is_mesh, is_skeleton = prim.IsA(UsdGeom.Mesh), prim.IsA(UsdSkel.Skeleton)
            matters = is_mesh or is_skeleton or prim.IsA(UsdGeom.Xform)
            if (xform := UsdGeom.Xformable(prim)) and (matters or prim.GetFilteredChildren(_ALL)):
                parent = root if xform.GetResetXformStack() else node
                node = add_xform(
                    self._builder, xform, name_of(prim), parent, self._timeline, self._tracks
                )
            visited[prim] = node, is_shown
            if is_skeleton:
                self._skeletons[prim] = SkeletonReader(self._builder, prim, node, animated_joints)
            elif is_shown and is_mesh:
                self._meshes.append((prim, node))
            elif is_shown and (prim.IsA(UsdGeom.Gprim) or prim.IsA(UsdGeom.PointInstancer)):
                self._builder.note("shapes that are not meshes are left out", prim.GetPath())

    def _is_shown(self, prim: Any) -> bool:
        if not (thing := UsdGeom.Imageable(prim)):
            return True
        visibility = thing.GetVisibilityAttr()
        codes = visibility.GetTimeSamples() or [self._timeline.start]
        states = {visibility.Get(code) != UsdGeom.Tokens.invisible for code in codes}
        if len(states) > 1:
            self._builder.note(ALWAYS_SHOWN, prim.GetPath())
        return any(states) and thing.GetPurposeAttr().Get() not in ("guide", "proxy")

    def _add_meshes(self, roots: list[Any]) -> None:
        cache = UsdSkel.Cache()
        bound: dict[Any, tuple[Any, SkeletonReader | None]] = {}
        for root in map(UsdSkel.Root, roots):
            cache.Populate(root, _ALL)
            for binding in cache.ComputeSkelBindings(root, _ALL) or []:
                bones = self._skeletons.get(binding.GetSkeleton().GetPrim())
                bound |= {query.GetPrim(): (query, bones) for query in binding.GetSkinningTargets()}
        for prim, node in self._meshes:
            name, start = name_of(prim), self._timeline.start
            if not (geometry := read_mesh(self._builder, self._materials, prim, name, node, start)):
                continue
            query, bones = bound.get(prim, (None, None))
            if bones and query.HasJointInfluences():
                self._deformers.skin(geometry, query, bones)
            elif (
                weights := prim.GetAttribute("primvars:skel:jointWeights")
            ) and weights.HasValue():
                note = "these meshes are not skinned, since they lack a skeleton or valid weights"
                self._builder.note(note, prim.GetPath())
            self._deformers.blend_shapes(geometry, prim, bones)
            self._tracks += self._deformers.samples(geometry, prim)
            self._builder.scene.meshes.append(geometry)

    def _add_clips(self, animations: list[Any]) -> None:
        """First what the stage plays; then each animation that no skeleton is bound to."""
        playing = {bones: bones.animation for bones in self._skeletons.values()}
        playing = {bones: prim for bones, prim in playing.items() if prim in animations}
        for bones, prim in playing.items():
            self._tracks += bones.tracks(prim, self._timeline)
        names = {name_of(prim) for prim in playing.values()}
        name = names.pop() if len(names) == 1 else self._builder.source.stem
        self._add_clip(name, self._tracks, *self._timeline[:2])
        for prim in (prim for prim in animations if prim not in playing.values()):
            owner = self._skeletons.get(prim.GetParent())
            driven = [owner] if owner else self._skeletons.values()
            tracks = [track for bones in driven for track in bones.tracks(prim, self._timeline)]
            self._add_clip(name_of(prim), tracks, 0, 0)

    def _add_clip(self, name: str, tracks: list[SceneTrack], start: float, end: float) -> None:
        if not tracks:
            return
        start, end = start / self._timeline.rate, end / self._timeline.rate
        if end <= start and (keyed := [track.times for track in tracks if len(track.times) > 1]):
            start, end = min(times[0] for times in keyed), max(times[-1] for times in keyed)
        self._builder.scene.clips.append(SceneClip(name, start, end, tracks))
