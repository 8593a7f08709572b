import copy
import dataclasses
import functools
import inspect
import itertools
import operator
import pickle
import re

import numpy as np
import pytest

import gpuquat as gq
from benchmarks.accuracy import ORDERS
from gpuquat import Quaternion
from tests.support import assert_close, assert_same_rotation, rx, rz, turn

Q = Quaternion(*turn([1, 2, 3], 77))
X90, Z90 = Quaternion(*rx(90)), Quaternion(*rz(90))


def test_is_an_immutable_value():
    assert Quaternion(0, 0, 0, 1) == Quaternion.IDENTITY != -Quaternion.IDENTITY
    assert len({Q, pickle.loads(pickle.dumps(Q))}) == 1
    with pytest.raises(AttributeError):
        Q.x = 1


def test_operators():
    q = Quaternion(1, 2, 3, 4)
    assert q + q == 2 * q == q * 2 == np.float32(2) * q == q / 0.5 == Quaternion(2, 4, 6, 8)
    assert q - q == Quaternion.ZERO
    assert q * Quaternion(5, 6, 7, 8) == Quaternion(24, 48, 48, -6)
    assert_close((Z90 * X90).rotate((0, 1, 0)), (0, 0, 1))
    with pytest.raises(TypeError):
        q + 1


def test_every_form_goes_there_and_back():
    for back in (
        Quaternion.from_xyzw(np.array(Q)),
        Quaternion.from_wxyz(Q.to_wxyz()),
        Quaternion.from_axis_angle(*Q.to_axis_angle(degrees=True), degrees=True),
        Quaternion.from_rotvec(Q.to_rotvec()),
        Quaternion.from_matrix(Q.to_matrix(size=4)),
        Quaternion.from_6d(Q.to_6d()),
        Quaternion.from_euler("ZYX", Q.to_euler("ZYX")),
        Quaternion.look_at(Q.rotate((0, 0, 1)), Q.rotate((0, 1, 0))),
        Q.log().exp(),
        Q.inverse().conjugate(),
        (3 * Q).normalize(),
        X90 * X90.difference(Q),
    ):
        assert_close(back, Q, 1e-12)


def test_turning():
    start = Quaternion.IDENTITY
    for half in (
        start.slerp(X90, 0.5),
        start.nlerp(X90, 0.5),
        X90.power(0.5),
        start.rotate_towards(X90, 45, degrees=True),
        start.integrate((90, 0, 0), 0.5, degrees=True),
        Quaternion.from_two_vectors((0, 1, 0), (0, 1, 1)),
        (Z90 * X90.power(0.5)).swing_twist((1, 0, 0))[1],
    ):
        assert half.isclose(rx(45))
    assert_close([start.angle_between(X90, degrees=True), X90.dot(Z90)], [90, 0.5])


def test_is_accepted_as_an_array(lib):
    assert_close(lib.rotate([Z90, X90], (1, 2, 3)), [(-2, 1, 3), (1, -3, 2)])


def test_str():
    assert str(Z90) == "90 degrees about (0, 0, 1)"
    assert str(-2 * X90) == "90 degrees about (1, 0, 0), length 2"
    assert str(Quaternion.ZERO) == "zero quaternion"


@pytest.mark.parametrize(
    "call",
    [
        Quaternion.ZERO.inverse,
        Quaternion.ZERO.to_axis_angle,
        lambda: Quaternion.ZERO.rotate((1, 0, 0)),
        lambda: Quaternion.from_matrix(np.diag([1, 1, -1])),
        lambda: Quaternion.from_axis_angle((0, 0, 0), 1),
        lambda: Quaternion(np.nan),
        lambda: Q.slerp(gq.identity(2), 0.5),
    ],
)
def test_raises_instead_of_nan(call):
    with pytest.raises(ValueError, match=r"no answer|finite|one quaternion"):
        call()


def test_the_mended_operators():
    q, r = Quaternion(1, 2, 3, 4), Quaternion(5, 6, 7, 8)
    assert_close(q * r / r, q, 1e-14)
    assert_close(2 / q * q, (0, 0, 0, 2), 1e-14)
    assert_close(q**2, q * q, 1e-13)
    assert_close(q**-1, q.inverse(), 1e-15)
    assert_close(X90**0.5, rx(45), 1e-15)
    assert abs(q) == np.sqrt(30)
    assert (q[0], q[-1], q[:3], len(q)) == (1, 4, (1, 2, 3), 4)
    assert np.array([q, r]).tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]
    assert (q * np.array([[1], [2]])).tolist() == [[1, 2, 3, 4], [2, 4, 6, 8]]
    with pytest.raises(IndexError):
        q[4]
    with pytest.raises(ZeroDivisionError):
        q / 0
    with pytest.raises(ValueError, match="no answer"):
        q / Quaternion.ZERO
    with pytest.raises(ValueError, match=r"multiply.*no answer"):
        (1e200 * q) * (1e200 * r)
    with pytest.raises(TypeError, match="'Quaternion' and 'str'"):
        q / "2"


@pytest.mark.parametrize("operation", [operator.mul, operator.truediv, operator.pow])
@pytest.mark.parametrize("shape", [(3,), (4,), (2, 4)])
def test_is_never_multiplied_element_by_element(operation, shape):
    with pytest.raises(TypeError, match=r"q\.rotate\(v\)"):
        operation(Q, np.ones(shape))
    with pytest.raises(TypeError):
        operation(np.ones(shape), Q)


def test_is_a_dataclass_of_floats():
    q = Quaternion(1, np.float32(2), z=3.0, w=4) * Quaternion()
    assert repr(q) == "Quaternion(x=1.0, y=2.0, z=3.0, w=4.0)"
    assert dataclasses.asdict(dataclasses.replace(q, w=5)) == {"x": 1, "y": 2, "z": 3, "w": 5}
    assert hash(q) == hash(copy.deepcopy(q)) == hash(dataclasses.astuple(q))
    assert {type(part) for part in Q.slerp(np.float32(rx(9)), np.float32(0.5))} == {float}
    with pytest.raises(TypeError, match="x must be a real number, got list; for an array"):
        Quaternion([0, 0, 0, 1])
    with pytest.raises(ValueError, match="w must be finite, got inf"):
        dataclasses.replace(q, w=np.inf)
    assert Quaternion(*[1e308] * 4).normalize() == Quaternion(*[0.5] * 4)


def test_opens_a_pickle_of_the_first_release():
    saved = b"cgpuquat._quaternion\nQuaternion\n)\x81(lF1.0\naF2.0\naF3.0\naF4.0\nab."
    assert pickle.loads(saved) == Quaternion(1, 2, 3, 4)


# What each method takes: q is a quaternion, v a vector, t a number, m a matrix, e an Euler order.
METHODS = {
    **dict.fromkeys(["conjugate", "inverse", "norm", "normalize", "exp", "log"], "q"),
    **dict.fromkeys(["canonical", "to_mrp"], "q"),
    **dict.fromkeys(["to_wxyz", "to_axis_angle", "to_rotvec", "to_matrix", "to_6d"], "q"),
    **dict.fromkeys(["dot", "difference", "angle_between", "isclose"], "qq"),
    **dict.fromkeys(["slerp", "nlerp", "rotate_towards"], "qqt"),
    **dict.fromkeys(["from_two_vectors", "look_at"], "vv"),
    "rotate": "qv",
    "swing_twist": "qv",
    "power": "qt",
    "integrate": "qvt",
    "to_euler": "qe",
    "from_wxyz": "q",
    "from_axis_angle": "vt",
    "from_rotvec": "v",
    "from_mrp": "v",
    "from_euler": "ev",
    "from_matrix": "m",
    "from_6d": "6",
}
OPTIONS = {
    "degrees": [False, True],
    "shortest": [False, True],
    "frame": ["world", "body"],
    "size": [3, 4],
    "origin": [None, (1, 2.5, -3)],
    "atol": [None, 2, 100.0],
}
SHAPES = {"q": (4,), "v": (3,), "t": (), "m": (3, 3), "6": (6,)}
DIMENSIONS = {"norm": 0, "dot": 0, "angle_between": 0, "isclose": 0, "to_matrix": 2}
SIZES = [5e-324, 1e-310, 1e-160, 1e-99, 1e-60, 1e60, 1e99, 1e160, 1.7e308]
BAD = [
    None,
    "abc",
    "wxyz",
    1j,
    True,
    np.nan,
    [],
    np.ones((2, 4)),
    np.eye(3),
    np.eye(4),
    [1, [2], 3],
]
BAD += [[value] * count for value in (0, np.inf, np.nan, "1", 0.5) for count in (1, 3, 4, 6)]
# Their angles grow with their operands, and a huge angle has no digits.
UNBOUNDED = {"exp": [0], "from_rotvec": [0], "from_euler": [1], "integrate": [1]}


def test_the_table_has_every_method():
    assert {name for name in vars(Quaternion) if name[0].islower()} == {
        *METHODS,
        *"xyzw",
        "from_xyzw",
    }


def draw(rng, name):
    """Arguments and options. A third of the numbers are round, which makes the corner cases."""
    round_numbers = rng.random() < 0.3
    arguments = [
        str(rng.choice(ORDERS))
        if kind == "e"
        else rng.integers(-1, 2, SHAPES[kind]) * 1.0
        if round_numbers
        else rng.uniform(-1, 1, SHAPES[kind])
        for kind in METHODS[name]
    ]
    taken = inspect.signature(getattr(Quaternion, name)).parameters
    return arguments, {n: OPTIONS[n][rng.integers(len(OPTIONS[n]))] for n in OPTIONS if n in taken}


def assert_agrees(name, arguments, options):
    if not name.startswith(("from_", "look_at")):
        arguments = [Quaternion(*arguments[0]), *arguments[1:]]
    call = functools.partial(getattr(Quaternion, name), *arguments, **options)
    try:
        order = arguments[::-1] if name == "to_euler" else arguments
        expected = getattr(gq.reference, name)(*order, **options)
    except (TypeError, ValueError) as error:
        with pytest.raises(type(error), match=re.escape(str(error))):
            call()
        return
    expected = np.hstack(expected) if isinstance(expected, tuple) else expected
    if np.isnan(expected).any():
        with pytest.raises(ValueError, match=rf"(?s)^{name}\(.* has no answer"):
            call()
    elif np.ndim(expected) == DIMENSIONS.get(name, 1):
        got = call()
        got = np.hstack(got) if isinstance(got, tuple) else np.asarray(got)
        assert got.shape == expected.shape
        if name == "to_euler":  # An angle of pi is also -pi.
            turns = gq.reference.from_euler(arguments[1], [got, expected], **options)
            assert_same_rotation(*turns, 1e-12)
            if abs(abs(expected) - [[np.pi], [180]]).min() < 1e-9:
                return
        if name in ("from_matrix", "from_6d", "look_at") and abs(expected[3]) < 1e-12:
            got = got * np.sign(got @ expected)
        least = 0.1 if name in ("angle_between", "to_euler", "log") else 1e-300
        assert_close(got, expected, 1e-12 * max(abs(1.0 * expected).max(), least))


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_its_reference(name):
    rng = np.random.default_rng(0)
    for _ in range(60):
        arguments, options = draw(rng, name)
        lists = [a.tolist() if isinstance(a, np.ndarray) else a for a in arguments]
        assert_agrees(name, lists if rng.random() < 0.5 else arguments, options)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_is_its_reference_at_any_magnitude(name):
    rng = np.random.default_rng(1)
    for size, (place, kind) in itertools.product(SIZES, enumerate(METHODS[name])):
        if kind not in "et" and (size < 1 or place not in UNBOUNDED.get(name, [])):
            arguments, options = draw(rng, name)
            arguments[place] = arguments[place] * size
            assert_agrees(name, arguments, options)


@pytest.mark.parametrize("name", METHODS)
def test_a_method_fails_as_its_reference(name):
    rng = np.random.default_rng(2)
    arguments, options = draw(rng, name)
    for bad in BAD:
        for place in range(0 if name.startswith(("from_", "look_at")) else 1, len(arguments)):
            assert_agrees(name, [*arguments[:place], bad, *arguments[place + 1 :]], options)
        for option in options:
            assert_agrees(name, arguments, options | {option: bad})


@pytest.mark.parametrize("name", METHODS)
def test_an_ordinary_call_does_without_the_reference(name, monkeypatch):
    kinds = {"q": Q, "v": np.array([1, 2, 4]), "t": 0.3, "e": "ZYX", "6": [1, 2, 3, 4, 5, 7]}
    kinds["m"] = np.float32(gq.reference.compose((1, 2, 3), Q, (1, 2, 3)))
    arguments = [kinds[kind] for kind in METHODS[name]]
    if METHODS[name] == "vv":
        arguments[1] = (0, 1, 0)
    monkeypatch.delattr(gq.reference, name)
    assert getattr(Quaternion, name)(*arguments) is not None
