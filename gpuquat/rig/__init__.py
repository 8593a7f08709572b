"""Internal: plain data. Readers build it, and both back ends run it."""

from gpuquat.rig.clip import Channel, Clip, channels_of, root_motion_of
from gpuquat.rig.correctives import Correctives
from gpuquat.rig.keys import Keys
from gpuquat.rig.material import Material, Texture
from gpuquat.rig.mesh import Mesh, Primitive, Skin
from gpuquat.rig.model import Model, rig_of, with_rig
from gpuquat.rig.pose import Clips, Frames, Layer, Method, Pose
from gpuquat.rig.rig import RigData
from gpuquat.rig.skeleton import Skeleton

__all__ = [
    "Channel",
    "Clip",
    "Clips",
    "Correctives",
    "Frames",
    "Keys",
    "Layer",
    "Material",
    "Mesh",
    "Method",
    "Model",
    "Pose",
    "Primitive",
    "RigData",
    "Skeleton",
    "Skin",
    "Texture",
    "channels_of",
    "rig_of",
    "root_motion_of",
    "with_rig",
]
