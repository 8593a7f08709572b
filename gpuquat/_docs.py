"""What `help()` shows: text that many docstrings share, and signatures short enough to read."""

import importlib.machinery
import importlib.util
import inspect
import re
import types
from collections.abc import Callable, Mapping
from typing import TypeVar

T = TypeVar("T")

# A line of a docstring that holds only names in braces, as "{device}{out}", becomes these entries.
SHARED = {
    "degrees": """degrees : bool, optional
    If True, angles are in degrees. By default they are in radians.""",
    "frame": """frame : {"world", "body"}, optional
    The axes of the angular velocity: the world's (the default), or the rotating body's own,
    as a gyroscope gives them.""",
    "shortest": """shortest : bool, optional
    By default the path takes the shorter way round. If False, the quaternions' signs decide.""",
    "axis": """axis : int, optional
    The axis of time, counted as in NumPy. It is 0 by default, so (F, J, 4) holds J tracks.""",
    "device": """device : Device, optional
    Where to compute. By default it is the device of any `GpuArray` among the arguments, or
    else `default_device()`.""",
    "out": """out : ndarray or GpuArray, optional
    An array to fill and return, or a tuple of them if there are several results. Without it,
    the result is a `GpuArray` if any argument is one, and otherwise a NumPy array.""",
    "model": """model : Model
    The model, which is not changed.""",
    "clips": """clip : str, int or sequence of them, optional
    The clips to change, by name or index. By default all are changed.""",
    "up": """up : str or array_like, optional
    The direction that is up, as an axis such as "y" or "-z", or as three numbers. By default
    it is the model's.""",
    "playback": """clip : str, int, None or a sequence of them
    The clip's name or index, or None for the rest pose. A sequence has one for each time.
times : array_like, (N,), optional
    The times in seconds. A single time gives one frame, so N is 1.
loop : bool, optional
    If True, the clip repeats. By default, times outside the clip are clamped to it.""",
    "method": """method : {"auto", "lbs", "dqs"}, optional
    The skinning method: linear blend ("lbs"), dual quaternions ("dqs"), or by default what the
    model's file asks for at each vertex, as in `Model.dqs_weights`. For glTF that is "lbs".""",
    "attributes": """normals, tangents : bool, optional
    Whether to skin these as well as the positions. They cost nothing unless asked for.""",
    "placement": """transforms : array_like, (N, 4, 4), optional
    Where each instance stands in the world. One matrix serves all.""",
    "vertices": """vertices : bool, optional
    If False, nothing is skinned. The joints and morph weights are all that a `Renderer` needs.""",
    "frames_out": """out : Frames, optional
    An earlier result with the same fields and shapes, to overwrite and return. Its buffers stay
    the same, so a frame loop allocates nothing.""",
}
_PLACEHOLDERS = re.compile(r"^((?:\{\w+\})+)\n", re.MULTILINE)


def documented(public: T) -> T:
    """Fill in the docstring of a function, or those of a class and its methods.

    Annotations are also left out of the signature that `help()` prints, since the docstring gives
    the types in plain words. Type checkers and `typing.get_type_hints` still see them.
    """
    if inspect.isclass(public):
        for name, member in vars(public).items():
            function = getattr(member, "__func__", member)  # A static or class method has one.
            is_public = name in ("__init__", "__new__") or not name.startswith("_")
            if inspect.isfunction(function) and is_public:
                documented(function)
    elif inspect.isfunction(public):
        typed = inspect.signature(public).parameters.values()
        plain = inspect.Signature([p.replace(annotation=p.empty) for p in typed])
        vars(public)["__signature__"] = plain
    public.__doc__ = public.__doc__ and _filled(public.__doc__, SHARED)
    return public


def typed_signature(function: Callable[..., object]) -> inspect.Signature:
    """The signature of a `documented` function, with its annotations."""
    hints, plain = inspect.get_annotations(function), inspect.signature(function).parameters
    return inspect.Signature([p.replace(annotation=hints[name]) for name, p in plain.items()])


def _filled(docstring: str, entries: Mapping[str, str]) -> str:
    def expand(line: re.Match[str]) -> str:
        return "".join(f"{entries[n]}\n" for n in re.findall(r"\w+", line[1]) if entries[n])

    return _PLACEHOLDERS.sub(expand, inspect.cleandoc(docstring) + "\n").rstrip()


def document_twins(twins: Mapping[str, object], *modules: str) -> None:
    """Give the reference's functions the docstrings of their namesakes in `modules`.

    The modules are read and not run, since the reference must not load OpenGL.
    """
    for module in modules:
        spec = importlib.util.find_spec(f"gpuquat.{module}")
        if spec is None or not isinstance(spec.loader, importlib.machinery.SourceFileLoader):
            continue  # A frozen app. The formulas' own one-line docstrings stay.
        compiled = spec.loader.get_code(spec.name)
        for code in compiled.co_consts if compiled else ():
            if isinstance(code, types.CodeType) and (twin := twins.get(code.co_name)):
                text = types.FunctionType(code, {}).__doc__ or ""
                text = re.sub(r"\bgq\.(?!reference)", "gq.reference.", text)
                twin.__doc__ = _filled(text, SHARED | {"device": "", "out": ""})
                documented(twin)
