import inspect
import operator

import numpy as np
import pytest

import gpuquat as gq
from benchmarks import accuracy
from gpuquat.signatures.declaration import DECLARATIONS
from tests.support import TOLERANCE, assert_close

FUNCTIONS = accuracy.array_functions()
ELEMENTWISE = {declaration.name: declaration for declaration in DECLARATIONS.values()}


def parameters(function):
    listed = inspect.signature(function).parameters.values()
    return [(p.name, p.kind, p.default) for p in listed if p.name not in ("device", "out")]


@pytest.mark.parametrize("name", [*FUNCTIONS, "identity", "random", "skin", "animate", "Animator"])
def test_has_a_twin_with_the_same_arguments(name):
    function, twin = operator.attrgetter(name)(gq), operator.attrgetter(name)(gq.reference)
    assert parameters(function) == parameters(twin)
    assert function.__doc__


def test_no_public_function_escapes_comparison():
    functions = {name for name in gq.__all__ if inspect.isfunction(getattr(gq, name))}
    on_a_device = {n for n in functions if "device" in inspect.signature(getattr(gq, n)).parameters}
    on_models = {"skin", "animate", "smooth_clips", "motion_from_positions"}  # Tested elsewhere.
    assert on_a_device - on_models <= set(FUNCTIONS)
    assert set(ELEMENTWISE) <= set(FUNCTIONS) == set(accuracy.cases(256))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_agrees_with_the_reference(device, name):
    assert np.max([*accuracy.differences(name, device, 256)]) <= TOLERANCE


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(set(FUNCTIONS) - {"mean"}))
def test_keeps_the_last_bits(gpu, name):
    """Only the software renderer was measured: GLSL lets a card divide less well."""
    limit = accuracy.GOAL if "llvmpipe" in gpu.name else TOLERANCE
    assert np.max([*accuracy.differences(name, gpu, 4096)]) <= limit


@pytest.mark.parametrize("gap", [0.5, 1e-3])
def test_mean_is_as_good_as_its_input_allows(device, gap):
    error, leeway = accuracy.near_a_tie(device, gap, 200)
    assert error <= max(accuracy.GOAL, 3 * leeway)


@pytest.mark.parametrize("name", ELEMENTWISE)
def test_a_bad_row_gives_nan_and_spares_the_others(lib, name):
    arguments, options, _ = accuracy.cases(256)[name][0]
    function = operator.attrgetter(name)(lib)
    arguments = [a[:4] if isinstance(a, np.ndarray) else a for a in arguments]
    kinds = ELEMENTWISE[name].parameters.values()

    def rows(values):
        results = function(*values, **options)
        results = results if isinstance(results, tuple) else (results,)
        return np.hstack([result.reshape(4, -1) for result in results])

    clean = rows(arguments)
    for place, (argument, kind) in enumerate(zip(arguments, kinds, strict=False)):
        if not isinstance(argument, np.ndarray):
            continue
        spoiled = argument.copy()
        spoiled.reshape(4, -1)[:2, -1] = np.nan, np.inf
        bad = 2 if kind.admit == "finite" else 3
        spoiled[2:bad] = 0
        got = rows([*arguments[:place], spoiled, *arguments[place + 1 :]])
        assert not got[:bad].any() if name == "isclose" else np.isnan(got[:bad]).all()
        assert_close(got[bad:], clean[bad:], 0)
