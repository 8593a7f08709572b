// One line of JSON in, one out: {gltf, count} builds the crowd, {shifts} moves it along x,
// {dt} steps its springs, and {read} gives the rotations of those nodes.
import readline from "node:readline";
import { VRMSpringBoneLoaderPlugin } from "@pixiv/three-vrm-springbone";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";

const loader = new GLTFLoader().register((parser) => new VRMSpringBoneLoaderPlugin(parser));
const crowd = [];

for await (const line of readline.createInterface({ input: process.stdin })) {
  const { gltf, count, shifts, dt, read } = JSON.parse(line);
  let answer = null;
  if (gltf) {
    while (crowd.length < count) {
      const { scene, parser, userData } = await loader.parseAsync(JSON.stringify(gltf), "");
      const nodes = await parser.getDependencies("node");
      scene.updateMatrixWorld(true);
      userData.vrmSpringBoneManager.reset();
      crowd.push({ scene, nodes, springs: userData.vrmSpringBoneManager });
    }
  } else if (shifts) {
    crowd.forEach(({ scene }, n) => {
      scene.position.x = shifts[n];
      scene.updateMatrixWorld();
    });
  } else if (dt) {
    for (const { springs } of crowd) springs.update(dt);
  } else answer = crowd.map(({ nodes }) => read.map((n) => nodes[n].quaternion.toArray()));
  console.log(JSON.stringify(answer));
}
