import http.server
import io
import re
import threading
import warnings
import zipfile

import numpy as np
import pytest
from PIL import Image
from pxr import Sdf

import gpuquat as gq
from gpuquat.rig import rig_of
from tests.support import assert_close
from tests.support.points import gap
from tests.support.usd import TRIANGLE, Baked, mesh, usda

SKEL = 'prepend apiSchemas = ["SkelBindingAPI"]'
BOUND = 'prepend apiSchemas = ["MaterialBindingAPI"]'


def moved(x, y, z):
    return f"((1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), ({x}, {y}, {z}, 1))"


def assert_plays_as_baked(model, path, method="lbs"):
    codes, seconds = (baked := Baked(path)).frames(12)
    frames = gq.reference.animate(model, 0, seconds, method=method)
    for code, positions in zip(codes, frames.positions, strict=True):
        assert gap(positions, baked.points(code)) < 2e-6, code


def names(model):
    return [mesh.name for mesh in rig_of(model).meshes]


def material(name, path):
    return f"""def Material "{name}" {{
        token outputs:surface.connect = </{name}/surface.outputs:surface>
        def Shader "surface" {{
            uniform token info:id = "UsdPreviewSurface"
            color3f inputs:diffuseColor.connect = </{name}/image.outputs:rgb>
            token outputs:surface
        }}
        def Shader "image" {{
            uniform token info:id = "UsdUVTexture"
            asset inputs:file = @{path}@
            float3 outputs:rgb
        }}
    }}
    """ + mesh(f"{name}_mesh", f"{TRIANGLE} rel material:binding = </{name}>", BOUND)


def png():
    Image.new("RGB", (2, 2), "red").save(data := io.BytesIO(), "PNG")
    return data.getvalue()


def package(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*not meshes")
@pytest.mark.parametrize("name", ["lbs.usda", "dqs.usda", "blendshapes.usda", "RiggedFigure.usdz"])
def test_real_files(shared, name):
    path = shared / "usd" / name
    assert_plays_as_baked(gq.load(path), path, "dqs" if name == "dqs.usda" else "lbs")


def test_skins_play_without_the_schemas_that_apples_converter_omits(shared, tmp_path):
    text = (path := shared / "usd/lbs.usda").read_text()
    bare, count = re.subn(r"(prepend )?apiSchemas = \[.*?\]", "", text)
    assert count
    with warnings.catch_warnings(action="ignore"):
        assert_plays_as_baked(gq.load(bare.encode()), path)


def test_transforms_skins_and_shapes_play_as_usd_bakes_them(tmp_path):
    skin = f"""{TRIANGLE}
    uniform token[] skel:joints = ["a/b/c", "a"]
    int[] primvars:skel:jointIndices = [0, 1, 1, 0, 0, 0] (elementSize = 2
        interpolation = "vertex")
    float[] primvars:skel:jointWeights = [0.7, 0.3, 1, 0, 1, 0] (elementSize = 2
        interpolation = "vertex")
    matrix4d primvars:skel:geomBindTransform = {moved(3, 0, 1)}
    uniform token[] skel:blendShapes = ["smile"]
    rel skel:blendShapeTargets = </rig/smile>"""
    body = f"""
    def Xform "wheel" {{
        float xformOp:rotateZ.timeSamples = {{10: 0, 20: 720}}
        float3 xformOp:translate:pivot = (1, 2, 3)
        uniform token[] xformOpOrder = [
            "xformOp:translate:pivot", "xformOp:rotateZ", "!invert!xformOp:translate:pivot"]
        {mesh("spoke")}
        def Xform "free" {{
            float3 xformOp:scale.timeSamples = {{10: (0, 0, 0), 30: (-2, 1, 3)}}
            uniform token[] xformOpOrder = ["!resetXformStack!", "xformOp:scale"]
            {mesh("popping")}
        }}
    }}
    def Xform "sheared" (instanceable = true
        references = </prototype>) {{
        float3 xformOp:scale = (1, -2, 3)
        float3 xformOp:rotateXYZ.timeSamples = {{0: (0, 0, 0), 18: (40, 50, 60)}}
        uniform token[] xformOpOrder = ["xformOp:scale", "xformOp:rotateXYZ"]
    }}
    class "prototype" {{
        {mesh("instance")}
    }}
    def SkelRoot "rig" ({SKEL}) {{
        rel skel:skeleton = </rig/bones>
        rel skel:animationSource = </rig/wave>
        {mesh("skin", skin, SKEL)}
        def BlendShape "smile" {{
            uniform vector3f[] offsets = [(1, 0, 0)]
            uniform int[] pointIndices = [2]
            uniform vector3f[] inbetweens:half = [(0, 0, 2)] (weight = 0.4)
        }}
        def Skeleton "bones" {{
            double3 xformOp:translate.timeSamples = {{10: (0, 0, 0), 20: (0, 5, 0)}}
            uniform token[] xformOpOrder = ["xformOp:translate"]
            uniform token[] joints = ["a", "a/b", "a/b/c"]
            uniform matrix4d[] bindTransforms = [
                {moved(0, 0, 0)}, {moved(1, 0, 0)}, {moved(2, 0, 0)}]
            uniform matrix4d[] restTransforms = [
                {moved(0, 0, 0)}, ((1, 0.5, 0, 0), (0, 1, 0, 0), (0, 0, 1, 0), (1, 0, 0, 1)),
                {moved(1, 0, 0)}]
        }}
        def SkelAnimation "wave" {{
            uniform token[] joints = ["a/b/c", "unknown", "a"]
            float3[] translations = [(1, 0, 0), (0, 0, 0), (0, 0, 2)]
            half3[] scales = [(1, 2, 1), (1, 1, 1), (1, 1, 1)]
            quatf[] rotations.timeSamples = {{
                12: [(1, 0, 0, 0), (1, 0, 0, 0), (1, 0, 0, 0)],
                25: [(0, 0, 0.6, 0.8), (1, 0, 0, 0), (0.8, 0.6, 0, 0)]}}
            uniform token[] blendShapes = ["smile"]
            float[] blendShapeWeights.timeSamples = {{10: [-0.5], 20: [1.5]}}
        }}
    }}"""
    header = 'upAxis = "Z"\nstartTimeCode = 10\nendTimeCode = 20\ntimeCodesPerSecond = 10'
    header += "\nframesPerSecond = 10"  # USD bakes frames, and only interpolates between them.
    (path := tmp_path / "scene.usda").write_bytes(
        usda(body, header).replace(b"Unit = 1", b"Unit = 2")
    )
    model = gq.load(path)
    assert [(clip.name, clip.duration) for clip in model.clips] == [("wave", 1)]
    assert model.morph_names == ("smile", "smile@0.4")
    assert_plays_as_baked(model, path)


def test_faces_primvars_and_what_is_hidden():
    body = mesh(
        "tiles",
        """
        point3f[] points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 0, 0), (2, 1, 0)]
        int[] faceVertexCounts = [3, 4, 4]
        int[] faceVertexIndices = [0, 1, 2, 0, 1, 2, 3, 1, 4, 5, 2]
        int[] holeIndices = [0]
        uniform token orientation = "leftHanded"
        color3f[] primvars:displayColor = [(0, 0, 1), (1, 0, 0)] (interpolation = "uniform")
        int[] primvars:displayColor:indices = [0, 1, 0]
        def GeomSubset "right" (prepend apiSchemas = ["MaterialBindingAPI"]) {
            uniform token familyName = "materialBind"
            int[] indices = [2]
            rel material:binding = </glass>
        }""",
    )
    body += """def Material "glass" {
        color3f inputs:tint = (0, 0.5, 0)
        token outputs:surface.connect = </glass/surface.outputs:surface>
        def Shader "surface" {
            uniform token info:id = "UsdPreviewSurface"
            color3f inputs:diffuseColor.connect = </glass.inputs:tint>
            float inputs:opacity = 0.25
            token outputs:surface
        }
    }
    def Sphere "ball" {
    }
    """
    body += mesh("ghost", f'{TRIANGLE} token visibility = "invisible"')
    body += mesh("stand_in", f'{TRIANGLE} uniform token purpose = "proxy"')
    with pytest.warns(gq.GpuquatWarning, match="not meshes are left out: '/ball'"):
        model = gq.load(usda(body))
    assert (names(model), len(model.faces), model.clips) == (["tiles"], 4, ())
    a, b, c = model.positions[model.faces.T]
    assert_close(np.vstack([np.cross(b - a, c - a), model.normals]), (0, 0, -1))
    is_right = ((a + b + c)[:, :1] > 3) * 1.0
    expected = is_right * (0, 0.5, 0, 0.25) + (1 - is_right) * (1, 0, 0, 1)
    assert_close(model.colors[model.faces[:, 0]], expected)


def test_layers_packages_and_textures_in_the_folder_are_composed(tmp_path):
    (tmp_path / "parts").mkdir()
    slide = f"""{TRIANGLE}
        double3 xformOp:translate.timeSamples = {{0: (0, 0, 0), 24: (1, 0, 0)}}
        uniform token[] xformOpOrder = ["xformOp:translate"]"""
    part = usda(mesh("part"), 'defaultPrim = "part"')
    clip = usda(
        'over "c" {\ndouble3 xformOp:translate.timeSamples = {0: (0, 0, 0), 48: (0, 0, 4)}\n}'
    )
    files = {
        "parts/under.usda": usda(mesh("sliding", slide) + material("paint", "../red.png")),
        "parts/clip.usda": clip,
        "red.png": png(),
        "parts/pack.usdz": package(
            {
                "a.usda": usda(mesh("a", "", "references = @in/b.usda@"), 'defaultPrim = "a"'),
                "in/b.usda": part,
            }
        ),
        "top.usd": usda(
            mesh("loaded", "", "payload = @parts/crate.usdc@")
            + mesh("packed", "", "references = @parts/pack.usdz@")
            + mesh("member", "", "references = @parts/pack.usdz[in/b.usda]@")
            + mesh(
                "clipped",
                f"{TRIANGLE} double3 xformOp:translate\n"
                'uniform token[] xformOpOrder = ["xformOp:translate"]',
                """clips = {dictionary default = {
                    asset[] assetPaths = [@./parts/clip.usda@]
                    string primPath = "/c"
                    double2[] active = [(0, 0)]
                }}""",
            )
            + mesh(
                "varied",
                'variantSet "size" = {\n"big" (references = @gone.usda@) {\n}\n'
                '"small" (references = @./parts/crate.usdc@) {\n}\n}',
                'variants = {string size = "small"}\nprepend variantSets = "size"',
            ),
            "subLayers = [@parts/under.usda@ (offset = 12; scale = 1.5)]\nendTimeCode = 48",
        ),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    (crate := Sdf.Layer.CreateAnonymous()).ImportFromString(part.decode())
    crate.Export(str(tmp_path / "parts/crate.usdc"))
    model = gq.load(tmp_path / "top.usd")
    assert set(names(model)) == {
        "sliding",
        "paint_mesh",
        "loaded",
        "packed",
        "member",
        "clipped",
        "varied",
    }
    assert rig_of(model).meshes[names(model).index("paint_mesh")].primitives[0].material.texture
    assert_plays_as_baked(model, tmp_path / "top.usd")


ARCS = {
    "sublayer": lambda path: usda("", f"subLayers = [@{path}@]"),
    "reference": lambda path: usda(mesh("a", "", f"references = @{path}@</secret>")),
    "payload": lambda path: usda(mesh("a", "", f"payload = @{path}@</secret>")),
    "value clip": lambda path: usda(
        mesh("a", metadata=f"clips = {{dictionary default = {{asset[] assetPaths = [@{path}@]}}}}")
    ),
}


@pytest.fixture
def folder(tmp_path):
    """The model's, with a layer and an image just outside it."""
    (tmp_path / "secret.usda").write_bytes(usda(mesh("secret")))
    (tmp_path / "secret.png").write_bytes(png())
    (tmp_path / "model").mkdir()
    return tmp_path / "model"


@pytest.mark.parametrize("kind", ARCS)
def test_no_layer_comes_from_outside_the_folder(folder, kind):
    (folder / "top.usda").write_bytes(ARCS[kind]("../secret.usda"))
    with pytest.raises(gq.FormatError, match=f"{kind}.*secret.usda', outside the model's folder"):
        gq.load(folder / "top.usda")


@pytest.mark.slow
def test_nor_by_a_way_round(folder):
    secret = folder.parent / "secret.usda"
    (folder / "link.usda").symlink_to(secret)
    (folder / "inner.usda").write_bytes(ARCS["payload"](secret))
    (folder / "pack.usdz").write_bytes(package({"a.usda": ARCS["reference"]("../secret.usda")}))
    for path in "link.usda", "inner.usda", "pack.usdz":
        (folder / "top.usda").write_bytes(ARCS["sublayer"](path))
        with pytest.raises(gq.FormatError, match="outside the model's folder"):
            gq.load(folder / "top.usda")
    assert len(gq.load(folder / "top.usda", allow_outside=True).faces) == 1
    (folder / "top.usda").write_bytes(ARCS["sublayer"]('`"../secret" `'.replace('" ', '.usda"')))
    with pytest.raises(gq.FormatError, match="sublayer"):  # Expressions are not worked out.
        gq.load(folder / "top.usda")


def test_bytes_reach_no_file(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    with pytest.raises(gq.FormatError, match="self-contained"):
        gq.load(package({"a.usda": ARCS["reference"]("secret.usda")}))


def test_nothing_is_fetched_and_textures_out_of_reach_are_left_out(folder):
    requests = []

    class Mock(http.server.BaseHTTPRequestHandler):
        def handle(self):
            requests.append(self.client_address)

    with http.server.HTTPServer(("127.0.0.1", 0), Mock) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/a"
        top = folder / "top.usda"
        top.write_bytes(usda(material("far", f"{url}.png") + material("near", "../secret.png")))
        with pytest.warns(gq.GpuquatWarning) as caught:
            model = gq.load(top)
        top.write_bytes(ARCS["reference"](f"{url}.usda"))
        with pytest.raises(gq.FormatError, match="never uses the network"):
            gq.load(top, allow_outside=True)
        server.shutdown()
    assert not requests
    assert not any(mesh.primitives[0].material.texture for mesh in rig_of(model).meshes)
    far, near = (str(warning.message) for warning in caught)
    assert "never uses the network" in far
    assert "outside the model's folder" in near
