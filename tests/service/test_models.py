"""Listing, blending, posing, retargeting and downloading."""

import inspect
import io
import json

import jsonschema_rs
import msgspec
import numpy as np
import pytest

import gpuquat as gq
from benchmarks.server import packed, unpacked
from gpuquat.saving import WRITERS
from gpuquat.service import schemas
from tests.support import assert_close, bodies, rz
from tests.support.gltf import BENT_ARM, BVH, arm, one_each, translation
from tests.support.pages import walking_joints

pytestmark = pytest.mark.slow

ROBOT = gq.demo_character(low_poly=True)
LEG = [name for name in ROBOT.joint_names if name.startswith("Left")][-3:]
CROWD = {
    "layers": [
        {"clip": ["Walk", None, 1], "time": [0.1, 0.5, 2.7], "loop": True},
        {"clip": "Wave", "time": 0.4, "weight": [0, 0.5, 2], "mask": "Spine"},
        {"clip": 1, "time": 0.2, "additive": "rest", "mask": [0.5] * len(ROBOT.joint_names)},
    ],
    "transforms": [translation([x, 0, 0]).tolist() for x in range(3)],
    "method": "dqs",
    "normals": True,
    "tangents": True,
}
REACH = {"solver": "two_bone", "joints": LEG, "target": [[0.2, 0.3, 0.2], [0.1, 0.4, -0.1]]}
LOOK = {"solver": "aim", "joint": "Head", "target": [5, 1, 0], "max_angle": 40, "degrees": True}


def upload(client, content):
    return (
        f"/v1/models/{client.post('/v1/models', content=content).raise_for_status().json()['id']}"
    )


def saved(model, tmp_path):
    gq.save(model, tmp_path / "model.glb")
    return (tmp_path / "model.glb").read_bytes()


@pytest.fixture(scope="module")
def robot_file(tmp_path_factory):
    return saved(ROBOT, tmp_path_factory.mktemp("robot"))


@pytest.fixture
def robot(client, robot_file):
    return upload(client, robot_file)


def flat(asked):
    """As the arrays of an .npz."""
    lists = {name: items for name, items in asked.items() if name in ("layers", "ik")}
    return packed(
        **{name: value for name, value in asked.items() if name not in lists},
        **{
            f"{name}.{n}.{field}": value
            for name, items in lists.items()
            for n, item in enumerate(items)
            for field, value in item.items()
        },
    )


def test_the_list_is_by_latest_use(client):
    first, second = (client.post("/v1/models", content=BVH + "\n" * n).json() for n in (1, 2))
    assert client.get("/v1/models").json()["models"][:2] == [second, first]
    client.post(f"/v1/models/{first['id']}/animate")
    assert client.get("/v1/models").json()["models"][:2] == [first, second]
    client.delete(f"/v1/models/{first['id']}")
    assert first not in client.get("/v1/models").json()["models"]


def test_a_crowd_is_blended_as_the_library_does(client, robot, robot_file, gpu):
    options = {name: value for name, value in CROWD.items() if name != "layers"}
    animator = gq.Animator(gq.load(robot_file), device=gpu)
    expected = animator.blend([gq.Layer(**layer) for layer in CROWD["layers"]], **options)
    answer = client.post(f"{robot}/blend", json=CROWD).raise_for_status().json()
    for name, values in vars(expected).items():
        assert np.array_equal(answer[name], values)
    assert np.array_equal(answer["faces"], ROBOT.faces)

    layers = [{"clip": n % 5, "time": np.linspace(0, 1, 200), "weight": n} for n in range(12)]
    answer = client.post(f"{robot}/blend", content=flat({"layers": layers, "vertices": False}))
    expected = animator.blend([gq.Layer(**layer) for layer in layers], vertices=False)
    assert list(unpacked(answer.content)) == ["joint_transforms", "morph_weights"]
    assert np.array_equal(unpacked(answer.content)["joint_transforms"], expected.joint_transforms)


def test_the_callers_rotations_pose_the_model(client):
    url = upload(client, arm().glb())
    answer = client.post(f"{url}/pose", json={"rotations": [rz(0).tolist(), rz(90).tolist()]})
    assert_close(answer.json()["positions"], BENT_ARM)
    assert_close(answer.json()["rotations"], [[rz(0), rz(90)]])
    turned = client.post(
        f"{url}/pose", json={"layers": [{"clip": 0, "time": 1}], "scales": [[2] * 3, [1] * 3]}
    )
    assert_close(turned.json()["positions"], 2 * BENT_ARM)


@pytest.mark.parametrize("as_npz", [False, True])
def test_ik_is_solved_in_turn_where_the_instances_stand(client, robot, robot_file, gpu, as_npz):
    animator = gq.Animator(gq.load(robot_file), device=gpu)
    rotations = np.asarray(animator.sample([gq.Layer("Walk", [0.1, 0.6])]).rotations)
    place = translation([0.1, 0, 0])
    asked = {"rotations": rotations.tolist(), "transforms": place.tolist(), "ik": [LOOK, REACH]}
    answer = client.post(f"{robot}/pose", **{"content": flat(asked)} if as_npz else {"json": asked})
    answer = unpacked(answer.content) if as_npz else answer.json()
    ankles = np.array(answer["joint_transforms"])[:, ROBOT.joint_index(LEG[2]), :3, 3]
    assert_close(ankles, REACH["target"], 1e-5)

    pose = gq.Pose(rotations=rotations)
    pose = animator.aim_ik(pose, "Head", [5, 1, 0], max_angle=40, degrees=True, transforms=place)
    pose = animator.two_bone_ik(pose, LEG, REACH["target"], transforms=place)
    assert_close(answer["rotations"], np.asarray(pose.rotations))
    assert_close(answer["positions"], np.asarray(animator.pose(pose, transforms=place).positions))


def test_a_chain_reaches_its_target_within_its_limits(client, robot):
    def miss(**limits):
        asked = {"ik": [REACH | {"solver": "chain", **limits}], "vertices": False}
        world = unpacked(client.post(f"{robot}/pose", content=flat(asked)).content)
        ankles = world["joint_transforms"][:, ROBOT.joint_index(LEG[2]), :3, 3]
        return abs(ankles - REACH["target"]).max()

    assert miss() < 1e-3 < 0.05 < miss(max_angles=[2, 2], degrees=True)


def test_a_pose_is_fitted_to_positions_of_which_some_are_unseen(client, robot):
    truth = gq.reference.animate(ROBOT, "Walk", [0.1, 0.2, 0.3]).joint_transforms[..., :3, 3]
    seen = np.arange(18) != ROBOT.joint_index("Head")
    asked = {"joints": list(ROBOT.joint_names), "vertices": False}
    wrong, missing = (np.where(seen[:, None], truth, value) for value in (99, np.nan))
    as_json = asked | {"targets": wrong.tolist(), "weights": (seen * 1.0).tolist()}
    url = f"{robot}/fit_positions"
    for answer in (
        client.post(url, json=as_json).raise_for_status().json(),
        unpacked(client.post(url, content=packed(**asked, targets=missing)).content),
    ):
        assert_close(np.array(answer["joint_transforms"])[..., :3, 3], truth, 5e-3)
        again = {name: np.array(answer[name]).tolist() for name in ("rotations", "translations")}
        posed = client.post(f"{robot}/pose", json=again | {"vertices": False}).json()
        assert_close(posed["joint_transforms"], answer["joint_transforms"], 1e-5)


@pytest.mark.parametrize(
    ("edit", "options"), [("smooth_clips", {"cutoff": 2}), ("plant_feet", {"clip": ["Walk"]})]
)
def test_an_edit_gives_a_new_model(client, robot, robot_file, edit, options):
    facts = client.post(f"{robot}/{edit}", json=options).raise_for_status().json()
    assert client.post(f"{robot}/{edit}", json={"clip": "Wave"}).json()["id"] != facts["id"]
    edited, before = (
        client.post(f"{url}/animate", json={"clip": "Walk", "times": 0.3}).json()["positions"]
        for url in (f"/v1/models/{facts['id']}", robot)
    )
    model = getattr(gq, edit)(gq.load(robot_file), **options)
    assert_close(edited, gq.reference.animate(model, "Walk", 0.3).positions, 1e-5)
    assert abs(np.subtract(edited, before)).max() > 1e-4


@pytest.mark.parametrize(
    ("route", "body", "status", "words"),
    [
        ("blend", {}, 422, "`layers`"),
        ("blend", {"layers": [{"clip": "Jog"}]}, 422, "'Walk'"),
        ("blend", {"layers": [{"clip": 0, "times": 1}]}, 422, "`times` - at `$.layers[0]`"),
        ("blend", {"layers": [{"clip": 0, "time": [0, 1e300]}]}, 422, "item[1] is not a finite"),
        ("blend", {"layers": [{"clip": 0, "weight": -1}]}, 422, "negative"),
        ("blend", {"layers": [{"clip": [0, 1], "time": [0, 1, 2]}]}, 422, "do not broadcast"),
        ("blend", {"layers": [{"clip": 0, "mask": "Tail"}]}, 422, "no joint 'Tail'"),
        ("blend", {"layers": [], "transforms": [[1, 2]]}, 422, "(N, 4, 4)"),
        ("blend", {"layers": [{"clip": 0}] * 129}, 413, "128 layers"),
        ("blend", {"layers": [{"clip": 0, "time": [0] * 9000}]}, 413, "application/x-npz"),
        (
            "blend",
            flat({"layers": [{"clip": 0, "time": np.zeros(10**6, "u1")}, *[{"clip": 0}] * 99]}),
            413,
            "limit",
        ),
        ("blend", packed(**{"layers.1.clip": 0}), 422, "numbered 0, 1, 2"),
        ("blend", b"{", 400, "JSON"),
        ("pose", {"rotations": [[0, 0, 0, 1]]}, 422, "(N, 18, 4)"),
        ("pose", {"rotations": [[0, 0, 0, 1]] * 17 + [[0] * 4]}, 422, "rotations[17] is zero"),
        ("pose", {"rotations": [[1], [1, 2]]}, 422, "unequal length"),
        ("pose", packed(translations=np.full((18, 3), np.nan)), 422, "`$.translations`"),
        ("pose", {"scales": [[1e30] * 3] * 18}, 422, "overflows"),
        ("pose", {"ik": [LOOK, REACH | {"joints": LEG[::-1]}]}, 422, "ik[1]: joints must be"),
        ("pose", {"ik": [LOOK | {"solver": "ccd"}]}, 422, "`$.ik[0].solver`"),
        ("pose", {"ik": [LOOK] * 65}, 422, "64"),
        ("pose", packed(rotations=np.ones((10**4, 18, 4), "u1"), normals=True), 413, "limit"),
        ("fit_positions", packed(joints=[0], targets=[[np.inf, 0, 0]]), 422, "not a finite"),
        ("smooth_clips", {"cutoff": 0}, 422, "cutoff"),
        ("retarget", {}, 422, "`source`"),
        ("retarget", {"source": "beef"}, 404, "'beef'"),
    ],
    ids=lambda value: "body" if isinstance(value, bytes) else None,
)
def test_bad_input_gets_a_reason(client, robot, route, body, status, words):
    answer = client.post(
        f"{robot}/{route}", **{"content" if isinstance(body, bytes) else "json": body}
    )
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text


def test_an_unknown_model_is_404_everywhere(client):
    for route in schemas.BODIES:
        assert client.post(f"/v1/models/beef/{route}", json={}).status_code == 404
    assert client.get("/v1/models/beef/download").status_code == 404


def test_the_schemas_describe_what_is_taken(client):
    document = client.get("/openapi.json").json()

    def admits(route, body):
        content = document["paths"][f"/v1/models/{{id}}/{route}"]["post"]["requestBody"]["content"]
        schema = content["application/json"]["schema"] | {"components": document["components"]}
        return jsonschema_rs.Draft202012Validator(schema).is_valid(body)

    assert admits("blend", CROWD)
    assert admits("pose", {"ik": [REACH, LOOK]})
    assert admits("retarget", {"source": "beef", "mapping": {"a": "b"}})
    assert not admits("blend", {"layers": [{"clip": 0, "times": 1}]})
    assert not admits("pose", {"ik": [REACH | {"solver": "aim"}]})


def test_the_docs_have_the_docstrings_words_for_every_field(client):
    document = client.get("/openapi.json").json()
    slerp = document["paths"]["/v1/ops/slerp"]["post"]
    assert slerp["description"].startswith(gq.slerp.__doc__.splitlines()[0])
    assert ("Returns" in slerp["description"], ">>>" in slerp["description"]) == (True, False)
    bodies = {n: s for n, s in document["components"]["schemas"].items() if "Valid" not in n}
    for path, methods in document["paths"].items():
        if path.startswith("/v1/ops/"):
            bodies[path] = methods["post"]["requestBody"]["content"]["application/json"]["schema"]
    assert "the quaternions' signs decide" in str(bodies["/v1/ops/slerp"]["properties"]["shortest"])
    assert "half of the power passes" in str(bodies["SmoothClips"]["properties"]["cutoff"])
    assert not [
        f"{name} {field}"
        for name, body in bodies.items()
        for field, schema in body["properties"].items()
        if "description" not in schema and field != "solver"
    ]


@pytest.mark.parametrize(
    ("body", "function", "others"),
    [
        (schemas.LayerRequest, gq.Layer, ()),
        (schemas.BlendRequest, gq.Animator.blend, ("self", "out")),
        (schemas.AnimateRequest, gq.Animator.evaluate, ("self", "out")),
        (schemas.SmoothClipsRequest, gq.smooth_clips, ("model", "device")),
        (schemas.PlantFeetRequest, gq.plant_feet, ("model",)),
        (schemas.BakeSpringsRequest, gq.bake_springs, ("model", "chains")),
        (schemas.TwoBoneRequest, gq.Animator.two_bone_ik, ("self", "pose", "transforms")),
        (schemas.AimRequest, gq.Animator.aim_ik, ("self", "pose", "transforms")),
        (schemas.ChainRequest, gq.Animator.chain_ik, ("self", "pose", "transforms")),
        (schemas.RetargetRequest, gq.retarget, ("target", "progress", "device")),
    ],
)
def test_every_option_of_the_library_is_offered(body, function, others):
    fields = {field.name for field in msgspec.structs.fields(body)}
    assert fields == set(inspect.signature(function).parameters) - set(others)


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
def test_retargeting_gives_a_model_that_outlives_its_parents_and_the_worker(
    server, client, robot, robot_file
):
    body, motion = (bodies.npz(make("smplh")) for make in (bodies.body, bodies.motion))
    target = upload(client, body)
    asked = {"source": robot.rpartition("/")[2]}
    facts = client.post(f"{target}/retarget", json=asked).raise_for_status().json()
    assert [clip["name"] for clip in facts["clips"]] == [clip.name for clip in ROBOT.clips]
    assert client.post(f"{target}/retarget", json=asked).json() == facts
    assert client.get(target).json()["clips"] == []
    mapped = client.post(f"{target}/retarget", json=asked | {"mapping": {"Hips": "pelvis"}}).json()
    assert mapped["id"] != facts["id"]
    assert any("left out the motion of Spine" in warning for warning in mapped["warnings"])
    wrong = client.post(f"{target}/retarget", json=asked | {"mapping": {"Hips": "hips"}})
    assert (wrong.status_code, "no joint 'hips'" in wrong.text) == (422, True)

    for parent in robot, target:
        client.delete(parent)
    server.worker.kill()
    client.get("/v1/device")  # This request may be the one that finds it dead.
    answer = client.post(f"/v1/models/{facts['id']}/animate", json={"clip": "Run", "times": 0.3})
    expected = gq.retarget(gq.load(robot_file), gq.load(body))
    assert_close(
        answer.json()["positions"], gq.reference.animate(expected, "Run", 0.3).positions, 1e-5
    )

    facts = client.post("/v1/models", files={"file": body, "motion": motion}).json()
    answer = client.post(f"/v1/models/{facts['id']}/animate", json={"times": 0.1})
    expected = gq.load_body(body, motion=motion)
    assert_close(answer.json()["positions"], gq.reference.animate(expected, 0, 0.1).positions, 1e-5)


@pytest.mark.parametrize("suffix", sorted(set(WRITERS) - {"vrm", "vrma", "html"}))
def test_a_download_uploads_again_and_moves_the_same(client, suffix):
    url = upload(client, arm().glb())
    answer = client.get(f"{url}/download", params={"format": suffix}).raise_for_status()
    assert answer.headers["Content-Disposition"].endswith(f'.{suffix}"')
    again = upload(client, answer.content)
    names = client.get(again).json()["joints"]
    frames = client.post(f"{again}/animate", json={"times": 1}).json()
    elbow = np.array(frames["joint_transforms"])[0, names.index("elbow")]
    assert_close(elbow @ (1, 0, 0, 1), (1, 1, 0, 1), 1e-5)
    if suffix != "bvh":
        assert_close(frames["positions"], BENT_ARM, 1e-5)


def test_a_download_takes_a_clip_and_says_what_it_lost(client, robot):
    for clip in "Run", str(ROBOT.clip_index("Run")):
        model = gq.load(client.get(f"{robot}/download", params={"clip": clip}).content)
        assert [clip.name for clip in model.clips] == ["Run"]
    page = client.get(f"{robot}/download", params={"format": "html"})
    assert page.text.startswith("<!doctype html>")
    assert "attachment" in page.headers["Content-Disposition"]
    assert "Gpuquat-Warnings" not in page.headers
    lost = client.get(f"{robot}/download", params={"format": "bvh"}).headers["Gpuquat-Warnings"]
    assert "clip" in " ".join(json.loads(lost))
    for query, words in ({"format": "obj"}, "'glb'"), ({"clip": "Jog"}, "'Walk'"):
        refused = client.get(f"{robot}/download", params=query)
        assert (refused.status_code, words in refused.json()["detail"]) == (422, True)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
def test_joint_positions_are_taken_wherever_a_motion_is(client, robot_file):
    joints = npy(walking_joints("smpl"))
    slow, fast = (client.post(f"/v1/models?fps={n}", content=joints).json() for n in (10, 20))
    assert_close([slow["clips"][0]["duration"], fast["clips"][0]["duration"]], [1.9, 0.95])
    assert "SMPL" in fast["warnings"][0]

    form = {"files": {"file": robot_file, "motion": joints}, "data": {"fps": "20"}}
    facts = client.post("/v1/models", **form).raise_for_status().json()
    answer = client.post(f"/v1/models/{facts['id']}/animate", json={"times": 0.5}).json()
    expected = gq.retarget(gq.load(joints, fps=20), gq.load(robot_file))
    assert_close(answer["positions"], gq.reference.animate(expected, 0, 0.5).positions, 1e-4)

    own = {"fps": 5, "layout": '{"names": ["a", "b"], "parents": [-1, 0]}'}
    facts = client.post("/v1/models", params=own, content=npy([np.eye(3)[:2]] * 2)).json()
    assert facts["joints"] == ["a", "b"]


@pytest.mark.parametrize(
    ("content", "query", "status", "words"),
    [
        (npy(np.ones((5, 22, 3))), "", 422, "give fps="),
        (npy(np.ones((5, 17, 3))), "fps=20", 422, "give layout="),
        (npy(np.ones((5, 22, 3))), "fps=fast", 422, "fps cannot be read"),
        (npy(np.ones((5, 22, 3))), "fps=[1]", 422, "fps must be one"),
        (npy(np.ones((5, 22, 3))), "fps=20&layout={", 422, "layout cannot be read"),
        (npy(np.array({"motion": 1})), "fps=20", 400, "pickle"),
        (BVH, "fps=20", 422, "for joint positions"),
        (BVH, "up=w", 422, "an axis"),
    ],
    ids=range(8),
)
def test_an_upload_asks_for_what_it_cannot_tell(client, content, query, status, words):
    answer = client.post(f"/v1/models?{query}", content=content)
    assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text


def test_an_upload_takes_its_motions_up_axis(client):
    facts = client.post("/v1/models?up=x", content=arm().glb()).json()
    answer = client.post(f"/v1/models/{facts['id']}/animate", json={"clip": None}).json()
    assert_close(answer["positions"], arm().load().positions[:, [1, 0, 2]])


def test_springs_are_baked_on_request_and_drawn_unless_refused(client, shared):
    file = (shared / "springs/Godette.vrm").read_bytes()
    gq.save(gq.select_clips(ROBOT, "Run"), run := io.BytesIO())
    facts = client.post("/v1/models", files={"file": file, "motion": run.getvalue()}).json()
    url = f"/v1/models/{facts['id']}"
    baked = f"/v1/models/{client.post(f'{url}/bake_springs').json()['id']}"

    def picture(model, **options):
        asked = {"time": 0.3, "size": [96, 96], **options}
        return client.post(f"{model}/render", json=asked).raise_for_status().content

    assert picture(url) == picture(baked, springs=False) != picture(url, springs=False)
    pages = (client.get(f"{url}/download?format=html{query}") for query in ("", "&springs=false"))
    assert len({page.raise_for_status().text for page in pages}) == 2


def test_an_upload_says_what_was_repaired(client):
    gltf = arm()
    weightless = one_each([0, 1, 1]) | {"WEIGHTS_0": np.zeros((3, 4))}
    gltf.node(mesh=gltf.mesh(**weightless), skin=0)
    (warning,) = client.post("/v1/models", content=gltf.glb()).json()["warnings"]
    assert "weight" in warning


@pytest.mark.filterwarnings("ignore::gpuquat.GpuquatWarning")
@pytest.mark.parametrize(
    "name",
    [
        "rigs/CesiumMan_draco.glb",
        "captures/idle_loop.vrma",
        "fbx/maya_kenney_character_7700_binary.fbx",
        "fbx/maya_blend_inbetween_7500_ascii.fbx",
        "usd/RiggedFigure.usdz",
        "usd/blendshapes.usda",
    ],
)
def test_real_files_of_every_format_upload(client, shared, name):
    facts = client.post("/v1/models", files={"file": (shared / name).read_bytes()})
    url = f"/v1/models/{facts.raise_for_status().json()['id']}"
    answer = unpacked(client.post(f"{url}/animate", content=packed(times=0.2)).content)
    expected = gq.reference.animate(gq.load(shared / name), 0, 0.2)
    for field in "joint_transforms", "positions":
        truth = getattr(expected, field)
        assert_close(answer[field], truth, 1e-5 * abs(truth).max(initial=0))
