"""blender -b -P in_blender.py -- JOBS.json OUT.json: where Blender puts each file's joints.

A job may also have the file exported as FBX.
"""

import io
import json
import sys
from pathlib import Path

import bpy
import numpy as np
from io_anim_bvh import import_bvh

# Debian's Blender 3.4 is older than its NumPy, which lost this name, and than its Python, which
# lost the mode "rU".
if "bool" not in vars(np):
    np.bool = bool
import_bvh.open = lambda path, mode: io.StringIO(Path(path).read_text())


def read(path, fps, frames=(), fbx=None):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    scene = bpy.context.scene
    scene.render.fps = fps
    if is_bvh := path.endswith(".bvh"):
        bpy.ops.import_anim.bvh(filepath=path)
    else:
        bpy.ops.import_scene.gltf(filepath=path)
    if fbx:
        options = {"add_leaf_bones": False, "bake_anim_simplify_factor": 0}
        bpy.ops.export_scene.fbx(filepath=fbx, path_mode="COPY", embed_textures=True, **options)
    found = []
    for frame in frames:
        scene.frame_set(frame + is_bvh)  # A BVH starts at frame 1.
        places = {item.name: item.matrix_world.translation for item in scene.objects}
        for rig in (item for item in scene.objects if item.pose):
            places |= {bone.name: rig.matrix_world @ bone.head for bone in rig.pose.bones}
        found.append({name: (x, z, -y) for name, (x, y, z) in places.items()})
    return {"frames": found, "images": len(bpy.data.images)}


jobs, output = map(Path, sys.argv[-2:])
output.write_text(json.dumps([read(**job) for job in json.loads(jobs.read_text())]))
