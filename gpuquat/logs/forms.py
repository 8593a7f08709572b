"""The forms that a rotation takes in a table."""

from dataclasses import dataclass

import numpy as np

from gpuquat import reference
from gpuquat._arrays import Floats
from gpuquat.signatures.kinds import euler_axes

_WIDTHS = {"xyzw": 4, "wxyz": 4, "euler": 3, "rotvec": 3, "matrix": 9}
CHOICES = "xyzw, wxyz, euler:ZYX (or another order), rotvec or matrix"
MATRIX_NAMES = [f"m{row}{column}" for row in range(3) for column in range(3)]


@dataclass(frozen=True)
class Form:
    kind: str
    seq: str = ""

    @staticmethod
    def parse(spelling: str) -> "Form":
        kind, _, seq = spelling.partition(":")
        is_euler = kind.lower() == "euler"
        if kind.lower() not in _WIDTHS or len(seq) != 3 * is_euler:
            raise ValueError(f"a form is {CHOICES}; got {spelling!r}")
        if seq:
            euler_axes("the Euler order", seq)
        return Form(kind.lower(), seq)

    def __str__(self) -> str:
        return f"{self.kind}:{self.seq}" if self.seq else self.kind

    @property
    def width(self) -> int:
        return _WIDTHS[self.kind]

    @property
    def has_angles(self) -> bool:
        return self.width == 3

    def names(self, degrees: bool) -> list[str]:
        """Column names from which the form is known again."""
        unit = "deg" if degrees else "rad"
        if self.kind == "euler":
            return [f"euler_{self.seq}_{n}_{unit}" for n in (1, 2, 3)]
        if self.kind == "rotvec":
            return [f"rotvec_{axis}_{unit}" for axis in "xyz"]
        return MATRIX_NAMES if self.kind == "matrix" else [f"q{part}" for part in self.kind]

    def misfit(self, values: Floats) -> Floats:
        """How far each row is from a unit quaternion or an orthonormal matrix; angles all fit."""
        if self.kind == "matrix":
            matrices = values.reshape(-1, 3, 3)
            return np.asarray(abs(matrices @ matrices.mT - np.eye(3)).max(axis=(1, 2)) / 2)
        lengths = np.linalg.norm(values, axis=1)
        return np.asarray(0 * lengths if self.has_angles else abs(lengths - 1))

    def decode(self, values: Floats, degrees: bool) -> Floats:
        if self.kind == "euler":
            return reference.from_euler(self.seq, values, degrees=degrees)
        if self.kind == "rotvec":
            return reference.from_rotvec(values, degrees=degrees)
        if self.kind == "matrix":
            return reference.from_matrix(values.reshape(-1, 3, 3))
        return reference.normalize(values[:, [self.kind.index(part) for part in "xyzw"]])

    def encode(self, q: Floats, degrees: bool) -> Floats:
        if self.kind == "euler":
            return reference.to_euler(self.seq, q, degrees=degrees)
        if self.kind == "rotvec":
            return reference.to_rotvec(q, degrees=degrees)
        if self.kind == "matrix":
            return reference.to_matrix(q).reshape(-1, 9)
        return q[:, ["xyzw".index(part) for part in self.kind]]
