// The controls, the clock, and holding a WebGL context only while the player is in sight.

import { element, reasonOf } from "./dom.js";
import { Orbit } from "./orbit.js";
import { Scene } from "./scene.js";
import { Stage } from "./stage.js";

/** @import { Shaders } from "./stage.js" */

// More pixels than this to a point are not seen, and cost a phone its frame rate.
const MOST_PIXEL_RATIO = 2;

const view = element("view", HTMLElement);
const notice = element("notice", HTMLElement);
const play = element("play", HTMLButtonElement);
const scrub = element("scrub", HTMLInputElement);
const clock = element("time", HTMLElement);
const clips = element("clip", HTMLSelectElement);
const method = element("method", HTMLSelectElement);
const skeleton = element("skeleton", HTMLInputElement);

class Player {
  /** @type {Stage | null} */
  #stage = null;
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
    const { takes, start, arrays, counts } = scene.header;
    clips.append(...takes.map((take) => new Option(take.name)));
    clips.selectedIndex = start.take;
    method.value = start.method;
    method.disabled = !arrays.positions[1];
    skeleton.checked = start.skeleton || method.disabled;
    skeleton.disabled = method.disabled || !counts.bone;
    this.orbit = new Orbit(view, this.#take.shot, () => this.#redraw());
    this.#rewind(!matchMedia("(prefers-reduced-motion)").matches);

    play.addEventListener("click", () => this.#run(this.#since === null));
    scrub.addEventListener("input", () => this.#run(false));
    clips.addEventListener("change", () => this.#rewind(this.#since !== null));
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
    view.addEventListener("pointerdown", () => this.#appear());
    new IntersectionObserver((entries) => {
      if (entries.at(-1)?.isIntersecting) this.#appear();
      else this.#vanish();
    }).observe(view);
  }

  get #take() {
    return this.scene.header.takes[clips.selectedIndex];
  }

  /** @param {boolean} playing */
  #rewind(playing) {
    const { frames, shot } = this.#take;
    this.orbit.shot = shot;
    scrub.max = String(frames - 1);
    scrub.value = "0";
    play.disabled = scrub.disabled = frames === 1;
    this.#run(playing);
  }

  /** @param {boolean} playing */
  #run(playing) {
    const elapsed = 1000 * scrub.valueAsNumber * this.#take.step;
    this.#since = playing ? performance.now() - elapsed : null;
    play.textContent = playing && !play.disabled ? "Pause" : "Play";
    this.#redraw();
  }

  async #appear() {
    if (this.#stage) return;
    try {
      const stage = new Stage(this.scene, this.shaders);
      this.#stage = stage;
      stage.canvas.addEventListener("webglcontextlost", () => {
        if (this.#stage === stage) this.#vanish("The browser stopped this player. Click to go on.");
      });
      const missing = await stage.loadImages();
      if (this.#stage !== stage) return;
      notice.textContent = missing ? `This browser cannot decode ${missing} of the textures.` : "";
      view.prepend(stage.canvas);
      this.#isReady = true;
      this.#redraw();
    } catch (error) {
      this.#vanish(`Nothing can be shown: ${reasonOf(error)}.`);
    }
  }

  #vanish(why = "") {
    this.#stage?.release();
    this.#stage = null;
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
      if (!this.#stage || !this.#isReady) return;
      try {
        this.#tick(this.#stage);
      } catch (error) {
        if (!this.#stage.gl.isContextLost()) this.#vanish(`Drawing failed: ${reasonOf(error)}.`);
      }
    });
  }

  /** @param {Stage} stage */
  #tick(stage) {
    const take = this.#take;
    if (this.#since !== null && take.frames > 1) {
      const due = Math.floor((performance.now() - this.#since) / 1000 / take.step) % take.period;
      this.#isStale ||= due !== scrub.valueAsNumber;
      scrub.valueAsNumber = due;
      this.#schedule();
    }
    if (!this.#isStale) return;
    this.#isStale = false;

    const { canvas } = stage;
    const ratio = Math.min(devicePixelRatio, MOST_PIXEL_RATIO);
    const [width, height] = [view.clientWidth, view.clientHeight].map((side) =>
      Math.max(Math.round(side * ratio), 1),
    );
    if (canvas.width !== width || canvas.height !== height)
      Object.assign(canvas, { width, height });
    const frame = scrub.valueAsNumber;
    const travel = this.scene.floats(take.shot.travel, frame, take.frames);
    stage.draw(
      { take, frame, dqs: method.value === "dqs", skeleton: skeleton.checked },
      this.orbit.scenery(this.scene.header, width / height, travel),
    );
    const [now, end] = [frame, take.frames - 1].map((n) => (n * take.step).toFixed(2));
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
