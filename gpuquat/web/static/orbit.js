// The camera: how the user has moved it from a shot, and the uniforms that follow.

/** @import { Header, Shot } from "./scene.js" */

const RADIANS_PER_HEIGHT = Math.PI;
const ZOOM_PER_WHEEL_PIXEL = 0.0015;
const PIXELS_PER_WHEEL_LINE = 32;
const MAX_ZOOM = 100;

/** @type {(a: number[], b: number[]) => number} */
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
/** @type {(v: number[], factor: number) => number[]} */
const scaled = (v, factor) => v.map((part) => part * factor);
/** @type {(...vectors: ArrayLike<number>[]) => number[]} */
const sum = (...vectors) => [0, 1, 2].map((n) => vectors.reduce((total, v) => total + v[n], 0));
/** @type {(value: number, low: number, high: number) => number} */
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/**
 * The axes right, up and back of one who looks from these angles.
 * @param {number} azimuth
 * @param {number} elevation
 */
function axesFrom(azimuth, elevation) {
  const [x, z] = [Math.sin(azimuth), Math.cos(azimuth)];
  const [y, flat] = [Math.sin(elevation), Math.cos(elevation)];
  return [
    [z, 0, -x],
    [-y * x, flat, -y * z],
    [flat * x, y, flat * z],
  ];
}

export class Orbit {
  #yaw = 0;
  #pitch = 0;
  #zoom = 1;
  /** In heights of the picture at a zoom of 1. */
  #pan = [0, 0, 0];
  /** @type {Map<number, {x: number, y: number}>} */
  #pointers = new Map();

  /**
   * @param {HTMLElement} surface
   * @param {Shot} shot
   * @param {() => void} changed
   */
  constructor(surface, shot, changed) {
    this.shot = shot;
    surface.addEventListener("pointerdown", (event) => {
      surface.setPointerCapture(event.pointerId);
      this.#pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
    });
    surface.addEventListener("pointermove", (event) => {
      if (!this.#pointers.has(event.pointerId)) return;
      this.#drag(event, surface.clientHeight);
      changed();
    });
    for (const type of /** @type {const} */ (["pointerup", "pointercancel"])) {
      surface.addEventListener(type, (event) => this.#pointers.delete(event.pointerId));
    }
    surface.addEventListener("contextmenu", (event) => event.preventDefault());
    surface.addEventListener("dblclick", () => {
      [this.#yaw, this.#pitch, this.#zoom, this.#pan] = [0, 0, 1, [0, 0, 0]];
      changed();
    });
    const wheel = (/** @type {WheelEvent} */ event) => {
      // In a notebook the wheel scrolls past, until the player is clicked. Ctrl is a pinch.
      if (window.parent !== window && !document.hasFocus() && !event.ctrlKey) return;
      event.preventDefault();
      const pixels = event.deltaY * (event.deltaMode ? PIXELS_PER_WHEEL_LINE : 1);
      this.#magnify(Math.exp(-pixels * ZOOM_PER_WHEEL_PIXEL));
      changed();
    };
    surface.addEventListener("wheel", wheel, { passive: false });
  }

  get #axes() {
    return axesFrom(this.shot.azimuth + this.#yaw, this.shot.elevation + this.#pitch);
  }

  /** @param {number} factor */
  #magnify(factor) {
    this.#zoom = clamp(this.#zoom * factor, 1 / MAX_ZOOM, MAX_ZOOM);
  }

  /**
   * @param {PointerEvent} event
   * @param {number} height
   */
  #drag(event, height) {
    const now = { x: event.clientX, y: event.clientY };
    const before = this.#pointers.get(event.pointerId) ?? now;
    const other = [...this.#pointers].find(([id]) => id !== event.pointerId)?.[1];
    this.#pointers.set(event.pointerId, now);
    const [across, down] = [(now.x - before.x) / height, (now.y - before.y) / height];
    if (!other && !event.shiftKey && event.buttons <= 1) {
      const { elevation } = this.shot;
      const raised = elevation + this.#pitch + down * RADIANS_PER_HEIGHT;
      this.#yaw -= across * RADIANS_PER_HEIGHT;
      this.#pitch = clamp(raised, -Math.PI / 2, Math.PI / 2) - elevation;
      return;
    }
    const [right, up] = this.#axes;
    const fraction = 1 / this.#pointers.size / this.#zoom;
    this.#pan = sum(this.#pan, scaled(right, -across * fraction), scaled(up, down * fraction));
    if (other) {
      const [from, to] = [before, now].map(({ x, y }) => Math.hypot(x - other.x, y - other.y));
      if (from && to) this.#magnify(to / from);
    }
  }

  /**
   * The twin of `scene_uniforms` in `gpuquat/render/studio.py`. Matrices are by rows.
   * @param {Header} header
   * @param {number} aspect
   * @param {Float32Array} travel
   */
  sceneUniforms({ size, shadowMapSize }, aspect, travel) {
    const { fits, floor, fov, level, toSun } = this.shot;
    /** @type {(v: number[]) => number[]} */
    const inWorld = (v) => sum(...level.map((axis, n) => scaled(axis, v[n])));
    /** @type {(axis: number[], origin: number[]) => number[]} */
    const along = (axis, origin) => [...inWorld(axis), -dot(axis, origin)];

    const fit = fits.findLast((other) => other.aspect <= aspect) ?? fits[0];
    const whole = fit.distance * Math.max(fit.aspect / aspect, 1);
    const [distance, slope] = [whole / this.#zoom, Math.tan(fov / 2)];
    const target = sum(fit.target, travel, scaled(this.#pan, 2 * whole * slope));
    const [right, up, back] = this.#axes;
    const eye = sum(target, scaled(back, distance));
    const [near, far] = [distance / 50, Math.max(100 * distance, 2 * whole)];
    const depth = scaled(along(back, eye), (far + near) / (near - far));
    depth[3] += (2 * far * near) / (near - far);

    const reach = 1.7 * distance * slope * Math.max(aspect, 1);
    const sun = axesFrom(Math.atan2(toSun[0], toSun[2]), Math.asin(toSun[1]));
    const box = [reach, reach, -(4 * reach + size)];
    const sunAt = sum(target, scaled(toSun, reach));
    return {
      view_projection: [
        scaled(along(right, eye), 1 / slope / aspect),
        scaled(along(up, eye), 1 / slope),
        depth,
        scaled(along(back, eye), -1),
      ].flat(),
      sun_projection: [...sun.flatMap((v, n) => scaled(along(v, sunAt), 1 / box[n])), 0, 0, 0, 1],
      shadow_texel: (2 * reach) / shadowMapSize,
      to_sun: inWorld(toSun),
      eye: inWorld(eye),
      level: [0, 1, 2].flatMap((row) => level.map((axis) => axis[row])),
      model_size: size,
      centre: inWorld([target[0], floor, target[2]]),
      radius: 1.2 * Math.max(distance, size),
      tile: 2 ** Math.round(Math.log2(size / 6)),
    };
  }
}
