"""Internal: plain data. Readers build it, and both back ends run it."""

from gpuquat.rig.clip import Channel, Clip
from gpuquat.rig.mesh import Material, Mesh, Primitive, Skin, Texture
from gpuquat.rig.model import Model
from gpuquat.rig.pose import Clips, Frames, Layer, Method, Pose
from gpuquat.rig.skeleton import Skeleton

__all__ = [
    "Channel",
    "Clip",
    "Clips",
    "Frames",
    "Layer",
    "Material",
    "Mesh",
    "Method",
    "Model",
    "Pose",
    "Primitive",
    "Skeleton",
    "Skin",
    "Texture",
]
