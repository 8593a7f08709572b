"""For a long run: `GPUQUAT_FUZZ=50000 pytest tests/formats/test_fuzz.py`."""

import copy
import io
import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpuquat as gq
from tests.formats.gltf.test_reader import draco, meshopt
from tests.support.avatars import avatar
from tests.support.gltf import BVH, everything

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")]
fuzzing = settings(max_examples=int(os.environ.get("GPUQUAT_FUZZ", "300")))

SEEDS = [everything(), draco(), meshopt(), avatar(0), avatar(1)]
NUMBERS = st.integers(-1, 20) | st.sampled_from(
    [5120, 5121, 5123, 5125, 5126, 2**31, 2**53, 2**64, 0.5, 3e38, -3e38, 1e-45]
)
WORDS = st.sampled_from(
    [
        "",
        "VEC4",
        "MAT4",
        "SCALAR",
        "STEP",
        "CUBICSPLINE",
        "weights",
        "rotation",
        "data:,",
        "INDICES",
        "\0",
    ]
)
VALUES = NUMBERS | WORDS | st.none() | st.booleans() | st.just({}) | st.lists(NUMBERS, max_size=4)
PATCHES = st.lists(st.tuples(st.integers(0, 10**4), st.binary(min_size=1, max_size=4)), max_size=4)


def survives(data):
    """Whether it loads and saves or not, nothing but our own errors may come of it."""
    try:
        model = gq.load(data)
    except (gq.FormatError, gq.LimitError) as error:
        return str(error).isprintable()
    frames = gq.reference.animate(
        model, [None, *range(len(model.clips))], 0.3, method="dqs", normals=True
    )
    for format in "glb", "bvh":
        try:
            gq.save(model, stream := io.BytesIO(), format=format)
        except (ValueError, gq.LimitError) as error:
            if not re.search("too large|too many|overflow|no joints", str(error)):
                raise
        else:
            assert len(gq.load(stream.getvalue()).positions) in (0, len(model.positions))
    return model.faces.max(initial=-1) < frames.positions.shape[1]


def places(node):
    for key, child in node.items() if isinstance(node, dict) else enumerate(node):
        yield node, key
        if isinstance(child, dict | list):
            yield from places(child)


def patched(data, patches):
    data = bytearray(data)
    for place, patch in patches:
        start = place % len(data)
        data[start : start + len(patch)] = patch
    return bytes(data)


@fuzzing
@given(
    st.sampled_from(SEEDS),
    st.lists(st.tuples(st.integers(0, 10**4), VALUES, st.booleans()), min_size=1, max_size=3),
)
def test_changed_json(seed, edits):
    gltf = copy.deepcopy(seed)
    for choice, value, remove in edits:
        everywhere = list(places(gltf))
        node, key = everywhere[choice % len(everywhere)]
        if remove:
            del node[key]
        else:
            node[key] = copy.deepcopy(value)
    assert survives(gltf.glb())


@fuzzing
@given(st.sampled_from(SEEDS), PATCHES, PATCHES)
def test_changed_bytes(seed, in_buffer, anywhere):
    gltf = copy.deepcopy(seed)
    gltf.binary = patched(gltf.binary, in_buffer)
    assert survives(gltf.glb())
    assert survives(patched(seed.glb(), anywhere))


@fuzzing
@given(
    st.lists(
        st.tuples(
            st.integers(0, 10**4),
            st.sampled_from(BVH.split()) | NUMBERS.map(str) | st.text(max_size=3),
        ),
        max_size=4,
    ),
    PATCHES,
)
def test_changed_bvh(edits, patches):
    words = re.split(r"(\s+)", BVH)
    for place, word in edits:
        words[place % len(words)] = word
    assert survives("".join(words).encode())
    assert survives(patched(BVH.encode(), patches))
