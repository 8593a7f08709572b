import csv
from pathlib import Path

import numpy as np
import pytest

import gpuquat as gq
from tests.support import assert_close, assert_same_rotation, rz

CLEAN = """time,qw,qx,qy,qz,note
0.0,1.0,0.0,0.0,0.0,début
0.5,0.8,0.0,0.0,0.6,
1.5,0.6,0.0,0.0,-0.8,end
"""
XYZW = np.array([[0, 0, 0, 1], [0, 0, 0.6, 0.8], [0, 0, -0.8, 0.6]])


@pytest.fixture
def convert(gpuquat):
    def run(content, options="--to xyzw", fails=False):
        Path("in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        finished = gpuquat(f"convert in.csv out.csv {options}", fails=fails)
        if fails:
            assert not Path("out.csv").exists()
            return finished.error
        return list(csv.reader(Path("out.csv").read_text(encoding="utf-8").splitlines()))

    return run


def numbers(rows, start=1, stop=5):
    return np.array([row[start:stop] for row in rows[1:]], float)


@pytest.mark.parametrize(
    "variant",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\r\n" + CLEAN.replace(",", ";").replace("\n", ";\r\n"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ", ").encode("utf-8-sig"),
        CLEAN.replace("-", "\u2212").replace("\n", "\r"),
        "Take 3, left wrist\n# logged at 2 Hz, w first\n\n" + CLEAN,
        "Take 3,,,,,\n,,,,,\n" + CLEAN.replace("\n", "\n,,,,,\n\n"),
        CLEAN.replace("note\n", "note\n-,-,-,-,-,-\n"),
        "# " + CLEAN + "# the end\n",
        "\n".join(
            ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
            for line in CLEAN.split()
        ),
    ],
)
def test_variants_read_like_the_clean_file(convert, variant):
    rows = convert(variant)
    assert rows[0] == ["time", "qx", "qy", "qz", "qw", "note"]
    assert_close(numbers(rows), XYZW, 1e-15)
    assert [(row[0], row[5]) for row in rows[1:]] == [("0.0", "début"), ("0.5", ""), ("1.5", "end")]


@pytest.mark.parametrize(
    "header", ["W,X,Y,Z", "q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []", "Quat.W,Quat.X,Quat.Y,Quat.Z"]
)
def test_headers_settle_the_order(convert, header):
    assert_close(numbers(convert(CLEAN.replace("qw,qx,qy,qz", header))), XYZW)


def test_a_trajectory_with_spaces_and_a_commented_header(convert):
    rows = convert(
        "# ground truth\n# timestamp tx ty tz qx qy qz qw\n1305031098.6659 1 2 3  0 0 0.6 0.8\n",
        "--to wxyz",
    )
    assert rows[1] == ["1305031098.6659", "1", "2", "3", "0.8", "0.0", "0.0", "0.6"]


@pytest.mark.parametrize(
    "form", ["wxyz", "euler:ZYX --degrees", "euler:zxz", "rotvec --degrees", "rotvec", "matrix"]
)
def test_what_is_written_is_read_back_with_no_flags(convert, form):
    convert(CLEAN, f"--to {form}")
    assert_same_rotation(numbers(convert(Path("out.csv").read_bytes())), XYZW, 1e-12)


def test_named_angles(convert):
    rows = convert("t,roll,pitch,yaw\ns,deg,deg,deg\n0,10,20,30\n", "--from euler:ZYX --to xyzw")
    assert_close(numbers(rows), gq.reference.from_euler("ZYX", (30, 20, 10), degrees=True))


def test_a_row_that_starts_with_a_hash_is_not_lost(convert):
    rows = convert(CLEAN.replace("0.0,1.0", "#N/A,1.0") + "#2.0,1,0,0,0,commented out\n")
    assert [row[0] for row in rows] == ["time", "#N/A", "0.5", "1.5"]


def test_a_named_code_page_and_a_row_of_units(convert):
    content = CLEAN.replace("début", "начало").replace("note\n", "note\ns,-,-,-,-,\n")
    rows = convert(content.encode("cp1251"), "--encoding cp1251")
    assert (rows[0][0], rows[1][-1]) == ("time (s)", "начало")


def test_npy(gpuquat):
    np.save("in.npy", XYZW.astype("f4"))
    assert "pass --from" in gpuquat("convert in.npy out.npy --to matrix", fails=True).error
    gpuquat("convert in.npy m.npy --from xyzw --to matrix")
    assert_close(np.load("m.npy"), gq.reference.to_matrix(XYZW))
    gpuquat("convert m.npy out.npy --to xyzw")
    assert_close(np.load("out.npy"), XYZW)
    np.save("in.npy", np.array([{}]))
    assert "Python objects" in gpuquat("convert in.npy out.npy", fails=True).error


def test_resampling(convert):
    log = "time_ms,qx,qy,qz,qw,height,step\n"
    log += "".join(
        f"{t},{','.join(map(str, s * rz(t / 10)))},{t / 100},{n}\n"
        for n, (t, s) in enumerate([(0, 1), (300, -1), (1000, 1)])
    )
    rows, times = convert(log, "--rate 4"), np.arange(0, 1001, 250)
    assert_close(
        numbers(rows, 0, 7),
        [[t, *rz(t / 10), t / 100, n] for t, n in zip(times, [0, 0, 1, 1, 2], strict=True)],
    )


def test_text_cannot_become_a_formula(convert):
    rows = convert(
        CLEAN.replace("note", "=cmd()").replace("début", "@SUM(A1)").replace("end", "-1.5")
    )
    assert [row[5] for row in rows] == ["'=cmd()", "'@SUM(A1)", "", "-1.5"]
    assert convert(CLEAN.replace("end", "=A1"), "--keep-formulas")[3][5] == "=A1"


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (CLEAN.replace("qw,qx,qy,qz", "q0,q1,q2,q3"), "", "pass --from"),
        ("1,0,0,0\n", "", "pass --from"),
        ("0,1,0,0,0\n", "--from wxyz", "--columns"),
        ("x,y,z,w,x,y,z\n0,0,0,1,0,0,0\n", "", "could be in columns 1,2,3,4 or 4,5,6,7"),
        ("x,y,z,w\n10,20,5,64\n30,20,5,48\n", "", "x, y, z, w are not rotations"),
        ("x,y,z,x,y,z,w\n1,2,3,0,0,0,1\n", "--from xyzw --columns x,y,z,w", "give numbers"),
        (CLEAN, "--from xyzw", "contradict --from"),
        ("roll,pitch,yaw\n1,2,3\n", "", "pass --from"),
        ("roll,pitch,yaw\n1,2,3\n", "--from euler:ZYX", "--degrees or --radians"),
        (CLEAN.replace("0.8,0.0", "O.8,0.0"), "", "line 3: qw is 'O.8', not a number"),
        (CLEAN.replace("début", '"début'), "", "takes in whole rows"),
        (CLEAN.replace("end", "end,more"), "", "line 4 has 7 cells"),
        (CLEAN.replace("1.5", "0.25"), "--rate 10", "line 4: time does not rise"),
        (CLEAN.replace("1.5", "late"), "--rate 10", "line 4: time is 'late', not a time"),
        (CLEAN.replace("1.5", '"1,500"'), "--rate 10", "thousands separators"),
        ("m00,m01,m02,m10,m11,m12,m20,m21,m22\n1,0,0,0,1,0,0,0,-1\n", "", "a reflection"),
        (CLEAN.replace("1.5", "1500"), "--rate 10", "--time-unit"),
        (CLEAN, "--rate 1e12", "would make"),
        ("just words\n", "", "no row has enough numbers"),
    ],
)
def test_it_asks_or_refuses_and_never_guesses(convert, content, options, words):
    assert words in convert(content, options, fails=True)


def test_flags_answer_the_questions(convert):
    assert_close(
        numbers(convert(CLEAN.replace("qw,qx,qy,qz", "q0,q1,q2,q3"), "--from wxyz --to xyzw")), XYZW
    )
    assert_close(
        numbers(convert("7,0.8,0,0,0.6\n", "--from wxyz --columns 2,3,4,5 --to xyzw")), XYZW[1]
    )
    assert_close(numbers(convert("0,1,2,3\n0,0,0.6,0.8\n", "--from xyzw"), 0), XYZW[1])
