"""`gpuquat convert` on logs as instruments write them."""

import csv
import io
import os
import tracemalloc
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp

from tests.support import assert_close, assert_same_rotation, rz

Q = ("qx", "qy", "qz", "qw")
MOTIVE = """Format Version,1.23,Take Name,a,Capture Frame Rate,120.0,Export Frame Rate,120.0,Total,4

,Type,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Bone,Bone,Bone,Bone
,Name,Left hand,Left hand,Left hand,Left hand,Left hand,Left hand,Left hand,7,7,7,7
,ID,1,1,1,1,1,1,1,2,2,2,2
,,Position,Position,Position,Rotation,Rotation,Rotation,Rotation,Rotation,Rotation,Rotation,Rotation
Frame,Time (Seconds),X,Y,Z,X,Y,Z,W,X,Y,Z,W
0,0.000000,,,,,,,,,,,
1,0.008333,0.10,0.2,0.3,0,0,0.6,0.8,0,0,0,1
2,0.016667,0.20,0.2,0.3,0,0,0.8,0.6,,,,
3,0.025000,0.30,0.2,0.3,0,0,1,0,1,0,0,0
"""  # noqa: E501


@pytest.fixture
def log(gpuquat):
    """Converts text or a file, and gives the cells by column, and what was said."""

    def run(content, options=""):
        Path("in.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        said = gpuquat(f"convert in.csv out.csv {options}").err
        names, *rows = csv.reader(io.StringIO(Path("out.csv").read_text(), newline=""))
        columns = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))

        def numbers(*wanted):
            return np.array([[cell or "nan" for cell in columns[n]] for n in wanted], float).T

        return SimpleNamespace(names=names, cells=columns, numbers=numbers, said=said)

    return run


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("X,Y,Z,X,Y,Z,W", "1.5,2,3,0,0,0.6,0.8", ""),
        ("X,Y,Z,W,X,Y,Z", "1.5,2,3,0.8,0,0,0.6", ""),
        ("X,Y,Z,W,X,Y,Z", "0,0,0.6,0.8,1.5,2,3", ""),
        ("x,y,z,w,qx,qy,qz", "1.5,2,3,0.8,0,0,0.6", ""),
        ("x,y,z,w,qx,qy,qz,qw", "1.5,2,3,1,0,0,0.6,0.8", ""),
        ("Q0,Qx,Qy,Qz,Tx,Ty,Tz", "0.8,0,0,0.6,1,2,3", ""),
        ("i,j,k,real", "0,0,0.6,0.8", ""),
        ("qz,qy,qx,qw", "0.6,0,0,0.8", ""),
        ("quaternionX(R),quaternionY(R),quaternionZ(R),quaternionW(R)", "0,0,0.6,0.8", ""),
        ("Shovel.x,Shovel.y,Shovel.z,Shovel.w", "0,0,0.6,0.8", ""),
        ("qx,qy,qz,qw,qx_std,qy_std,qz_std,qw_std", "0,0,0.6,0.8,0,0,0,0", ""),
        ("qx,qy,qz,qw,dqx,dqy,dqz,dqw", "0,0,0.6,0.8,0,0,3,2", ""),
        ("%time,qx,qy,qz,qw", "1,0,0,0.6,0.8,", ""),
        ("path,qx,qy,qz,qw", "//server/a.png,0,0,0.6,0.8", ""),
        ("x_quat,y_quat,z_quat,w_quat", "0,0,0.6,0.8", ""),
        ("timestamp,q[0],q[1],q[2],q[3]", "1,0.8,0,0,0.6", "--from wxyz"),
        ("Acc_X,Acc_Y,Acc_Z,Quat_q0,Quat_q1,Quat_q2,Quat_q3", "0,0,9,0.8,0,0,0.6", "--from wxyz"),
        (",".join(f"R[{r}][{c}]" for r in "012" for c in "012"), ".28,-.96,0,.96,.28,0,0,0,1", ""),
        (
            "qx,qy,qz,qw," + ",".join(f"cov{r}{c}" for r in "012" for c in "012"),
            "0,0,0.6,0.8,1,0,0,0,1,0,0,0,1",
            "",
        ),
        ("# Taken by hand in the old lab", "10.5 1 2 3 0 0 0.6 0.8", "--from xyzw"),
        ("# KITTI", ".28 -.96 0 5 .96 .28 0 6 0 0 1 7", "--from matrix"),
        ("# columns: t [s], qx, qy, qz, qw", "1 0 0 0.6 0.8", ""),
        ("t a b c d", "1 0 0 0.6 0.8", "--from xyzw --columns a,b,c,d"),
    ],
)
def test_the_rotation_is_found_among_other_columns(log, header, row, options):
    result = log(f"{header}\n{row}\n", f"--to xyzw {options}")
    assert_close(result.numbers(*Q), [0, 0, 0.6, 0.8])
    assert result.said.count("rotation: ") == 1
    assert "warning" not in result.said
    assert "hand" not in result.names


def test_what_is_no_unit_quaternion_is_warned_of(log):
    for content, options in (
        ("w,x,y,z\n16384,0,0,0\n13107,0,0,9830\n", ""),
        ("1 2 3 4 0\n1 5 3 4 0\n", "--from xyzw --columns 1,2,3,4"),
    ):
        assert "far from length 1 in 2 of 2 rows" in log(content, options).said
    said = log("roll,pitch,yaw\n10,20,170\n", "--from euler:ZYX --radians").said
    assert "are they degrees" in said


def test_bodies_keep_their_names_and_their_gaps(log):
    result = log(MOTIVE, "--to euler:ZYX --degrees")
    assert result.names[:3] == ["Frame", "Time (Seconds)", "Left hand Position X"]
    assert [name for name in result.names if "_1_" in name] == [
        "Left hand_euler_ZYX_1_deg",
        "7_euler_ZYX_1_deg",
    ]
    assert [bool(cell) for cell in result.cells["7_euler_ZYX_3_deg"]] == [False, True, False, True]
    assert "blank: 1 of 4" in result.said
    assert "blank: 2 of 4" in result.said
    back = log(Path("out.csv").read_text(), "--to xyzw")
    assert_close(back.numbers(*(f"Left hand_{part}" for part in Q))[1], [0, 0, 0.6, 0.8])


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("qw_1,qx_1,qy_1,qz_1,qw_2,qx_2,qy_2,qz_2", ["1", "2"]),
        ("hip.w,hip.x,hip.y,hip.z,KneeQw,KneeQx,KneeQy,KneeQz", ["hip", "Knee"]),
        ("w,x,y,z,w,x,y,z", ["body1", "body2"]),
        ("Head,,,,Hand,,,\nw,x,y,z,w,x,y,z", ["Head", "Hand"]),
    ],
)
def test_several_bodies(log, header, labels):
    result = log(f"{header}\n0.8,0,0,0.6,0.5,0.5,0.5,0.5\n0.6,0,0.8,0,0.28,0.96,0,0\n", "--to xyzw")
    assert result.names == [f"{label}_{part}" for label in labels for part in Q]
    assert_close(result.numbers(*result.names)[0], [0, 0, 0.6, 0.8, 0.5, 0.5, 0.5, 0.5])


def test_vicon_and_colmap(log):
    vicon = "Objects\n100\n,,Cup,,,,,,Jug\nFrame,Sub Frame" + ",RX,RY,RZ,TX,TY,TZ" * 2
    vicon += "\n," + ",deg,deg,deg,mm,mm,mm" * 2 + "\n1,0,0,0,90,1,2,3,0,0,40,4,5,6\n"
    assert_close(log(vicon, "--from rotvec --to xyzw").numbers(*(f"Jug_{p}" for p in Q)), rz(40))
    poses = "1 0.8 0 0 0.6 1 2 3 1 my photo.jpg\n\n2 1 0 0 0 4 5 6 1 b.jpg\n1.5 2.5 -1 3.5 4.5 7\n"
    result = log(poses, "--to xyzw")
    assert result.cells["NAME"] == ["my photo.jpg", "b.jpg"]
    assert_close(result.numbers(*Q)[0], [0, 0, 0.6, 0.8])


@pytest.mark.parametrize("lost", [",,,", "nan,nan,nan,nan", "0,0,0,0", "-3.697314E28," * 3 + "NA"])
def test_a_row_with_no_rotation_stays_and_is_not_bridged(log, lost):
    rows = ["0,0,0,1", "0,0,0.6,0.8", lost, "0,0,1,0"]
    alone = log("\n".join(["qx,qy,qz,qw", *rows]))
    assert alone.cells["qw"] == ["1.0", "0.8", "", "0.0"]
    assert "blank: 1 of 4 rows have no rotation there, first at line 4" in alone.said
    timed = "\n".join(["t,qx,qy,qz,qw", *(f"{n},{row}" for n, row in enumerate(rows))])
    for options in "--rate 2", "--rate 2 --smooth":
        assert [*map(bool, log(timed, options).cells["qw"])] == [1, 1, 1, 0, 0, 0, 1]


def test_carried_cells_are_left_alone(log):
    cells = [
        "12,345",
        "007",
        "1e3",
        "-",
        "+44 20",
        "@home",
        "\u22121",
        " a ",
        'say "x"',
        "a\nb",
        "",
    ]
    lines = io.StringIO()
    rows = [[*Q, "note", "serial"], *([0, 0, 0.6, 0.8, cell, "12,345"] for cell in cells)]
    csv.writer(lines, quoting=csv.QUOTE_ALL).writerows(rows)
    result = log(lines.getvalue())
    assert result.cells["note"] == cells
    assert set(result.cells["serial"]) == {"12,345"}


@pytest.mark.parametrize(
    ("name", "stamps", "rate", "expected"),
    [
        ("time", "0.7 0.8 0.9", 10, None),
        ("t", "0.0 0.1 0.2 0.30000000000000004", 10, "0.0 0.1 0.2 0.3"),
        ("Time (Seconds)", "0.000000 0.008333 0.016667", 120, "0.000000 0.008333333 0.016666667"),
        ("time_ms", "0 17 33 50", 60, "0 16.666667 33.333333 50"),
        ("%time", "1600000000000000001 1600000000005000001", 200, None),
        ("stamp", "1305031098.665900001 1305031098.675900001", 100, None),
        ("time", "2024-02-28T23:59:59.950Z 2024-02-29T00:00:00.050Z", 10, None),
    ],
)
def test_at_its_own_rate_a_log_is_unchanged(log, name, stamps, rate, expected):
    rows = [f"{stamp},0,0,0,1,{n},0.{n}0" for n, stamp in enumerate(stamps.split())]
    result = log("\n".join([f"{name},qx,qy,qz,qw,frame,x", *rows]), f"--rate {rate}")
    assert result.cells[name.lstrip("%")] == (expected or stamps).split()
    assert result.cells["frame"] == [str(n) for n in range(len(rows))]
    assert result.cells["x"] == [f"0.{n}0" for n in range(len(rows))]


def test_resampling_agrees_with_scipy_on_a_jittery_clock(log):
    random = np.random.default_rng(0)
    ticks = np.cumsum(random.integers(7_000_000, 13_000_000, 60)) + 1_600_000_000_000_000_000
    turns = Rotation.from_rotvec(np.cumsum(random.normal(size=(60, 3)) / 5, axis=0))
    signs = random.choice([-1, 1], (60, 1))
    rows = [
        f"{t},{t + 5},{','.join(map(str, [*q, *q]))}"
        for t, q in zip(ticks.tolist(), (turns.as_quat() * signs).tolist(), strict=True)
    ]
    header = "time,header.stamp,ax,ay,az,aw,bx,by,bz,bw"
    result = log("\n".join([header, *rows]), "--rate 250 --columns ax,ay,az,aw")
    times = np.array(result.cells["time"], np.int64)
    assert set(np.diff(times)) == {4_000_000}
    assert np.array_equal(np.array(result.cells["header.stamp"], np.int64), times + 5)
    truth = Slerp(ticks - ticks[0], turns)(times - ticks[0]).as_quat()
    for names in Q, ("bx", "by", "bz", "bw"):
        assert_same_rotation(q := result.numbers(*names), truth, 1e-9)
        assert ((q[1:] * q[:-1]).sum(axis=1) > 0).all()


def test_the_clock_is_the_column_that_is_one(log):
    header = "t_x,exposure_time,t,qx,qy,qz,qw,SampleTime"
    result = log(f"{header}\n0.0,0.01,21.5,0,0,0,1,10.0\n0.5,0.01,21.4,0,0,0,1,11.0\n", "--rate 2")
    assert result.cells["SampleTime"] == ["10.0", "10.5", "11.0"]
    assert "time: SampleTime, in s" in result.said
    ros = "stamp.sec,stamp.nanosec,qx,qy,qz,qw\n7,900000001,0,0,0,1\n8,100000001,0,0,0,1\n"
    stamps = log(ros, "--rate 10").numbers("stamp.sec", "stamp.nanosec")
    assert stamps.tolist() == [[7, 900000001], [8, 1], [8, 100000001]]


def test_what_is_between_two_rows(log):
    header = "t,qx,qy,qz,qw,yaw,heading_deg,yaw_rate,frame,gap"
    result = log(
        f"{header}\n0,0,0,0,1,3.1,350.0,3.1,4.0,1.5\n1,0,0,0,1,-3.0,30.0,-3.1,5.0,\n", "--rate 2"
    )
    middle = result.numbers("yaw", "heading_deg", "yaw_rate", "frame")[1]
    assert_close(middle, [0.05 - np.pi, 10, 0, 4])
    assert result.cells["gap"] == ["1.5", "", ""]


def test_repeated_times_and_dropouts_are_warned_of(log):
    rows = [f"{t / 10},0,0,0,1" for t in (0, 1, 1, *range(2, 12), 40)]
    result = log("\n".join(["t,qx,qy,qz,qw", *rows]), "--rate 10")
    assert len(result.cells["t"]) == 41
    assert "1 of 14 rows repeat the t before them" in result.said
    assert "the longest of 2.9 s" in result.said


@pytest.mark.parametrize(
    ("name", "lag", "order"), [("who", 0, "turns"), ("sensor", 0.3, "turns"), ("who", 0, "runs")]
)
def test_bodies_that_share_the_columns_are_resampled_apart(log, name, lag, order):
    rows = [
        (t + lag * b, "ab"[b], *rz(90 * b + 10 * (t + lag * b))) for t in range(3) for b in (0, 1)
    ]
    rows = sorted(rows, key=lambda row: row[1]) if order == "runs" else rows
    text = "\n".join([f"t,{name},qx,qy,qz,qw", *(",".join(map(str, row)) for row in rows)])
    result = log(text, "--rate 2 --smooth --to euler:ZYX --degrees")
    times, yaws = result.numbers("t", "euler_ZYX_1_deg").T
    assert len(times) == 10 - bool(lag)
    assert_close(yaws, 10 * times + 90 * (np.array(result.cells[name]) == "b"))
    assert f"bodies: 2, by {name}" in result.said


def test_arrays(gpuquat):
    bodies = Rotation.random(6, rng=0).as_quat(canonical=True).reshape(3, 2, 4)
    bodies[1, 0] = np.nan
    np.save("in.npy", bodies)
    gpuquat("convert in.npy m.npy --from xyzw --to matrix")
    assert np.load("m.npy").shape == (3, 2, 3, 3)
    gpuquat("convert m.npy out.npy --to xyzw")
    np.testing.assert_allclose(np.load("out.npy"), bodies)
    for stamp, is_rounded in ("1500000000000000001", True), ("1305031098.6659", False):
        Path("in.csv").write_text(f"t,qx,qy,qz,qw\n{stamp},0,0,0,1\n")
        assert ("t was rounded" in gpuquat("convert in.csv out.npy").err) == is_rounded


@pytest.mark.slow
def test_a_long_log_takes_memory_in_proportion(gpuquat):
    count, start = 60_000, 1_500_000_000_000_000_001
    rows = (f"{start + n * 5_000_000},{n},{n / 7},0.0,0.0,0.6,0.8\n" for n in range(count))
    Path("in.csv").write_text("timestamp [ns],frame,x,qx,qy,qz,qw\n" + "".join(rows))
    tracemalloc.start()
    gpuquat("convert in.csv out.csv --rate 200")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * os.path.getsize("in.csv")
    rows = Path("out.csv").read_text().splitlines()[1:]
    assert [int(row.split(",")[1]) for row in rows] == list(range(count))
    assert Decimal(rows[-1].split(",")[0]) == start + (count - 1) * 5_000_000


@pytest.mark.parametrize(
    ("name", "options", "column", "cells", "said"),
    [
        ("pos_then_quat.csv", "--to wxyz", "qz", "0.0 0.6", "columns 5, 6, 7, 8"),
        ("labels_rate.csv", "--rate 10", "frame", "0 1 2 3 4", "held: frame"),
        ("t_x.csv", "--rate 2", "timestamp", "10.0 10.5 11.0 11.5 12.0", "time: timestamp"),
        ("euroc_ns.csv", "--rate 200", "p_RS_R_x [m]", "0.5 0.6 0.7", "in ns"),
        ("phone_yaw_wrap.csv", "--rate 20", "yaw", "3.1 -3.14159265358979 -3.1", "short way"),
        ("carried_cells.csv", "", "serial", "12,345 13,345 14,345", ""),
        ("comment_as_header.tum", "--from xyzw --columns 5,6,7,8", "column_1", "100.5 100.6", ""),
        ("repeated_time.txt", "--rate 100", "timestamp", "10.00 10.01 10.02", "warning"),
        ("motive.csv", "", "Wand_qy", "0.0 0.6 0.8 0.96", ""),
        ("motive_gap.csv", "", "Body0_qw", "1.0  0.6", "blank: 1 of 3"),
        ("colmap_images.txt", "", "qw", "1.0 0.8 0.6", ""),
        ("ros_odom.csv", "", "qz", "0.6", ""),
    ],
)
def test_logs_that_were_misread(log, shared, name, options, column, cells, said):
    result = log((shared / "faults" / "tables" / name).read_bytes(), options)
    assert result.cells[column] == cells.split(" ")
    assert said in result.said
