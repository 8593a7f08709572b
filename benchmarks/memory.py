"""Peak memory, as ratios."""

import tempfile
from collections.abc import Iterator

from benchmarks import release
from benchmarks.apart import measure
from benchmarks.inputs import OUTPUT, characters


def lines() -> Iterator[str]:
    for dtype in "float32", "float64":
        (ratio,) = measure(
            f"a, b = np.ones((2, 2**22, 4), '{dtype}')\n"
            "gq.slerp(a[:9], b[:9], 0.3); before = peak()\n"
            "out = gq.slerp(a, b, 0.3); given = a.nbytes + b.nbytes",
            "(peak() - before + given) / (given + out.nbytes)",
        )
        yield f"`slerp` on 2^22 {dtype} pairs, over its inputs and output: {ratio:.2f}"

    name, path = next(iter(characters().items()))
    clip = f"gq.animate(gq.load({str(path)!r}), 0, np.linspace(0, 1, 256))"
    # The first run fills the shader cache: compiling takes memory too.
    _, ours, _, old = (
        measure(clip, "peak()", p)[0] for p in ["gpuquat"] * 2 + [release.PACKAGE] * 2
    )
    yield f"256 frames of {name}, over {release.NAME}: {ours / old:.2f}"

    with tempfile.TemporaryDirectory(dir=OUTPUT) as folder:
        measure(f"gq.save(gq.demo_character(), {folder!r} + '/robot.glb')", "")
        bake = "bake", f"{folder}/robot.glb", "-o", f"{folder}/out.npz", "--fps"
        _, few, many = (_command(*bake, str(frames))[0] for frames in (500, 500, 5000))
        yield f"`bake` of 5,000 frames, over that of 500: {many / few:.2f}"

        row = "{0}000001,{1},{2:.6f},0.0,0.0,0.6,0.8\n"
        with open(log := f"{folder}/log.csv", "w") as file:
            file.write("timestamp [ns],frame,x,qx,qy,qz,qw\n")
            file.writelines(row.format(15 * 10**11 + 5 * n, n, n / 7) for n in range(10**6))
            size = file.tell()
        convert = "convert", log, f"{folder}/out.csv", "--rate", "200", "--to", "wxyz"
        _, growth, seconds = _command(*convert)
        yield f"`convert` of a million rows, in {seconds:.0f} s, over its file: {growth / size:.1f}"


def _command(*arguments: str) -> list[float]:
    """Its peak, how much of that came after starting, and its seconds."""
    code = "from gpuquat.cli import app\nbefore, start = peak(), time.perf_counter()\n"
    code += f"app({[*arguments]}, standalone_mode=False)"
    return measure(code, "peak(), peak() - before, time.perf_counter() - start")
