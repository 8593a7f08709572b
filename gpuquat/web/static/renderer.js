// A scene on one canvas.

import { framebufferOf, imageTexture, Program, plainTexture, Table } from "./gl.js";

/** @import { Uniform } from "./gl.js" */
/** @import { Scene, Span, Clip } from "./scene.js" */
/** @typedef {{library: string, programs: Record<string, [string, string]>}} Shaders */
/** @typedef {{clip: Clip, frame: number, dqs: boolean, skeleton: boolean}} Moment */
/** @typedef {Record<string, Uniform>} Uniforms */

const BONE_VERTICES = 24;

export class Renderer {
  /** @type {Map<string, Program>} */
  #programs = new Map();
  /** @type {(WebGLTexture | null)[]} */
  #images = [];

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
      bones: table(arrays.bones, 4),
      influences: table(arrays.influences, 2),
      position_deltas: table(arrays.positionDeltas, 3),
      normal_deltas: table(arrays.normalDeltas, 3),
      has_normal_deltas: arrays.normalDeltas[1] > 0,
      joint_count: counts.joint,
      entry_count: counts.entry,
      influence_count: counts.influence,
      morph_count: counts.morph,
      on_top: arrays.positions[1] > 0,
      shadows: true,
    };
    this.paletteTarget = framebufferOf(gl, gl.COLOR_ATTACHMENT0, this.inputs.palette.texture);
    this.shadowMap = plainTexture(gl, gl.DEPTH_COMPONENT24, side, side, gl.LINEAR);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
    this.shadowTarget = framebufferOf(gl, gl.DEPTH_ATTACHMENT, this.shadowMap);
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
    const { background, shadowMapSize } = scene.header;
    inputs.world.fill(scene.floats(clip.world, frame, clip.frames));
    inputs.morph_weights.fill(scene.floats(clip.morphWeights, frame, clip.frames));
    inputs.joint_shifts.fill(scene.floats(clip.jointShifts, frame, clip.frames));
    const hasMesh = inputs.on_top;
    if (hasMesh) {
      this.#bindTarget(this.paletteTarget, inputs.palette.width, inputs.palette.height);
      const own = { width: inputs.palette.width, joints_shift: clip.jointShifts[1] > 0 };
      this.#program("palette", "COLOR", moment.dqs).use({ ...inputs, ...own });
      gl.drawArrays(gl.TRIANGLES, 0, 3);
    }

    const lit = { ...inputs, ...studio, shadow_map: this.shadowMap };
    const fromSun = { ...lit, view_projection: studio.sun_projection, shadow_map: null };
    this.#bindTarget(this.shadowTarget, shadowMapSize, shadowMapSize);
    gl.clear(gl.DEPTH_BUFFER_BIT);
    if (hasMesh) this.#drawMeshes(moment, "SHADOW", fromSun);
    else this.#drawBones(clip, "SHADOW", fromSun);

    this.#bindTarget(null, canvas.width, canvas.height);
    gl.clearColor(background[0], background[1], background[2], 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    this.#program("ground", "COLOR").use(lit);
    gl.enable(gl.BLEND);
    gl.depthMask(false);
    gl.drawArrays(gl.TRIANGLES, 0, 6);
    gl.depthMask(true);
    gl.disable(gl.BLEND);
    if (hasMesh) this.#drawMeshes(moment, "COLOR", lit);
    if (moment.skeleton || !hasMesh) this.#drawBones(clip, "COLOR", lit);
  }

  /**
   * @param {Moment} moment
   * @param {string} pass
   * @param {Uniforms} uniforms
   */
  #drawMeshes({ clip, dqs }, pass, uniforms) {
    const { gl } = this;
    const program = this.#program("mesh", pass, dqs);
    gl.bindVertexArray(this.vertices);
    for (const { corners, indices, image, blends, uniforms: own } of this.scene.header.parts) {
      const texture = image === null ? null : this.#images[image];
      program.use({ ...uniforms, ...own, color_map: texture, textured: texture !== null });
      if (blends && pass === "COLOR") gl.enable(gl.BLEND);
      const mode = [gl.POINTS, gl.LINES, gl.TRIANGLES][corners - 1];
      gl.drawElementsInstanced(mode, indices[1] / 4, gl.UNSIGNED_INT, indices[0], clip.instances);
      gl.disable(gl.BLEND);
    }
    gl.bindVertexArray(null);
  }

  /**
   * @param {Clip} clip
   * @param {string} pass
   * @param {Uniforms} uniforms
   */
  #drawBones(clip, pass, uniforms) {
    const vertices = BONE_VERTICES * this.scene.header.counts.bone;
    if (!vertices) return;
    this.#program("bones", pass).use(uniforms);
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
   */
  #program(name, pass, dqs = false) {
    const defines = `#define PASS ${pass}\n#define DQS ${Number(dqs)}\n#define HEAT 0\n`;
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
    const { positions, normals, texcoords, colors, morphSpans, indices } = scene.header.arrays;
    /** @type {(target: number, span: Span) => void} */
    const upload = (target, span) => {
      gl.bindBuffer(target, gl.createBuffer());
      gl.bufferData(target, scene.bytes(span), gl.STATIC_DRAW);
    };
    const vertices = gl.createVertexArray();
    gl.bindVertexArray(vertices);
    upload(gl.ELEMENT_ARRAY_BUFFER, indices);
    for (const [location, span] of [positions, normals, texcoords, colors, morphSpans].entries()) {
      const components = [3, 3, 2, 4, 3][location];
      upload(gl.ARRAY_BUFFER, span);
      gl.enableVertexAttribArray(location);
      if (span === morphSpans) gl.vertexAttribIPointer(location, components, gl.INT, 0, 0);
      else gl.vertexAttribPointer(location, components, gl.FLOAT, false, 0, 0);
    }
    gl.bindVertexArray(null);
    return vertices;
  }
}
