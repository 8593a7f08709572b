// Put before a page's own script, this reads back what the page's own draw calls compute.

const GL = WebGL2RenderingContext.prototype;
const { linkProgram, drawElementsInstanced } = GL;
const varyings = new WeakMap();
let wanted = null;

GL.linkProgram = function (program) {
  const sources = this.getAttachedShaders(program).map((shader) => this.getShaderSource(shader));
  const source = sources.find((text) => text.includes("in vec3 rest_position"));
  if (source) {
    const tangent = source.includes("#define NORMAL_MAP 0") ? [] : ["tangent"];
    varyings.set(program, 6 + 4 * tangent.length);
    const names = ["position", "normal", ...tangent];
    this.transformFeedbackVaryings(program, names, this.INTERLEAVED_ATTRIBS);
  }
  linkProgram.call(this, program);
};

GL.drawElementsInstanced = function (mode, count, type, offset, instances) {
  drawElementsInstanced.call(this, mode, count, type, offset, instances);
  if (!wanted || this.getParameter(this.FRAMEBUFFER_BINDING)) return;
  const positions = this.getVertexAttrib(0, this.VERTEX_ATTRIB_ARRAY_BUFFER_BINDING);
  this.bindBuffer(this.ARRAY_BUFFER, positions);
  const vertices = this.getBufferParameter(this.ARRAY_BUFFER, this.BUFFER_SIZE) / 12;
  const floats = varyings.get(this.getParameter(this.CURRENT_PROGRAM));
  const bytes = capture(this, instances * vertices * floats * 4, () =>
    this.drawArraysInstanced(this.POINTS, 0, vertices, instances),
  );
  wanted([instances, floats, bytes]);
  wanted = null;
};

/** What a draw of points gives to transform feedback, as a string of bytes. */
function capture(gl, size, draw) {
  const bytes = new Uint8Array(size);
  gl.bindBufferBase(gl.TRANSFORM_FEEDBACK_BUFFER, 0, gl.createBuffer());
  gl.bufferData(gl.TRANSFORM_FEEDBACK_BUFFER, size, gl.STATIC_COPY);
  gl.enable(gl.RASTERIZER_DISCARD);
  gl.beginTransformFeedback(gl.POINTS);
  draw();
  gl.endTransformFeedback();
  gl.disable(gl.RASTERIZER_DISCARD);
  gl.getBufferSubData(gl.TRANSFORM_FEEDBACK_BUFFER, 0, bytes);
  gl.bindBufferBase(gl.TRANSFORM_FEEDBACK_BUFFER, 0, null);
  return Array.from(bytes, (byte) => String.fromCharCode(byte)).join("");
}

function set(id, property, value, event) {
  const control = document.getElementById(id);
  control[property] = value;
  control.dispatchEvent(new Event(event));
}

window.choose = ([clip, frame, method]) => {
  if (clip !== null) set("clip", "selectedIndex", clip, "change");
  if (method !== null) set("method", "value", method, "change");
  set("scrub", "value", frame, "input");
};

window.readVertices = () =>
  new Promise((resolve) => {
    wanted = resolve;
    document.getElementById("method").dispatchEvent(new Event("change"));
  });

window.drawn = () =>
  new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));

const linked = new Map();

function link(gl, source, outputs) {
  const program = gl.createProgram();
  for (const [type, text] of [
    [gl.VERTEX_SHADER, source],
    [gl.FRAGMENT_SHADER, "#version 300 es\nvoid main() {}"],
  ]) {
    const shader = gl.createShader(type);
    gl.shaderSource(shader, text);
    gl.compileShader(shader);
    if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw gl.getShaderInfoLog(shader);
    gl.attachShader(program, shader);
  }
  gl.transformFeedbackVaryings(program, Object.keys(outputs), gl.INTERLEAVED_ATTRIBS);
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw gl.getProgramInfoLog(program);
  return program;
}

/** Runs a vertex shader once for each row of `table`, whose rows have `texels` vec4 each. */
window.runShader = ([source, outputs, table, texels]) => {
  window.context ??= document.createElement("canvas").getContext("webgl2");
  const gl = window.context;
  if (!linked.has(source)) linked.set(source, link(gl, source, outputs));
  gl.useProgram(linked.get(source));

  const values = new Float32Array(Uint8Array.from(table, (byte) => byte.charCodeAt(0)).buffer);
  const rows = values.length / 4 / texels;
  gl.bindTexture(gl.TEXTURE_2D, gl.createTexture());
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA32F, texels, rows, 0, gl.RGBA, gl.FLOAT, values);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.NEAREST);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
  const numbers = Object.values(outputs).reduce((total, size) => total + size);
  return capture(gl, 4 * rows * numbers, () => gl.drawArrays(gl.POINTS, 0, rows));
};
