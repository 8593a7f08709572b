"""Made-up files of the SMPL family, in the shape of a person, and AMASS files to move them."""

import importlib
import io
import pickle
from typing import Any

import numpy as np

# Vertices and shapes in the real files.
REAL = {"smpl": (6890, 10), "smplh": (6890, 16), "smplx": (10475, 400), "mano": (778, 10)}

# Each joint's parent and place, in metres, with Y up, facing +Z.
_BODY = [
    (-1, 0, -0.22, 0),
    *[(0, 0.09, -0.31, 0), (0, -0.09, -0.31, 0), (0, 0, -0.11, 0)],
    *[(1, 0.1, -0.69, 0.01), (2, -0.1, -0.69, 0.01), (3, 0, 0.02, 0)],
    *[(4, 0.1, -1.09, -0.03), (5, -0.1, -1.09, -0.03), (6, 0, 0.1, 0)],
    *[(7, 0.11, -1.14, 0.1), (8, -0.11, -1.14, 0.1), (9, 0, 0.29, -0.01)],
    *[(9, 0.08, 0.2, 0), (9, -0.08, 0.2, 0), (12, 0, 0.37, 0.02)],
    *[(13, 0.18, 0.23, 0), (14, -0.18, 0.23, 0), (16, 0.44, 0.22, -0.02)],
    *[(17, -0.44, 0.22, -0.02), (18, 0.69, 0.22, -0.01), (19, -0.69, 0.22, -0.01)],
]
_FACE = [(15, 0, 0.36, 0.06), (15, 0.03, 0.44, 0.08), (15, -0.03, 0.44, 0.08)]


def _with_hand(joints, wrist, side):
    _, x, y, z = joints[wrist]
    for across, start in (0.03, 0.09), (0.01, 0.1), (-0.03, 0.08), (-0.01, 0.09), (0.05, 0.03):
        for n in range(3):
            parent = len(joints) - 1 if n else wrist
            joints = [*joints, (parent, x + side * (start + 0.025 * n), y, z + across)]
    return joints


SKELETONS = {
    "smpl": [*_BODY, (20, 0.78, 0.22, -0.01), (21, -0.78, 0.22, -0.01)],
    "smplh": _with_hand(_with_hand(_BODY, 20, 1), 21, -1),
    "smplx": _with_hand(_with_hand(_BODY + _FACE, 20, 1), 21, -1),
    "mano": _with_hand([(-1, 0.09, 0, 0)], 0, -1),
}


def body(kind: str = "smpl", vertices: int = 600, shapes: int = 0, seed: int = 0) -> Any:
    """A tube of 4-sided rings around each bone. Every direction is dense noise."""
    rng = np.random.default_rng(seed)
    table = np.array(SKELETONS[kind])
    parents, places, joints = table[:, 0].astype(int), table[:, 1:], len(table)
    index = np.arange(vertices)
    bone, along = np.divmod(index // 4 * (joints - 1) / -(-vertices // 4), 1)
    bone = bone.astype(int) + 1
    start, span = places[parents[bone]], places[bone] - places[parents[bone]]
    axis = span / np.linalg.norm(span, axis=1, keepdims=True)
    u = np.cross(axis, (0.1, 0.2, 1))
    u /= np.linalg.norm(u, axis=1, keepdims=True)
    angle = index[:, None] * np.pi / 2
    radius = np.minimum(0.3 * np.linalg.norm(span, axis=1, keepdims=True), 0.05)
    ring = radius * (np.cos(angle) * u + np.sin(angle) * np.cross(axis, u))
    positions = start + along[:, None] * span + ring

    a = index[: vertices // 4 * 4 - 4]
    a = a[bone[a] == bone[a + 4]]
    b = a - a % 4 + (a + 1) % 4
    weights = np.zeros((vertices, joints))
    above = np.maximum(parents, 0)
    mixed = bone, above[bone], above[above[bone]], above[above[above[bone]]]
    for joint, share in zip(mixed, (0.5 * along, 1, 0.4 * (1 - along), 0.02), strict=True):
        weights[index, joint] += share
    nearness = np.exp(-np.linalg.norm(places[:, None] - positions, axis=2) / 0.01)
    shapes = shapes or (20 if kind == "smplx" else REAL[kind][1])
    return {
        "v_template": positions,
        "f": np.vstack([np.c_[a, b, b + 4], np.c_[a, b + 4, a + 4]]).astype(np.uint32),
        "shapedirs": 2e-3 * rng.standard_normal((vertices, 3, shapes), np.float32),
        "posedirs": 1e-3 * rng.standard_normal((vertices, 3, 9 * (joints - 1)), np.float32),
        "J_regressor": nearness / nearness.sum(axis=1, keepdims=True),
        "weights": weights / weights.sum(axis=1, keepdims=True),
        "kintree_table": np.stack([parents, np.arange(joints)]).astype(np.uint32),
        # The real files have pickled keys too.
        "joint2num": np.array({f"joint_{n}": n for n in range(joints)}),
        "hands_meanl": np.full(45, 0.1),
        "hands_meanr": np.full(45, -0.1),
        "hands_mean": np.full(45, 0.1),
        **{f"hands_components{s}": rng.normal(0, 0.15, (45, 45)) for s in ("l", "r", "")},
    }


def motion(kind: str = "smplh", frames: int = 5, swing: float = 0.3, seed: int = 0) -> Any:
    """The joints sway, while the body stands with Z up and travels along -Y, which it faces."""
    rng = np.random.default_rng(seed)
    joints, times = len(SKELETONS[kind]), np.arange(frames)[:, None] / 30
    poses = swing * np.sin(rng.uniform(0, 6, 3 * joints) + 5 * times)
    poses[:, :3] = 0.2 * poses[:, :3] + (np.pi / 2, 0, 0)
    return {
        "poses": poses,
        "trans": times * (0, -1, 0) + (0, 0, 1.16),
        "betas": rng.normal(size=10),
        "gender": np.array(b"male"),
        "mocap_frame_rate" if kind == "smplx" else "mocap_framerate": np.array(30.0),
    }


def smplx_layer(arrays: Any, folder: Any, kind: str = "smplx", **options: Any) -> Any:
    """`smplx` on a body of a real size, from which it picks vertices by number."""
    import smplx

    landmarks = {"lmk_faces_idx": np.zeros(51, int), "lmk_bary_coords": np.full((51, 3), 1 / 3)}
    (path := folder / f"{kind}.pkl").write_bytes(pickle.dumps(arrays | landmarks))
    return getattr(smplx, kind.upper())(str(path), ext="pkl", **options)


def npz(arrays: Any, save: Any = np.savez) -> bytes:
    file = io.BytesIO()
    save(file, **arrays)
    return file.getvalue()


def peer(kind: str, path: Any, betas: Any, expression: Any = None) -> Any:
    """`body-models` on the same file, as a function of AMASS's `poses` and `trans`."""
    options = {} if kind == "smpl" else {"flat_hand_mean": True}
    module = importlib.import_module(f"body_models.{kind}.numpy")
    model = getattr(module, kind.upper())(model_path=path, **options)
    face = [np.zeros(10) if expression is None else expression] if kind == "smplx" else []
    identity = model.prepare_identity(*map(np.float32, [betas, *face]))
    root = "wrist_rotation" if kind == "mano" else "pelvis_rotation"
    parts = {"smplh": [21], "smplx": [21, 24]}.get(kind, [])

    def vertices(poses, trans):
        poses = np.asarray(poses, np.float32).reshape(len(poses), -1, 3)
        return model.forward_vertices(
            *np.split(poses[:, 1:], parts, axis=1),
            identity=identity,
            global_translation=np.asarray(trans, np.float32),
            **{root: poses[:, 0]},
        )

    return vertices
