// One line of JSON in, one out: {path, ...} builds the crowd, {} poses it, {read} gives its joints.
import fs from "node:fs";
import readline from "node:readline";
import { AnimationMixer, Scene } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { clone } from "three/addons/utils/SkeletonUtils.js";

const scene = new Scene();
let crowd = [];

async function build({ path, clips, times, fade }) {
  const gltf = await new GLTFLoader().parseAsync(new Uint8Array(fs.readFileSync(path)).buffer, "");
  crowd = times.map((own, n) => {
    const root = clone(gltf.scene);
    const mixer = new AnimationMixer(root);
    const actions = clips.map((clip, layer) =>
      mixer.clipAction(gltf.animations[clip]).setEffectiveWeight(layer ? fade[n] : 1 - fade[n]).play());
    scene.add(root);
    return { root, mixer, actions, own };
  });
  for (let n = 0; n < 30; n++) pose(); // For the JIT compiler.
}

function pose() {
  for (const { mixer, actions, own } of crowd) {
    actions[0].time = own[0];
    actions[1].time = own[1];
    mixer.update(0);
  }
  scene.updateMatrixWorld();
}

for await (const line of readline.createInterface({ input: process.stdin })) {
  const message = JSON.parse(line);
  let answer = null;
  if (message.path) await build(message);
  else if (message.read) {
    answer = crowd.map(({ root }) => message.read.map((name) => root.getObjectByName(name).matrixWorld.elements));
  } else pose();
  console.log(JSON.stringify(answer));
}
