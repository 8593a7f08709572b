"""Spelling an expression as calls of the GLSL library, for `kernels/elementwise.glsl`."""

import functools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from gpuquat._arrays import Shape
from gpuquat.gl import Shader
from gpuquat.signatures.declaration import Declaration
from gpuquat.signatures.kinds import Constant

GLSL_TYPES: dict[Shape, str] = {
    (): "float",
    (1,): "float",
    (2,): "vec2",
    (3,): "vec3",
    (4,): "vec4",
    (6,): "mat2x3",
    (8,): "mat2x4",
    (3, 3): "mat3",
    (4, 4): "mat4",
}

# One value for all rows, one item a row, or broadcast over this many runs of axes.
Access = Literal["uniform", "direct"] | int
# The name of a variable, or the constants of an option.
Argument = str | tuple[Constant, ...]


class Load(NamedTuple):
    name: str
    item: Shape
    access: Access


class Compute(NamedTuple):
    """`arguments` holds the parameters that were given."""

    declaration: Declaration
    arguments: tuple[tuple[str, Argument], ...]
    degrees: bool
    results: tuple[tuple[str, Shape], ...]


class Store(NamedTuple):
    name: str
    item: Shape
    variable: str


@functools.lru_cache(maxsize=1024)
def shader(loads: Sequence[Load], steps: Sequence[Compute], stores: Sequence[Store]) -> Shader:
    buffers, body = [], []
    for name, item, access in loads:
        if access == "uniform":
            buffers.append(f"uniform {GLSL_TYPES[item]} {name};")
            continue
        runs = [] if access == "direct" else [f"{name}_run{n}" for n in range(access)]
        buffers += [f"INPUT({GLSL_TYPES[item]}, {name}_at)", *(f"uniform ivec3 {r};" for r in runs)]
        offsets = " + ".join(f"offset_in({run}, row)" for run in runs) or "0"
        body.append(
            f"{GLSL_TYPES[item]} {name} = {name}_at({'row' if access == 'direct' else offsets});"
        )
    for step in steps:
        body += _spell(step)
    for name, item, variable in stores:
        buffers.append(f"OUTPUT({GLSL_TYPES[item]}, {name})")
        body.append(f"store_{name}(row, {variable});")
    generated = {"kernels/generated/buffers": buffers, "kernels/generated/steps": body}
    texts = tuple((path, "\n".join(lines)) for path, lines in generated.items())
    return Shader("kernels/elementwise.glsl", generated=texts, light=True)


def _spell(step: Compute) -> list[str]:
    declaration = step.declaration
    arguments: list[str] = []
    for parameter, argument in step.arguments:
        if isinstance(argument, str):
            kind = declaration.operands[parameter]
            factor = f" * {math.radians(1)}" if step.degrees and kind.angle else ""
            arguments.append(f"{kind.admit}({argument}){factor}")
        else:
            arguments += map(_literal, argument)

    names = [name for name, _ in step.results]
    lines = ["answerable = true;", *(f"{GLSL_TYPES[item]} {name};" for name, item in step.results)]
    if len(names) == 1:  # The constructor makes a float of a bool, and pads a mat3 to a mat4.
        call = f"{declaration.glsl_name}({', '.join(arguments)})"
        lines.append(f"{names[0]} = {GLSL_TYPES[step.results[0][1]]}({call});")
    else:
        lines.append(f"{declaration.glsl_name}({', '.join(arguments + names)});")
    lines += [f"finite({name});" for name in names]
    for name, kind in zip(names, declaration.results, strict=True):
        factor = f" * {math.degrees(1)}" if step.degrees and kind.angle else ""
        lines.append(f"{name} = {'verdict' if kind.boolean else 'answer'}({name}{factor});")
    return lines


def _literal(constant: Constant) -> str:
    if isinstance(constant, bool):
        return str(constant).lower()
    return f"ivec{len(constant)}{constant}" if len(constant) > 1 else str(constant[0])
