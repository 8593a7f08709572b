// node three.mjs JOBS.json: what three.js, with three-vrm, finds in each file. One line of JSON.
import fs from "node:fs";
import { AnimationMixer, LoopOnce, Vector3 } from "three";
import { GLTFLoader } from "three/addons/loaders/GLTFLoader.js";
import { VRMLoaderPlugin } from "@pixiv/three-vrm";
import { createVRMAnimationClip, VRMAnimationLoaderPlugin } from "@pixiv/three-vrm-animation";

// What a browser has and Node lacks. A picture is known here by its size in bytes.
globalThis.self = globalThis;
globalThis.ProgressEvent = class {};
globalThis.createImageBitmap = async (blob) => ({ width: 1, height: 1, bytes: blob.size });

function open(path, Plugin) {
  const loader = new GLTFLoader();
  if (Plugin) loader.register((parser) => new Plugin(parser));
  return loader.parseAsync(new Uint8Array(fs.readFileSync(path)).buffer, "");
}

// `animation` is a .vrma file to play on the avatar.
async function read({ path, times, vrm, animation }) {
  const gltf = await open(path, (vrm || animation) && VRMLoaderPlugin);
  if (animation) {
    const [first] = (await open(animation, VRMAnimationLoaderPlugin)).userData.vrmAnimations;
    gltf.animations = [createVRMAnimationClip(first, gltf.userData.vrm)];
  }
  const nodes = await gltf.parser.getDependencies("node");
  const name = (node) => gltf.parser.json.nodes[nodes.indexOf(node)]?.name;

  const mixer = new AnimationMixer(gltf.scene);
  const frames = times.map((time) => {
    if (gltf.animations.length) {
      const action = mixer.clipAction(gltf.animations[0]).setLoop(LoopOnce);
      action.clampWhenFinished = true;
      action.reset().play();
      mixer.setTime(time);
      if (animation) gltf.userData.vrm.humanoid.update();
    }
    // Joints come before a mesh's node that has the same name.
    const places = nodes.map((n) => [name(n), n.getWorldPosition(new Vector3()).toArray(), n]);
    places.sort((a, b) => !!a[2].isBone - !!b[2].isBone);
    return Object.fromEntries(places);
  });

  const maps = {};
  gltf.scene.traverse(({ material }) => {
    for (const [key, value] of Object.entries(material ?? {})) {
      if (value?.isTexture) maps[key] = value.image.bytes;
    }
  });
  return { frames, maps, vrm: vrm && describe(gltf.userData.vrm, name) };
}

function describe({ humanoid, expressionManager, springBoneManager }, name) {
  const bones = Object.entries(humanoid.humanBones).map(([bone, { node }]) => [bone, name(node)]);
  const [{ primitives, index }] = expressionManager.getExpression("happy").binds;
  return {
    bones: Object.fromEntries(bones),
    happy: Object.keys(primitives[0].morphTargetDictionary)[index],
    springs: [...springBoneManager.joints].map(({ bone, child }) => [name(bone), name(child)]),
    colliders: springBoneManager.colliders.map(({ parent, shape }) => [name(parent), shape.radius]),
  };
}

const results = [];
for (const job of JSON.parse(fs.readFileSync(process.argv[2]))) results.push(await read(job));
console.log(JSON.stringify(results));
