// What `gpuquat/web/scene.py` packs: a JSON header, and the arrays that it points into.

/** @typedef {[number, number]} Span The first byte of an array, and how many it has. */
/** @typedef {{aspect: number, target: number[], distance: number}} Fit */

/**
 * @typedef {object} Shot Where the camera starts, in the axes of `level`. Angles are radians.
 * @property {number[][]} level The axes of the ground: across, up, and to the front.
 * @property {number[]} toSun
 * @property {number} azimuth
 * @property {number} elevation
 * @property {number} fov
 * @property {number} floor
 * @property {Fit[]} fits For pictures of several shapes, the narrowest first.
 * @property {Span} travel What each frame adds to the target.
 */

/**
 * @typedef {object} Clip A clip, sampled.
 * @property {string} name
 * @property {number} frames
 * @property {number} period The frames in one pass, when it loops.
 * @property {number} step Seconds from one frame to the next.
 * @property {number} instances
 * @property {Span} world
 * @property {Span} morphWeights
 * @property {Span} jointShifts Empty, unless morphs move the joints.
 * @property {Shot} shot
 */

/**
 * @typedef {object} Batch One draw call.
 * @property {number} corners
 * @property {Span} indices
 * @property {Record<string, number>} maps For each sampler, an index into the images.
 * @property {Record<string, number>} defines
 * @property {boolean} blends
 * @property {Record<string, number | number[]>} uniforms
 */

/** @typedef {"lbs" | "dqs" | "mixed"} Skinning */
/** @typedef {"repeat" | "clamp" | "mirror"} Wrap */
/** @typedef {{data: Span, wrap: [Wrap, Wrap], smooth: boolean, srgb: boolean}} Image */

/**
 * @typedef {object} Header
 * @property {Record<"joint" | "entry" | "influence" | "morph", number>} counts
 * @property {Record<"positions" | "normals" | "texcoords" | "colors" | "morphSpans" | "tangents"
 *   | "dqsWeights" | "indices" | "influences" | "binds" | "bones" | "bareBones"
 *   | "positionDeltas" | "normalDeltas" | "tangentDeltas", Span>} arrays
 * @property {Batch[]} batches
 * @property {Image[]} images
 * @property {Clip[]} clips
 * @property {number} size
 * @property {number} shadowMapSize
 * @property {number} peels The layers of translucent surfaces that are put in order.
 * @property {Skinning} fileSkinning What the method "auto" stands for.
 * @property {number[]} background
 * @property {{clip: number, method: string, skeleton: boolean}} start
 */

export class Scene {
  /** @param {ArrayBuffer} buffer */
  constructor(buffer) {
    this.buffer = buffer;
    // The header is last, and the four bytes after it say where it starts.
    const end = buffer.byteLength - 4;
    const start = new DataView(buffer).getUint32(end, true);
    /** @type {Header} */
    this.header = JSON.parse(new TextDecoder().decode(this.bytes([start, end - start])));
  }

  /** @param {string} base64 */
  static async unpack(base64) {
    const text = atob(base64);
    const packed = new Uint8Array(text.length);
    for (let n = 0; n < text.length; n++) packed[n] = text.charCodeAt(n);
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
    return new Scene(await new Response(stream).arrayBuffer());
  }

  /** @param {Span} span */
  bytes([first, length]) {
    return new Uint8Array(this.buffer, first, length);
  }

  /**
   * The numbers of an array, or of one of its `rows`.
   * @param {Span} span
   */
  floats([first, length], row = 0, rows = 1) {
    const rowBytes = length / rows;
    return new Float32Array(this.buffer, first + row * rowBytes, rowBytes / 4);
  }
}
