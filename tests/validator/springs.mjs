// node springs.mjs JOBS.json: three-vrm's constraints and springs, stepped through given poses.
// It prints one line of JSON: for each job and step, each named node's world matrix, by columns.
import fs from "node:fs";
import { VRMNodeConstraintLoaderPlugin } from "@pixiv/three-vrm-node-constraint";
import { VRMSpringBoneLoaderPlugin } from "@pixiv/three-vrm-springbone";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

// What a browser has and Node lacks.
globalThis.self = globalThis;
globalThis.ProgressEvent = class {};
globalThis.createImageBitmap = async () => ({ width: 1, height: 1 });

async function play({ path, names, steps, staleLengths }) {
  const loader = new GLTFLoader();
  loader.register((parser) => new VRMSpringBoneLoaderPlugin(parser));
  loader.register((parser) => new VRMNodeConstraintLoaderPlugin(parser));
  const gltf = await loader.parseAsync(new Uint8Array(fs.readFileSync(path)).buffer, "");
  const nodes = await gltf.parser.getDependencies("node");
  const named = (name) => nodes[gltf.parser.json.nodes.findIndex((node) => node.name === name)];
  const { vrmSpringBoneManager: springs, vrmNodeConstraintManager: constraints } = gltf.userData;

  // three-vrm measures a bone from its new head to a child that has not moved with it yet. A bone's
  // length is fixed in the specification, so the child is brought up to date first.
  for (const joint of staleLengths ? [] : (springs?.joints ?? [])) {
    const update = joint.update.bind(joint);
    joint.update = (dt) => {
      joint.child?.updateWorldMatrix(false, false);
      update(dt);
    };
  }
  return steps.map(({ dt, position, quaternion, pose, reset }) => {
    gltf.scene.position.fromArray(position);
    gltf.scene.quaternion.fromArray(quaternion);
    for (const [name, rotation] of Object.entries(pose)) named(name).quaternion.fromArray(rotation);
    constraints?.update();
    gltf.scene.updateMatrixWorld(true);
    if (reset) springs?.reset();
    gltf.scene.updateMatrixWorld(true);
    springs?.update(dt);
    gltf.scene.updateMatrixWorld(true);
    return names.map((name) => named(name).matrixWorld.toArray());
  });
}

const results = [];
for (const job of JSON.parse(fs.readFileSync(process.argv[2]))) results.push(await play(job));
console.log(JSON.stringify(results));
