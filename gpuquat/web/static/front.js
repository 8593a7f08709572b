// The service's front page. What it shows is the result as an `.html` download, in a frame.

import { element, reasonOf } from "./dom.js";
import { call, retarget, upload, warningsOf } from "./service.js";

/** @import { Summary } from "./service.js" */
/** @typedef {"character" | "capture"} Role */
/** @typedef {{file: File, model: Summary | null}} Drop AMASS motion is no model by itself. */

const ROLES = /** @type {const} */ (["character", "capture"]);

const stage = element("stage", HTMLElement);
const messages = element("messages", HTMLElement);
const format = element("format", HTMLSelectElement);
const download = element("download", HTMLButtonElement);
const remove = element("remove", HTMLButtonElement);

/** @type {Partial<Record<Role, Drop>>} */
const dropped = {};
/** @type {{model: Summary, name: string} | null} */
let result = null;
let work = Promise.resolve();

/**
 * @param {string} text
 * @param {"" | "warning" | "error"} kind
 */
function report(text, kind = "") {
  const line = document.createElement("li");
  Object.assign(line, { textContent: text, className: kind, title: "Click to dismiss" });
  line.addEventListener("click", () => line.remove());
  messages.append(line);
  return line;
}

/**
 * @template T
 * @param {string} doing
 * @param {Promise<T>} promise
 */
async function during(doing, promise) {
  const line = report(`${doing}…`);
  try {
    return await promise;
  } finally {
    line.remove();
  }
}

/** @param {() => Promise<void>} task Tasks run one at a time, however fast files are dropped. */
function begin(task) {
  work = work.then(async () => {
    messages.replaceChildren();
    await task().catch((error) => report(reasonOf(error), "error"));
  });
}

/**
 * @param {File} file
 * @param {Role} [role] If not given, a file with clips and no mesh is the capture.
 */
async function load(file, role) {
  try {
    const model = await during(`Reading ${file.name}`, upload(file));
    for (const warning of model.warnings) report(`${file.name}: ${warning}`, "warning");
    const isMotion = !model.vertices && model.clips.length > 0;
    dropped[role ?? (isMotion ? "capture" : "character")] = { file, model };
  } catch (error) {
    const reason = reasonOf(error).replace(/^the model: /, "");
    const isAmass = reason.includes("needs a body");
    if (isAmass && role !== "character") dropped.capture = { file, model: null };
    else report(`${file.name}: ${reason}`, "error");
  }
}

/** The capture on the character; or whichever of the two can be shown. */
async function combine() {
  const { character, capture } = dropped;
  const stem = (/** @type {Drop} */ { file }) => file.name.replace(/\.[^.]*$/, "");
  if (character?.model && capture) {
    try {
      const making = capture.model
        ? retarget(capture.model, character.model)
        : upload(character.file, capture.file);
      const model = await during("Putting the capture on the character", making);
      for (const warning of model.warnings) report(warning, "warning");
      return { model, name: `${stem(character)}_${stem(capture)}` };
    } catch (error) {
      report(`${capture.file.name} is not played: ${reasonOf(error)}`, "error");
    }
  } else if (capture && !capture.model) report("This is AMASS motion: now drop a body file.");
  const alone = character ?? capture;
  return alone?.model ? { model: alone.model, name: stem(alone) } : null;
}

async function refresh() {
  for (const role of ROLES) {
    element(`${role}-name`, HTMLElement).textContent = dropped[role]?.file.name ?? "choose";
  }
  remove.hidden = !dropped.capture;
  const before = result?.model.id;
  result = await combine();
  download.disabled = !result;
  if (result?.model.id === before) return;
  stage.querySelector("iframe")?.remove();
  if (!result) return;
  const page = await during("Sampling", call(`/${result.model.id}/download?format=html`));
  for (const warning of warningsOf(page)) report(warning, "warning");
  const frame = document.createElement("iframe");
  Object.assign(frame, { title: "Player", srcdoc: await page.text() });
  frame.addEventListener("load", () => {
    if (frame.contentDocument) acceptDrops(frame.contentDocument.documentElement);
    frame.focus();
  });
  stage.append(frame);
}

async function save() {
  if (!result) return;
  const [{ model, name }, suffix] = [result, format.value];
  // A BVH holds one clip: the one that is playing.
  const clip = stage
    .querySelector("iframe")
    ?.contentDocument?.querySelector("select")?.selectedIndex;
  const only = suffix === "bvh" && clip && clip < model.clips.length ? `&clip=${clip}` : "";
  const answer = await during("Writing", call(`/${model.id}/download?format=${suffix}${only}`));
  for (const warning of warningsOf(answer)) report(warning, "warning");
  const href = URL.createObjectURL(await answer.blob());
  Object.assign(document.createElement("a"), { href, download: `${name}.${suffix}` }).click();
  URL.revokeObjectURL(href);
}

/**
 * @param {File[]} files
 * @param {Role} [role]
 */
function receive(files, role) {
  if (!files.length) return;
  begin(async () => {
    for (const file of files) await load(file, role);
    await refresh();
  });
}

/**
 * @param {HTMLElement} target
 * @param {Role} [role]
 */
function acceptDrops(target, role) {
  target.addEventListener("dragover", (event) => event.preventDefault());
  target.addEventListener("drop", (event) => {
    event.preventDefault();
    event.stopPropagation();
    receive([...(event.dataTransfer?.files ?? [])], role);
  });
}

acceptDrops(document.documentElement);
for (const role of ROLES) {
  acceptDrops(element(`${role}-slot`, HTMLElement), role);
  const chooser = element(role, HTMLInputElement);
  chooser.addEventListener("change", () => {
    receive([...(chooser.files ?? [])], role);
    chooser.value = "";
  });
}
download.addEventListener("click", () => begin(save));
remove.addEventListener("click", () =>
  begin(() => {
    delete dropped.capture;
    return refresh();
  }),
);
