"""A plain moderngl program that skins a character in its own shader. `--out FILE`: no window."""

import contextlib
import sys

import glfw
import moderngl
from PIL import Image
from window import open_window

import gpuquat as gq

VERTEX = """#version 330 core
#include "skinning"
layout(std140) uniform Palette { mat4 palette[18]; };
uniform mat4 view_projection;
in vec3 position, normal; in vec4 color; in ivec2 joints; in vec2 weights;
out vec3 facing, paint;
void main() {
    mat4 sum = mat4(0.0);
    for (int n = 0; n < 2; n++)
        sum = gq_dqs_add(sum, palette[joints[n]], weights[n], palette[joints[0]]);
    facing = gq_dqs_normal(sum, normal);
    paint = sqrt(color.rgb);
    gl_Position = view_projection * vec4(gq_dqs_position(sum, position), 1.0);
}"""
FRAGMENT = """#version 330 core
in vec3 facing, paint;
out vec4 pixel;
void main() {  // Two tones, as in a cartoon.
    pixel = vec4(paint * (dot(facing, vec3(-0.4, 0.6, 0.7)) > 0.25 ? 1.0 : 0.65), 1.0);
}"""
SIZE, out = (640, 640), sys.argv[2] if sys.argv[1:2] == ["--out"] else None

stack = contextlib.ExitStack()
if out:
    ctx = stack.enter_context(stack.enter_context(gq.Device()).current())
    ctx.simple_framebuffer(SIZE).use()
else:
    window = open_window(SIZE, "Embedding")
    ctx = moderngl.create_context()

model = gq.demo_character()
animator = gq.Animator(model, device=gq.Device.from_context(ctx))
ctx.includes["skinning"] = gq.glsl("skinning")
program = ctx.program(vertex_shader=VERTEX, fragment_shader=FRAGMENT)
attributes = [
    (ctx.buffer(model.positions.tobytes()), "3f", "position"),
    (ctx.buffer(model.normals.tobytes()), "3f", "normal"),
    (ctx.buffer(model.colors.tobytes()), "4f", "color"),
    (ctx.buffer(model.influences.tobytes()), "2i", "joints"),
    (ctx.buffer(model.weights.tobytes()), "2f", "weights"),
]
character = ctx.vertex_array(program, attributes, ctx.buffer(model.faces.tobytes()))
camera = gq.Camera((0, 0.95, 0), distance=4.4).orbit(35, 10)
matrix = camera.projection_matrix(1) @ camera.view_matrix()
program["view_projection"] = matrix.T.ravel()
ctx.enable(moderngl.DEPTH_TEST)

frames = palette = None  # Each frame overwrites the last, so the loop allocates nothing.
while True:
    layer = gq.Layer("Run", 0.15 if out else glfw.get_time(), loop=True)
    frames = animator.blend([layer], vertices=False, out=frames)
    palette = animator.palette(frames.joint_transforms, method="dqs", out=palette)
    palette.buffer.bind_to_uniform_block(0)  # It never leaves the card.
    ctx.clear(1.0, 0.93, 0.78)
    character.render()
    if out:
        Image.frombytes("RGB", SIZE, ctx.fbo.read(), "raw", "RGB", 0, -1).save(out)
        break
    glfw.swap_buffers(window)
    glfw.poll_events()
    if glfw.window_should_close(window):
        break
