// A scene on one canvas, drawn in the passes of `gpuquat/render/painter.py`.

import { DepthImage, framebufferOf, imageTexture, Program, Table } from "./gl.js";

/** @import { Uniform } from "./gl.js" */
/** @import { Scene, Span, Clip } from "./scene.js" */
/** @typedef {{library: string, programs: Record<string, [string, string]>}} Shaders */
/** @typedef {{clip: Clip, frame: number, skinning: string, skeleton: boolean}} Moment */
/** @typedef {Record<string, Uniform>} Uniforms */

const BONE_VERTICES = 24;
const BONE_BYTES = 32;
// The inputs of `shaders/web/mesh.vert` in the order of their locations, and their sizes.
const ATTRIBUTES = /** @type {const} */ ([
  ["positions", 3],
  ["normals", 3],
  ["texcoords", 4],
  ["colors", 4],
  ["morphSpans", 3],
  ["tangents", 4],
  ["dqsWeights", 1],
]);

/** @param {Moment} moment */
function skinningDefines({ skinning }) {
  return { DQS: Number(skinning !== "lbs"), MIXED: Number(skinning === "mixed") };
}

/**
 * The uniforms that limit drawing to what lies between two layers.
 * @param {DepthImage} [nearer]
 * @param {DepthImage} [farther]
 */
function between(nearer, farther) {
  return {
    nearer_layer: nearer?.texture ?? null,
    farther_layer: farther?.texture ?? null,
    has_nearer: Boolean(nearer),
    has_farther: Boolean(farther),
  };
}

export class Renderer {
  /** @type {Map<string, Program>} */
  #programs = new Map();
  /** @type {(WebGLTexture | null)[]} */
  #images = [];
  /** The depths of the nearest translucent surfaces, front to back. @type {DepthImage[]} */
  #layers = [];

  /**
   * @param {Scene} scene
   * @param {Shaders} shaders
   */
  constructor(scene, shaders) {
    this.scene = scene;
    this.shaders = shaders;
    this.canvas = document.createElement("canvas");
    const gl = this.canvas.getContext("webgl2", { alpha: false });
    if (!gl) throw new Error("this browser has no WebGL 2, or has it turned off");
    this.gl = gl;

    const { arrays, counts, clips, shadowMapSize: side } = scene.header;
    const instances = Math.max(...clips.map((clip) => clip.instances));
    /** @type {(span: Span, components: number) => Table} */
    const table = (span, components) =>
      new Table(gl, span[1] / 4 / components, components).fill(scene.floats(span));
    this.inputs = {
      world: new Table(gl, 3 * instances * counts.joint, 4),
      palette: new Table(gl, 4 * instances * counts.entry, "bits"),
      morph_weights: new Table(gl, instances * counts.morph, 1),
      joint_shifts: new Table(gl, instances * counts.joint, 3),
      binds: table(arrays.binds, 4),
      influences: table(arrays.influences, 2),
      position_deltas: table(arrays.positionDeltas, 3),
      normal_deltas: table(arrays.normalDeltas, 3),
      has_normal_deltas: arrays.normalDeltas[1] > 0,
      tangent_deltas: table(arrays.tangentDeltas, 3),
      has_tangent_deltas: arrays.tangentDeltas[1] > 0,
      joint_count: counts.joint,
      entry_count: counts.entry,
      influence_count: counts.influence,
      morph_count: counts.morph,
      shadows: true,
      shadow_only: false,
      viewport_origin: [0, 0],
      has_nearer: false,
      has_farther: false,
    };
    // All bones are drawn on top of the mesh. Those that no mesh stands for are solid, like a mesh.
    const [all, bare] = [arrays.bones, arrays.bareBones].map((span) => ({
      bones: table(span, 4),
      vertices: (BONE_VERTICES * span[1]) / BONE_BYTES,
    }));
    this.allBones = { ...all, on_top: true };
    this.bareBones = { ...bare, on_top: false };
    this.paletteTarget = framebufferOf(gl, gl.COLOR_ATTACHMENT0, this.inputs.palette.texture);
    this.shadowMap = new DepthImage(gl, side, side, gl.LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
    this.vertices = this.#vertexArray();
    gl.enable(gl.DEPTH_TEST);
    gl.depthFunc(gl.LEQUAL);
    gl.blendFunc(gl.ONE, gl.ONE_MINUS_SRC_ALPHA);
  }

  /** Gives how many could not be decoded, and are left out. */
  async loadImages() {
    const { gl, scene } = this;
    const loading = scene.header.images.map((image) =>
      imageTexture(gl, image, new Blob([scene.bytes(image.data)])).catch(() => null),
    );
    this.#images = await Promise.all(loading);
    return this.#images.filter((texture) => !texture).length;
  }

  release() {
    this.gl.getExtension("WEBGL_lose_context")?.loseContext();
    this.canvas.remove();
  }

  /**
   * @param {Moment} moment
   * @param {Uniforms} studio
   */
  draw(moment, studio) {
    const { gl, canvas, scene, inputs } = this;
    const { clip, frame } = moment;
    const { background } = scene.header;
    inputs.world.fill(scene.floats(clip.world, frame, clip.frames));
    inputs.morph_weights.fill(scene.floats(clip.morphWeights, frame, clip.frames));
    inputs.joint_shifts.fill(scene.floats(clip.jointShifts, frame, clip.frames));
    const hasMesh = scene.header.arrays.positions[1] > 0;
    if (hasMesh) {
      this.#bindTarget(this.paletteTarget, inputs.palette.width, inputs.palette.height);
      const own = { width: inputs.palette.width, joints_shift: clip.jointShifts[1] > 0 };
      this.#program("palette", "COLOR", skinningDefines(moment)).use({ ...inputs, ...own });
      gl.drawArrays(gl.TRIANGLES, 0, 3);
    }

    const lit = { ...inputs, ...studio, shadow_map: this.shadowMap.texture };
    const fromSun = { ...lit, view_projection: studio.sun_projection, shadow_map: null };
    this.shadowMap.begin();
    this.#drawMeshes(moment, "SHADOW", fromSun);
    this.#drawBones(clip, "SHADOW", this.bareBones, fromSun);
    this.#peel(moment, lit);

    this.#bindTarget(null, canvas.width, canvas.height);
    gl.clearColor(background[0], background[1], background[2], 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    this.#program("ground", "COLOR").use(lit);
    gl.enable(gl.BLEND);
    gl.drawArrays(gl.TRIANGLES, 0, 6);
    gl.disable(gl.BLEND);
    this.#drawMeshes(moment, "COLOR", lit);
    this.#drawBones(clip, "COLOR", this.bareBones, lit);
    this.#blendLayers(moment, lit);
    if (moment.skeleton && hasMesh) this.#drawBones(clip, "COLOR", this.allBones, lit);
  }

  /**
   * Depth peeling: each layer is the nearest behind the last.
   * @param {Moment} moment
   * @param {Uniforms} uniforms
   */
  #peel(moment, uniforms) {
    const { width, height } = this.canvas;
    const { batches, peels } = this.scene.header;
    if (!batches.some((batch) => batch.blends)) return;
    if (this.#layers[0]?.width !== width || this.#layers[0]?.height !== height) {
      for (const layer of this.#layers) layer.release();
      const layer = () => new DepthImage(this.gl, width, height, this.gl.NEAREST);
      this.#layers = Array.from({ length: peels }, layer);
    }
    for (const [n, layer] of this.#layers.entries()) {
      layer.begin();
      this.#drawMeshes(moment, "PEEL", { ...uniforms, ...between(this.#layers[n - 1]) });
    }
  }

  /**
   * From the back to the front, starting with all that lies behind the last layer.
   * @param {Moment} moment
   * @param {Uniforms} uniforms
   */
  #blendLayers(moment, uniforms) {
    const { gl } = this;
    const layers = this.#layers;
    gl.enable(gl.BLEND);
    gl.depthMask(false);
    for (let n = layers.length; n >= 0; n--) {
      this.#drawMeshes(moment, "BLEND", { ...uniforms, ...between(layers[n - 1], layers[n]) });
    }
    gl.depthMask(true);
    gl.disable(gl.BLEND);
  }

  /**
   * @param {Moment} moment
   * @param {string} pass
   * @param {Uniforms} uniforms
   */
  #drawMeshes(moment, pass, uniforms) {
    const { gl } = this;
    gl.bindVertexArray(this.vertices);
    for (const batch of this.scene.header.batches) {
      if (!batch.blends && (pass === "PEEL" || pass === "BLEND")) continue;
      const defines = { ...batch.defines, ...skinningDefines(moment) };
      const values = { ...uniforms, ...batch.uniforms };
      for (const [sampler, image] of Object.entries(batch.maps)) {
        values[sampler] = this.#images[image];
        if (!values[sampler]) Object.assign(defines, { [sampler.toUpperCase()]: 0 });
      }
      this.#program("mesh", pass, defines).use(values);
      const mode = [gl.POINTS, gl.LINES, gl.TRIANGLES][batch.corners - 1];
      const [first, bytes] = batch.indices;
      gl.drawElementsInstanced(mode, bytes / 4, gl.UNSIGNED_INT, first, moment.clip.instances);
    }
    gl.bindVertexArray(null);
  }

  /**
   * @param {Clip} clip
   * @param {string} pass
   * @param {{bones: Table, vertices: number, on_top: boolean}} bones
   * @param {Uniforms} uniforms
   */
  #drawBones(clip, pass, { vertices, ...bones }, uniforms) {
    if (!vertices) return;
    this.#program("bones", pass).use({ ...uniforms, ...bones });
    this.gl.drawArraysInstanced(this.gl.TRIANGLES, 0, vertices, clip.instances);
  }

  /**
   * @param {WebGLFramebuffer | null} framebuffer
   * @param {number} width
   * @param {number} height
   */
  #bindTarget(framebuffer, width, height) {
    this.gl.bindFramebuffer(this.gl.FRAMEBUFFER, framebuffer);
    this.gl.viewport(0, 0, width, height);
  }

  /**
   * @param {string} name
   * @param {string} pass As `shaders/render/passes.glsl` names it.
   * @param {Record<string, number>} macros
   */
  #program(name, pass, macros = {}) {
    const defines = Object.entries({ PASS: pass, HEAT: 0, ...macros })
      .map(([macro, value]) => `#define ${macro} ${value}\n`)
      .join("");
    let program = this.#programs.get(name + defines);
    if (!program) {
      const head = `#version 300 es\n${defines}${this.shaders.library}`;
      const [vertex, fragment] = this.shaders.programs[name];
      program = new Program(this.gl, head + vertex, head + fragment);
      this.#programs.set(name + defines, program);
    }
    return program;
  }

  #vertexArray() {
    const { gl, scene } = this;
    const { arrays } = scene.header;
    /** @type {(target: number, span: Span) => void} */
    const upload = (target, span) => {
      gl.bindBuffer(target, gl.createBuffer());
      gl.bufferData(target, scene.bytes(span), gl.STATIC_DRAW);
    };
    const vertices = gl.createVertexArray();
    gl.bindVertexArray(vertices);
    upload(gl.ELEMENT_ARRAY_BUFFER, arrays.indices);
    for (const [location, [name, components]] of ATTRIBUTES.entries()) {
      const span = arrays[name];
      if (!span[1]) continue;
      upload(gl.ARRAY_BUFFER, span);
      gl.enableVertexAttribArray(location);
      if (name === "morphSpans") gl.vertexAttribIPointer(location, components, gl.INT, 0, 0);
      else gl.vertexAttribPointer(location, components, gl.FLOAT, false, 0, 0);
    }
    gl.bindVertexArray(null);
    return vertices;
  }
}
