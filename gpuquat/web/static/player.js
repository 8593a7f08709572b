// The controls, the clock, and holding a WebGL context only while the player is in sight.

import { element, reasonOf } from "./dom.js";
import { Orbit } from "./orbit.js";
import { Renderer } from "./renderer.js";
import { Scene } from "./scene.js";

/** @import { Shaders } from "./renderer.js" */

// More pixels than this to a point are not seen, and cost a phone its frame rate.
const MAX_PIXEL_RATIO = 2;

const view = element("view", HTMLElement);
const notice = element("notice", HTMLElement);
const play = element("play", HTMLButtonElement);
const scrub = element("scrub", HTMLInputElement);
const clock = element("time", HTMLElement);
const clipMenu = element("clip", HTMLSelectElement);
const method = element("method", HTMLSelectElement);
const skeleton = element("skeleton", HTMLInputElement);

class Player {
  /** @type {Renderer | null} */
  #renderer = null;
  #isReady = false;
  #isStale = true;
  #isWaiting = false;
  /** When frame 0 was, or would have been; null while paused. @type {number | null} */
  #since = null;

  /**
   * @param {Scene} scene
   * @param {Shaders} shaders
   */
  constructor(scene, shaders) {
    this.scene = scene;
    this.shaders = shaders;
    const { clips, start, arrays } = scene.header;
    clipMenu.append(...clips.map((clip) => new Option(clip.name)));
    clipMenu.selectedIndex = start.clip;
    method.value = start.method;
    method.disabled = !arrays.positions[1];
    skeleton.checked = start.skeleton || method.disabled;
    skeleton.disabled = method.disabled || !arrays.bones[1];
    this.orbit = new Orbit(view, this.#clip.shot, () => this.#redraw());
    this.#rewind(!matchMedia("(prefers-reduced-motion)").matches);

    play.addEventListener("click", () => this.#run(this.#since === null));
    scrub.addEventListener("input", () => this.#run(false));
    clipMenu.addEventListener("change", () => this.#rewind(this.#since !== null));
    for (const control of [method, skeleton]) {
      control.addEventListener("change", () => this.#redraw());
    }
    view.addEventListener("keydown", (event) => {
      if (event.key !== " ") return;
      event.preventDefault();
      play.click();
    });
    new ResizeObserver(() => this.#redraw()).observe(view);
    // A browser gives a page some 16 contexts, and a notebook may have more players than that.
    view.addEventListener("pointerdown", () => this.#acquireContext());
    new IntersectionObserver((entries) => {
      if (entries.at(-1)?.isIntersecting) this.#acquireContext();
      else this.#releaseContext();
    }).observe(view);
  }

  get #clip() {
    return this.scene.header.clips[clipMenu.selectedIndex];
  }

  /** @param {boolean} playing */
  #rewind(playing) {
    const { frames, shot } = this.#clip;
    this.orbit.shot = shot;
    scrub.max = String(frames - 1);
    scrub.value = "0";
    play.disabled = scrub.disabled = frames === 1;
    this.#run(playing);
  }

  /** @param {boolean} playing */
  #run(playing) {
    const elapsed = 1000 * scrub.valueAsNumber * this.#clip.step;
    this.#since = playing ? performance.now() - elapsed : null;
    play.textContent = playing && !play.disabled ? "Pause" : "Play";
    this.#redraw();
  }

  async #acquireContext() {
    if (this.#renderer) return;
    try {
      const renderer = new Renderer(this.scene, this.shaders);
      this.#renderer = renderer;
      renderer.canvas.addEventListener("webglcontextlost", () => {
        if (this.#renderer === renderer)
          this.#releaseContext("The browser stopped this player. Click to go on.");
      });
      const missing = await renderer.loadImages();
      if (this.#renderer !== renderer) return;
      notice.textContent = missing ? `This browser cannot decode ${missing} of the textures.` : "";
      view.prepend(renderer.canvas);
      this.#isReady = true;
      this.#redraw();
    } catch (error) {
      this.#releaseContext(`Nothing can be shown: ${reasonOf(error)}.`);
    }
  }

  #releaseContext(why = "") {
    this.#renderer?.release();
    this.#renderer = null;
    this.#isReady = false;
    notice.textContent = why;
  }

  #redraw() {
    this.#isStale = true;
    this.#schedule();
  }

  #schedule() {
    if (this.#isWaiting) return;
    this.#isWaiting = true;
    requestAnimationFrame(() => {
      this.#isWaiting = false;
      if (!this.#renderer || !this.#isReady) return;
      try {
        this.#tick(this.#renderer);
      } catch (error) {
        if (!this.#renderer.gl.isContextLost())
          this.#releaseContext(`Drawing failed: ${reasonOf(error)}.`);
      }
    });
  }

  /** @param {Renderer} renderer */
  #tick(renderer) {
    const clip = this.#clip;
    if (this.#since !== null && clip.frames > 1) {
      const due = Math.floor((performance.now() - this.#since) / 1000 / clip.step) % clip.period;
      this.#isStale ||= due !== scrub.valueAsNumber;
      scrub.valueAsNumber = due;
      this.#schedule();
    }
    if (!this.#isStale) return;
    this.#isStale = false;

    const { canvas } = renderer;
    const ratio = Math.min(devicePixelRatio, MAX_PIXEL_RATIO);
    const [width, height] = [view.clientWidth, view.clientHeight].map((side) =>
      Math.max(Math.round(side * ratio), 1),
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    const frame = scrub.valueAsNumber;
    const travel = this.scene.floats(clip.shot.travel, frame, clip.frames);
    const skinning = method.value === "auto" ? this.scene.header.fileSkinning : method.value;
    renderer.draw(
      { clip, frame, skinning, skeleton: skeleton.checked },
      this.orbit.sceneUniforms(this.scene.header, width / height, travel),
    );
    const [now, end] = [frame, clip.frames - 1].map((n) => (n * clip.step).toFixed(2));
    // Figure spaces keep its width, and so that of the scrub bar.
    clock.textContent = `${now.padStart(end.length, "\u2007")} / ${end} s`;
  }
}

try {
  const [scene, shaders] = ["scene", "shaders"].map((id) => element(id, HTMLScriptElement).text);
  new Player(await Scene.unpack(scene), JSON.parse(shaders));
} catch (error) {
  notice.textContent = `This page is damaged, or the browser is too old: ${reasonOf(error)}`;
}
