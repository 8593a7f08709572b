"""An FBX file as a scene."""

from typing import Any

import ufbx

from gpuquat.formats.fbx import native
from gpuquat.formats.fbx.clips import add_clips
from gpuquat.formats.fbx.geometry import add_mesh
from gpuquat.formats.fbx_usd.builder import ALWAYS_SHOWN, SceneBuilder
from gpuquat.formats.fbx_usd.scene import Role, SceneNode

# What ufbx repairs with no effect on a model. Healthy files from 3ds Max and Unity have text in the
# author's code page, and layers that are mapped to nothing.
_HARMLESS = {
    ufbx.WarningType.BAD_UNICODE,
    ufbx.WarningType.MISSING_POLYGON_MAPPING,
    ufbx.WarningType.BAD_ELEMENT_CONNECTED_TO_ROOT,
    ufbx.WarningType.BAD_VERTEX_W_ATTRIBUTE,
    ufbx.WarningType.DUPLICATE_CONNECTION,
    ufbx.WarningType.EMPTY_FACE_REMOVED,
}


def describe(builder: SceneBuilder) -> None:
    scene = native.load(builder.source.data)
    builder.spend("objects", len(scene.elements), "the list of objects")
    builder.source.budget.check("memory_bytes", scene.metadata.result_memory_used, "the scene")
    builder.scene.metres = scene.settings.unit_meters
    bones = {
        _owner(node).typed_id
        for node in (
            *(node for bone in scene.bones for node in bone.instances),
            *(cluster.bone_node for cluster in scene.skin_clusters if cluster.bone_node),
        )
    }
    numbers: dict[int, int] = {}
    meshes: list[tuple[Any, str]] = []
    toggled = _animated_visibility(scene)
    pending = [(scene.root_node, -1, False)]
    while pending:  # Depth first, as programs list them.
        node, parent, is_coarse = pending.pop()
        owner, children = _owner(node), list(node.children)
        if (node.camera or node.light) and not children and node.typed_id not in bones:
            continue
        is_helper = node.is_root or owner is not node
        role: Role = "bone" if node.typed_id in bones else "helper" if is_helper else "plain"
        name = f"{owner.name} scale" if node.is_scale_helper else owner.name
        number = builder.add_node(SceneNode(name, parent, role, *map(tuple, node.local_transform)))
        numbers[node.typed_id] = number
        if node.mesh and not is_coarse:
            if owner.element_id in toggled:
                builder.note(ALWAYS_SHOWN, owner.name)
            is_shown = owner.visible and owner.props.find_int("Show", 1) != 0
            if is_shown or owner.element_id in toggled:
                meshes.append((node, owner.name))
            else:
                builder.note("hidden meshes are left out", owner.name)
        has_levels = node.attrib_type == ufbx.ElementType.LOD_GROUP
        levels = [(c, number, is_coarse or (has_levels and n > 0)) for n, c in enumerate(children)]
        pending += reversed(levels)

    for node, name in meshes:
        add_mesh(builder, node, name, numbers)
    add_clips(builder, scene, numbers)
    _warn_of_the_rest(builder, scene, meshes)


def _owner(node: Any) -> Any:
    """The file's own node, for one that ufbx has added under it."""
    while node.is_scale_helper or node.is_geometry_transform_helper:
        node = node.parent
    return node


def _animated_visibility(scene: Any) -> set[int]:
    """The ids of the elements whose visibility is animated."""
    return {
        prop.element.element_id
        for layer in scene.anim_layers
        for prop in layer.anim_props
        if prop.prop_name == "Visibility" and isinstance(prop.element, ufbx.Node)
        for curve in prop.anim_value.curves
        if curve and any((key.value != 0) != prop.element.visible for key in curve.keyframes)
    }


def _warn_of_the_rest(builder: SceneBuilder, scene: Any, meshes: list[tuple[Any, str]]) -> None:
    shapes = (*scene.nurbs_surfaces, *scene.nurbs_trim_surfaces, *scene.procedural_geometries)
    for what, names in {
        "only the first of several skins is used": (
            name for node, name in meshes if len(node.mesh.skin_deformers) > 1
        ),
        "vertex caches are not played": (n for node, n in meshes if len(node.mesh.cache_deformers)),
        "NURBS and procedural surfaces are left out": (
            _owner(node).name for shape in shapes for node in shape.instances
        ),
        "constraints are not solved, so bake them before export": (
            constraint.name for constraint in scene.constraints if constraint.active
        ),
        "some of its data is irregular, and was read as well as could be": (
            warning.description
            for warning in scene.metadata.warnings
            if warning.type not in _HARMLESS
        ),
    }.items():
        builder.note(what, *names)
