"""Layouts of joint positions: which columns are which joints, and how the joints are connected."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from gpuquat._arrays import Bools, Floats, Ints, one_of
from gpuquat.rig.skeleton import distinct

# A known layout's name; or names and parents, as a pair or under those two keys.
LayoutLike: TypeAlias = (
    str | Mapping[str, Sequence[object]] | tuple[Sequence[str], Sequence[object]] | None
)


class Layout(NamedTuple):
    """A skeleton, parents first. Each joint is a weighted mean of the array's columns."""

    title: str
    names: tuple[str, ...]
    parents: Ints  # (J,)
    mix: Floats  # (J, K)
    # (J,): False for a clavicle or a spine joint that is only there so that the body can bend.
    is_target: Bools
    up: tuple[int, int, int] = (0, 1, 0)  # What is usual for such data.


_Columns: TypeAlias = int | Mapping[int, float]
_ARM, _LEG = ("Shoulder", "Arm", "ForeArm", "Hand"), ("UpLeg", "Leg", "Foot", "ToeBase")


class _Builder:
    def __init__(self) -> None:
        self._joints: dict[str, tuple[str | None, Mapping[int, float]]] = {}

    def chain(self, parent: str | None, joints: Mapping[str, _Columns]) -> None:
        for name, columns in joints.items():
            self._joints[name] = parent, {columns: 1} if isinstance(columns, int) else columns
            parent = name

    def sides(self, parent: str, parts: Sequence[str], *columns: Sequence[_Columns]) -> None:
        """The left chain and the right one. `parent` may have "{}" in place of the side."""
        for side, own in zip(("Left", "Right"), columns, strict=True):
            joints = {side + part: column for part, column in zip(parts, own, strict=False)}
            self.chain(parent.format(side), joints)

    def layout(self, title: str, count: int, untargeted: Sequence[str] = ()) -> Layout:
        names, mix = tuple(self._joints), np.zeros((len(self._joints), count))
        for row, (_, columns) in zip(mix, self._joints.values(), strict=True):
            row[list(columns)] = np.array([*columns.values()]) / sum(columns.values())
        parents = [names.index(parent) if parent else -1 for parent, _ in self._joints.values()]
        return Layout(title, names, np.array(parents), mix, ~np.isin(names, untargeted))


_ADDED = "Spine", "LeftShoulder", "RightShoulder"


def _smpl(count: int) -> Layout:
    """The joints keep the array's order. SMPL-H and SMPL-X start with the same 22."""
    body = _Builder()
    body.chain(None, {"Hips": 0, "Spine": 3, "Spine1": 6, "Spine2": 9, "Neck": 12, "Head": 15})
    body.sides("Hips", _LEG, (1, 4, 7, 10), (2, 5, 8, 11))
    body.sides("Spine2", _ARM, (13, 16, 18, 20), (14, 17, 19, 21))
    if count == 24:
        body.sides("{}Hand", ["Palm"], [22], [23])
    layout = body.layout("SMPL joints", count)
    return reordered(layout, layout.mix.argmax(axis=1).argsort())


def _h36m(count: int) -> Layout:
    body = _Builder()
    trunk = {"Hips": 0, "Spine": {0: 2, 7: 1}, "Spine1": 7, "Neck": 8, "Head": 9, "HeadTop": 10}
    body.chain(None, trunk)  # type: ignore[arg-type]
    body.sides("Hips", _LEG, (4, 5, 6), (1, 2, 3))
    body.sides("Spine1", _ARM, ({8: 4, 11: 1}, 11, 12, 13), ({8: 4, 14: 1}, 14, 15, 16))
    layout = body.layout("Human3.6M joints", 17, _ADDED)
    # The data set's own files have 32 columns, of which these are the usual 17.
    columns = (0, 1, 2, 3, 6, 7, 8, 12, 13, 14, 15, 17, 18, 19, 25, 26, 27)
    return layout if count == 17 else layout._replace(mix=layout.mix @ np.eye(32)[[*columns]])


def _landmarks(arms: Ints, legs: Ints, eyes: Ints, ears: Ints) -> _Builder:
    """A body for landmarks that have no spine. Each argument has a left and a right row."""
    body, hips, shoulders = _Builder(), legs[:, 0].tolist(), arms[:, 0].tolist()

    def trunk(height: float) -> dict[int, float]:
        return dict.fromkeys(hips, 1 - height) | dict.fromkeys(shoulders, height)

    body.chain(None, {"Hips": trunk(0), "Spine": trunk(0.2), "Spine1": trunk(0.6)})
    body.chain(
        "Spine1", {"Neck": trunk(1), "Head": dict.fromkeys(ears.ravel().tolist(), 1), "Nose": 0}
    )
    body.sides("Head", ["Eye"], *eyes.tolist())
    body.sides("Head", ["Ear"], *ears.tolist())
    body.sides("Hips", _LEG, *legs.tolist())
    clavicles = [dict.fromkeys(shoulders, 2) | {shoulder: 3} for shoulder in shoulders]
    body.sides(
        "Spine1", _ARM, *([c, *arm] for c, arm in zip(clavicles, arms.tolist(), strict=True))
    )
    return body


def _and_right(*left: int) -> Ints:
    return np.array([left, np.add(left, 1)])


def _coco(count: int) -> Layout:
    body = _landmarks(_and_right(5, 7, 9), _and_right(11, 13, 15), _and_right(1), _and_right(3))
    return body.layout("COCO keypoints", count, _ADDED)


def _mediapipe(count: int) -> Layout:
    arms, legs = _and_right(11, 13, 15), _and_right(23, 25, 27, 31)
    body = _landmarks(arms, legs, np.array([[2], [5]]), _and_right(7))
    for finger, column in ("Pinky", 17), ("Index", 19), ("Thumb", 21):
        body.sides("{}Hand", [f"Hand{finger}"], [column], [column + 1])
    body.sides("{}Foot", ["Heel"], [29], [30])
    return body.layout("MediaPipe landmarks", count, _ADDED)._replace(up=(0, -1, 0))


# Each layout's maker; the counts of joints that suggest it; and others that it takes if named.
_KNOWN = {
    "smpl": (_smpl, (22, 24), (45, 52, 55, 73, 127, 144)),
    "humanml3d": (_smpl, (), (22,)),
    "h36m": (_h36m, (17,), (32,)),
    "coco": (_coco, (17,), ()),
    "mediapipe": (_mediapipe, (33,), ()),
}
LAYOUT_NAMES = tuple(_KNOWN)
_OWN = 'your own {"names": [...], "parents": [...]}'


def joint_counts(layout: LayoutLike) -> set[int]:
    """The numbers of joints that an array in this layout may have."""
    if layout is None:
        return {count for _, counts, _ in _KNOWN.values() for count in counts}
    if isinstance(layout, str):
        one_of("layout", layout.lower(), LAYOUT_NAMES)
        return {*_KNOWN[layout.lower()][1], *_KNOWN[layout.lower()][2]}
    return {len(_own(layout).names)}


def find_layout(layout: LayoutLike, count: int) -> Layout:
    """The layout of an array that has `count` joints."""
    if layout is None:
        fitting = [name for name, (_, counts, _) in _KNOWN.items() if count in counts]
        if len(fitting) != 1:
            possible = fitting or [name for name in _KNOWN if count in joint_counts(name)]
            choices = " or ".join([*map(repr, possible), *[_OWN] * (not fitting)])
            raise ValueError(
                f"the layout of {count} joints cannot be told from the array's shape: "
                f"give layout= (--layout) as {choices}"
            )
        layout = fitting[0]
    if count not in joint_counts(layout):
        counts = " or ".join(map(str, sorted(joint_counts(layout))))
        raise ValueError(f"the layout has {counts} joints, but the positions have {count}")
    return _KNOWN[layout.lower()][0](count) if isinstance(layout, str) else _own(layout)


def _own(layout: LayoutLike) -> Layout:
    parts = (
        [layout.get(key) for key in ("names", "parents")] if isinstance(layout, Mapping) else layout
    )
    try:
        names, parents = (np.asarray(part, object).tolist() for part in parts or ())
        indices = [
            names.index(p) if isinstance(p, str) else -1 if p is None else p for p in parents
        ]
        is_valid = len(names) == len(indices) > 0 and all(isinstance(n, str) for n in names)
        is_valid = is_valid and all(index in range(-1, len(names)) for index in indices)
    except (TypeError, ValueError, AttributeError):
        is_valid = False
    if not is_valid:
        raise ValueError(
            f"layout must be one of {', '.join(LAYOUT_NAMES)}, or {_OWN}, with a parent for each "
            "name: an index or a name, and -1 for the root"
        )
    order: dict[int, None] = {-1: None}
    for joint in range(len(names)):
        line = [joint]
        while line[-1] not in order and len(line) <= len(names) + 1:
            line.append(int(indices[line[-1]]))
        if line[-1] not in order:
            raise ValueError(f"in the layout, the parents of {names[joint]!r} go round in a circle")
        order |= dict.fromkeys(reversed(line))
    everything = np.eye(len(names)), np.ones(len(names), bool)
    own = Layout("your layout's joints", distinct(names), np.array(indices, int), *everything)
    return reordered(own, np.array([*order][1:]))


def reordered(layout: Layout, order: Ints) -> Layout:
    """The joints in `order`. One whose parent is left out hangs on the nearest that is not."""
    places = {-1: -1} | {joint: n for n, joint in enumerate(order.tolist())}
    parents = layout.parents[order].tolist()
    while not places.keys() >= {*parents}:
        parents = [p if p in places else int(layout.parents[p]) for p in parents]
    return layout._replace(
        names=tuple(layout.names[joint] for joint in order),
        parents=np.array([places[parent] for parent in parents]),
        mix=layout.mix[order],
        is_target=layout.is_target[order],
    )
