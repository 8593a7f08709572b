"""From joints' transforms to the entries that vertices blend."""

from gpuquat import gl
from gpuquat.animation.hierarchy import instance_steps
from gpuquat.gl import Array, Device, Shader
from gpuquat.playback.methods import ResolvedMethod, entry_shape


def make_palette(
    device: Device,
    count: int,
    method: ResolvedMethod,
    inputs: dict[str, Array],
    out: Array | None = None,
) -> Array:
    """The entries for `count` instances, from those inputs of `kernels/palette.glsl` that apply."""
    joints, weights = inputs["world"].shape[-3], inputs.get("morph_weights")
    bound = "palette_joints" in inputs
    size = len(inputs["palette_joints"]) if bound else joints
    entries = gl.empty(device, (count, size, *entry_shape(method))) if out is None else out
    gl.run(
        device,
        Shader("kernels/palette.glsl").where(
            DQS=method != "lbs", BOUND=bound, JOINT_MORPHS=weights is not None
        ),
        count * size,
        inputs,
        {"entries": entries},
        entry_count=size,
        joint_count=joints,
        morph_count=0 if weights is None else weights.shape[1],
        **instance_steps({n: inputs[n] for n in ("world", "morph_weights") if n in inputs}),
    )
    return entries
