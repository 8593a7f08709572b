import contextlib
import pickle
import sys
import types

import numpy as np
import pytest
from scipy import sparse

import gpuquat as gq
from gpuquat.cli.unpickle import unpickle
from tests.support import bodies, cli

ARRAYS = {k: v for k, v in bodies.body("mano", 60).items() if k != "joint2num"}
ARRAYS["J_regressor"] = np.where(ARRAYS["J_regressor"] > 0.01, ARRAYS["J_regressor"], 0)


def converted(tmp_path, data):
    (tmp_path / "in.pkl").write_bytes(data)
    unpickle(tmp_path / "in.pkl", tmp_path / "out.npz")
    with np.load(tmp_path / "out.npz") as file:
        return dict(file)


@pytest.fixture
def chumpy(monkeypatch):
    """Makes objects that are pickled under chumpy's names, with the attributes that it has."""

    def make(module, name, **state):
        if module not in sys.modules:
            monkeypatch.setitem(sys.modules, module, types.ModuleType(module))
            setattr(sys.modules[module], name, type(name, (), {"__module__": module}))
        made = getattr(sys.modules[module], name)()
        vars(made).update(state, _dirty_vars=set(), _itr=None)
        return made

    monkeypatch.setitem(sys.modules, "chumpy", types.ModuleType("chumpy"))
    return make


@pytest.mark.parametrize("protocol", [0, 2, 4, 5, "npz"])
@pytest.mark.parametrize("layout", [sparse.csc_matrix, sparse.csr_array, sparse.coo_matrix])
def test_arrays_come_out_as_they_went_in(tmp_path, chumpy, protocol, layout):
    wide = np.concatenate([ARRAYS["shapedirs"], ARRAYS["shapedirs"]], axis=2)
    chosen = np.arange(wide.size).reshape(wide.shape)[..., :10]
    file = ARRAYS | {
        "J_regressor": layout(ARRAYS["J_regressor"]),
        "v_template": chumpy("chumpy.ch", "Ch", x=np.asfortranarray(ARRAYS["v_template"])),
        "shapedirs": chumpy(
            "chumpy.reordering",
            "Select",
            a=chumpy("chumpy.ch", "Ch", x=wide),
            idxs=chosen.ravel(),
            preferred_shape=chosen.shape,
        ),
        "weights": ARRAYS["weights"].astype(">f8"),
        "bs_style": "lbs",
        "rate": np.float32(30),
    }
    data = bodies.npz(file) if protocol == "npz" else pickle.dumps(file, protocol)
    np.testing.assert_equal(converted(tmp_path, data), ARRAYS | {"bs_style": "lbs", "rate": 30})


def test_the_command_reads_what_python_2_wrote(tmp_path):
    array = (
        b"cnumpy.core.multiarray\n_reconstruct\n(cnumpy\nndarray\n(I0\ntS'b'\ntR(I1\n(I2\nt"
        b"cnumpy\ndtype\n(S'u1'\nI0\nI1\ntR(I3\nS'|'\nNNNI-1\nI-1\nI0\ntbI00\nS'\\x01\\xff'\ntb"
    )
    (tmp_path / "old.pkl").write_bytes(b"(dp0\nS'f'\n" + array + b"s.")
    assert cli("unpickle", "old.pkl", "-o", "new.npz", cwd=tmp_path).stdout == "new.npz: 1 array\n"
    assert np.load(tmp_path / "new.npz")["f"].tolist() == [1, 255]


def test_the_result_is_a_body_and_what_is_left_out_is_said(tmp_path):
    with pytest.warns(gq.GpuquatWarning, match="left out: 'joint2num'"):
        converted(tmp_path, pickle.dumps(bodies.body("mano", 60)))
    assert len(gq.load(tmp_path / "out.npz").positions) == 60


@pytest.mark.parametrize(
    "name",
    [
        "os mkdir",
        "builtins eval",
        "builtins getattr",
        "numpy save",
        "numpy ndarray.tofile",
        "numpy.core.multiarray fromfile",
        "scipy.sparse save_npz",
        "chumpy.ch os.mkdir",
        "chumpy.ch_ops add",
    ],
)
def test_anything_else_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    data = "(dS'f'\nc{}\n{}\n(S'made'\ntRs.".format(*name.split()).encode()
    with pytest.raises(gq.FormatError, match=r"asks for .*, and only the arrays"):
        converted(tmp_path, data)
    assert [path.name for path in tmp_path.iterdir()] == ["in.pkl"]


def test_bytes_never_become_objects(tmp_path):
    data = pickle.dumps({"f": np.ones(2)}, 2).replace(b"f8", b"O8")
    with pytest.raises(gq.FormatError, match="not numbers or text"):
        converted(tmp_path, data)


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
def test_damage_is_an_error(tmp_path):
    data = pickle.dumps({"f": np.ones(2), "r": sparse.csc_matrix(np.eye(2))}, 4)
    for end in 0, 9, len(data) - 1:
        with pytest.raises(gq.FormatError, match="damaged or cut short"):
            converted(tmp_path, data[:end])
    for index in range(11, len(data), 3):
        with contextlib.suppress(gq.Error, MemoryError):
            converted(tmp_path, data[:index] + bytes([data[index] ^ 1]) + data[index + 1 :])
