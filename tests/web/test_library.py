"""The GLSL library under a browser's compiler, on the inputs that the kernels are held to."""

import math
import operator

import numpy as np
import pytest

import gpuquat as gq
from benchmarks import accuracy
from gpuquat.ops.codegen import GLSL_TYPES
from gpuquat.signatures.declaration import DECLARATIONS
from tests.support import TOLERANCE
from tests.support.browser import Tab

pytestmark = pytest.mark.slow

ELEMENTWISE = {declaration.name: declaration for declaration in DECLARATIONS.values()}
TO_UNIT = {(3,): "normalize", (4,): "gq_normalize", (8,): "gq_dual_normalize"}
SHADER = """#version 300 es
{library}
uniform highp sampler2D table;
{outputs}
vec4 texel(int n) {{ return texelFetch(table, ivec2(n, gl_VertexID), 0); }}
mat4 argument(int n) {{ return mat4(texel(n), texel(n + 1), texel(n + 2), texel(n + 3)); }}
void main() {{ {call}; gl_PointSize = 1.0; }}
"""


@pytest.fixture(scope="module")
def page(browser):
    tab = Tab(browser)
    tab.page.goto("data:text/html,")
    return tab.page


def as_columns(values, item):
    """Rows of `item` as the corners of GLSL's mat4."""
    columns = values.mT if len(item) == 2 else values.reshape(len(values), 1 + (item > (4,)), -1)
    return np.pad(columns, [(0, 0), *((0, 4 - size) for size in columns.shape[1:])])


def in_browser(page, declaration, arguments, options):
    bound = declaration.signature.bind(*arguments, **options)
    bound.apply_defaults()
    operands = {n: np.asarray(bound.arguments[n], "f4") for n in declaration.given(bound.arguments)}
    shapes = declaration.check({n: a.shape for n, a in operands.items()}, bound.arguments)
    (rows,), table, spelled = shapes.batch, [], []

    def argument(values, item, glsl_type):
        table.append(as_columns(np.broadcast_to(np.float32(values), (rows, *item)), item))
        columns = f"argument({4 * len(table) - 4})"
        return f"{glsl_type}({columns if 'mat' in glsl_type else columns + '[0]'})"

    for name, kind in declaration.parameters.items():
        if name in operands:
            item = shapes.items[name]
            text = argument(operands[name], item, GLSL_TYPES[item])
            spelled.append(f"{TO_UNIT[item]}({text})" if kind.admit == "unit" else text)
        for constant in shapes.constants.get(name, ()):
            size = np.size(constant)
            glsl_type = (
                "bool" if isinstance(constant, bool) else f"ivec{size}" if size > 1 else "int"
            )
            spelled.append(argument(constant, (size,), glsl_type))

    results = {f"result{n}": item for n, item in enumerate(shapes.results)}
    if len(results) == 1:
        result = f"{declaration.glsl_name}({', '.join(spelled)})"
        call = f"result0 = {GLSL_TYPES[shapes.results[0]]}({result})"
    else:
        call = f"{declaration.glsl_name}({', '.join([*spelled, *results])})"
    outputs = "".join(f"out {GLSL_TYPES[item]} {name};" for name, item in results.items())
    source = SHADER.format(library=gq.glsl("dual_quat"), outputs=outputs, call=call)
    sizes = {name: math.prod(item) for name, item in results.items()}
    data = np.stack(table, axis=1).tobytes().decode("latin-1")
    answer = page.evaluate("(job) => runShader(job)", [source, sizes, data, 4 * len(table)])
    numbers = np.frombuffer(answer.encode("latin-1"), "<f4").reshape(rows, -1)
    parts = np.split(numbers, np.cumsum([*sizes.values()])[:-1], axis=1)
    parts = [part.reshape(rows, *item) for part, item in zip(parts, shapes.results, strict=True)]
    return [part.mT if part.ndim == 3 else part for part in parts]


def several(result):
    return result if isinstance(result, tuple) else (result,)


def worst_difference(page, name, count):
    differences = []
    for arguments, options, meaning in accuracy.cases(count)[name]:
        if options.get("degrees"):  # The library has only radians.
            continue
        ours = in_browser(page, ELEMENTWISE[name], arguments, options)
        truth = several(operator.attrgetter(name)(gq.reference)(*arguments, **options))
        if meaning:
            ours, truth = several(meaning(*ours)), several(meaning(*truth))
        differences += [abs(a.astype(float) - b).max() for a, b in zip(ours, truth, strict=True)]
    return np.max(differences)


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_agrees_with_the_reference(page, name):
    assert worst_difference(page, name, 256) <= TOLERANCE
