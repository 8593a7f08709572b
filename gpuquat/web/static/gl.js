// Programs and textures. They are freed with their context.

/** @import { Image } from "./scene.js" */
/** @typedef {number | boolean | number[] | Table | WebGLTexture | null} Uniform */

// Every WebGL 2 has textures of this width. A wider table would only be needed past this height.
const TABLE_WIDTH = 2048;

export class Program {
  /**
   * @param {WebGL2RenderingContext} gl
   * @param {string} vertex
   * @param {string} fragment
   */
  constructor(gl, vertex, fragment) {
    this.gl = gl;
    this.program = gl.createProgram();
    let log = "";
    for (const [type, source] of [
      [gl.VERTEX_SHADER, vertex],
      [gl.FRAGMENT_SHADER, fragment],
    ]) {
      const shader = gl.createShader(Number(type));
      if (!shader) throw new Error("the graphics card was taken away");
      gl.shaderSource(shader, String(source));
      gl.compileShader(shader);
      gl.attachShader(this.program, shader);
      log += gl.getShaderInfoLog(shader);
    }
    gl.linkProgram(this.program);
    if (!gl.getProgramParameter(this.program, gl.LINK_STATUS)) {
      throw new Error(`a shader did not compile: ${log}${gl.getProgramInfoLog(this.program)}`);
    }
    const length = gl.getProgramParameter(this.program, gl.ACTIVE_UNIFORMS);
    this.uniforms = Array.from({ length }, (_, n) => gl.getActiveUniform(this.program, n))
      .filter((active) => active !== null)
      .map(({ name, type }) => ({ name, type, at: gl.getUniformLocation(this.program, name) }));
  }

  /** @param {Record<string, Uniform>} values For all its uniforms, and perhaps others. */
  use(values) {
    const { gl } = this;
    gl.useProgram(this.program);
    let unit = 0;
    for (const { name, type, at } of this.uniforms) {
      // A map that a material lacks is never sampled, but a driver may still list it.
      const value = values[name] ?? (type === gl.SAMPLER_2D ? null : values[name]);
      if (value === undefined) throw new Error(`the uniform ${name} has no value`);
      if (Array.isArray(value)) {
        if (type === gl.FLOAT_MAT4) gl.uniformMatrix4fv(at, true, value);
        else if (type === gl.FLOAT_MAT3) gl.uniformMatrix3fv(at, true, value);
        else if (type === gl.FLOAT_VEC2) gl.uniform2fv(at, value);
        else gl.uniform3fv(at, value);
      } else if (typeof value === "object") {
        gl.activeTexture(gl.TEXTURE0 + unit);
        gl.bindTexture(gl.TEXTURE_2D, value instanceof Table ? value.texture : value);
        gl.uniform1i(at, unit++);
      } else if (type === gl.FLOAT) gl.uniform1f(at, Number(value));
      else gl.uniform1i(at, Number(value));
    }
  }
}

/** An array as `shaders/web/tables.glsl` reads it. */
export class Table {
  /**
   * @param {WebGL2RenderingContext} gl
   * @param {number} items
   * @param {number | "bits"} components Floats to an item; or four words that a shader writes.
   */
  constructor(gl, items, components) {
    this.gl = gl;
    const largest = gl.getParameter(gl.MAX_TEXTURE_SIZE);
    this.width = Math.min(Math.max(items, 1), items > TABLE_WIDTH ** 2 ? largest : TABLE_WIDTH);
    this.height = Math.ceil(Math.max(items, 1) / this.width);
    if (this.height > largest) throw new Error("the model is too large for this graphics card");
    this.components = components === "bits" ? 4 : components;
    const floats = [gl.R32F, gl.RG32F, gl.RGB32F, gl.RGBA32F][this.components - 1];
    const format = components === "bits" ? gl.RGBA32UI : floats;
    this.texture = plainTexture(gl, format, this.width, this.height, gl.NEAREST);
  }

  /** @param {Float32Array} values */
  fill(values) {
    const { gl, width, components } = this;
    const format = [gl.RED, gl.RG, gl.RGB, gl.RGBA][components - 1];
    const items = values.length / components;
    const [rows, rest] = [Math.floor(items / width), items % width];
    const last = values.subarray(rows * width * components);
    gl.bindTexture(gl.TEXTURE_2D, this.texture);
    if (rows) gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, 0, width, rows, format, gl.FLOAT, values);
    if (rest) gl.texSubImage2D(gl.TEXTURE_2D, 0, 0, rows, rest, 1, format, gl.FLOAT, last);
    return this;
  }
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {number} format
 * @param {number} width
 * @param {number} height
 * @param {number} filter
 */
function plainTexture(gl, format, width, height, filter) {
  const texture = gl.createTexture();
  gl.bindTexture(gl.TEXTURE_2D, texture);
  gl.texStorage2D(gl.TEXTURE_2D, 1, format, width, height);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, filter);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, filter);
  return texture;
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {number} attachment
 * @param {WebGLTexture} texture
 */
export function framebufferOf(gl, attachment, texture) {
  const framebuffer = gl.createFramebuffer();
  gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
  gl.framebufferTexture2D(gl.FRAMEBUFFER, attachment, gl.TEXTURE_2D, texture, 0);
  gl.drawBuffers([attachment === gl.COLOR_ATTACHMENT0 ? attachment : gl.NONE]);
  return framebuffer;
}

/** A depth texture, and the framebuffer that draws into it. */
export class DepthImage {
  /**
   * @param {WebGL2RenderingContext} gl
   * @param {number} width
   * @param {number} height
   * @param {number} filter
   */
  constructor(gl, width, height, filter) {
    this.gl = gl;
    this.width = width;
    this.height = height;
    this.texture = plainTexture(gl, gl.DEPTH_COMPONENT24, width, height, filter);
    this.framebuffer = framebufferOf(gl, gl.DEPTH_ATTACHMENT, this.texture);
  }

  /** Clears it, and directs the next draw calls to it. */
  begin() {
    const { gl } = this;
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.framebuffer);
    gl.viewport(0, 0, this.width, this.height);
    gl.clear(gl.DEPTH_BUFFER_BIT);
  }

  release() {
    this.gl.deleteFramebuffer(this.framebuffer);
    this.gl.deleteTexture(this.texture);
  }
}

/**
 * @param {WebGL2RenderingContext} gl
 * @param {Image} image
 * @param {Blob} file
 */
export async function imageTexture(gl, image, file) {
  /** @type {ImageBitmapOptions} */
  const asStored = { premultiplyAlpha: "none", colorSpaceConversion: "none" };
  let bitmap = await createImageBitmap(file, asStored);
  const largest = gl.getParameter(gl.MAX_TEXTURE_SIZE);
  if (Math.max(bitmap.width, bitmap.height) > largest) {
    const [resizeWidth, resizeHeight] = [bitmap.width, bitmap.height].map((side) =>
      Math.min(side, largest),
    );
    bitmap = await createImageBitmap(bitmap, { ...asStored, resizeWidth, resizeHeight });
  }
  const texture = gl.createTexture();
  gl.bindTexture(gl.TEXTURE_2D, texture);
  const format = image.srgb ? gl.SRGB8_ALPHA8 : gl.RGBA8;
  gl.texImage2D(gl.TEXTURE_2D, 0, format, gl.RGBA, gl.UNSIGNED_BYTE, bitmap);
  bitmap.close();
  gl.generateMipmap(gl.TEXTURE_2D);
  const wraps = { repeat: gl.REPEAT, clamp: gl.CLAMP_TO_EDGE, mirror: gl.MIRRORED_REPEAT };
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, wraps[image.wrap[0]]);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_T, wraps[image.wrap[1]]);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR_MIPMAP_LINEAR);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, image.smooth ? gl.LINEAR : gl.NEAREST);
  return texture;
}
