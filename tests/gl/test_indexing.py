import numpy as np
import pytest

import gpuquat as gq

HOST = np.arange(5 * 6 * 4, dtype=np.float32).reshape(5, 6, 4)
S = np.s_
INDICES = [
    *(2, -1, np.int64(3), S[1:4], S[::-1], S[4:1], S[...], (), S[:, 2], S[..., :3], S[..., -1]),
    *(S[1, 2, 3], S[::2, None, ::-3, 1:], S[None], S[-2:, 1], S[..., 0, None], True),
    *(
        [3, 0, -1],
        [],
        S[:, [1, 1, 5]],
        S[[0, 1], :, [2, 3]],
        S[..., [3, 0, 1, 2]],
        S[1, [[0], [2]]],
    ),
    *(HOST[:, 0, 0] > 30, HOST[..., 0] % 8 == 0, HOST % 3 == 0, S[[4, 2], ..., 1], S[[1], None]),
    *(np.array(2), S[[1, 0], ...], S[..., [1, 0], :]),
]


def test_indexing_is_numpys(device):
    array = device.array(HOST)
    for index in INDICES:
        got = array[index]
        assert isinstance(got, gq.GpuArray)
        assert got.shape == HOST[index].shape, index
        assert np.array_equal(got.numpy(), HOST[index]), index


@pytest.mark.parametrize("index", [5, -6, S[0, 0, 0, 0], [0, 7], 0.5, "a", np.ones(4, bool)])
def test_a_bad_index_is_an_index_error(gpu, index):
    with pytest.raises(IndexError):
        gpu.array(HOST)[index]


def test_a_result_picks_rows_and_stays_boolean(gpu):
    q = gq.random(6, seed=0)
    close = gq.isclose(gpu.array(q), q[4])
    assert close[3:5].numpy().tolist() == [False, True]
    assert np.array_equal(gpu.array(q)[close].numpy(), q[4:5])
    assert np.array_equal([row.numpy() for row in gpu.array(q)], q)


def test_writing_to_a_slice_warns_that_it_is_a_copy(gpu):
    array = gpu.array(HOST)
    with pytest.warns(gq.GpuquatWarning, match="is a copy"):
        gq.normalize(HOST[0], out=array[1])
    with pytest.warns(gq.GpuquatWarning, match="is a copy"):
        array[:2].write(0)
    assert np.array_equal(array.numpy(), HOST)
