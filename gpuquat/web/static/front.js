// The service's front page. What it shows is the result as an `.html` download, in a frame.

import { element, reasonOf } from "./dom.js";
import { call, edit, retarget, upload, warningsOf } from "./service.js";

/** @import { Summary } from "./service.js" */
/** @typedef {"character" | "capture"} Role */
/**
 * @typedef {object} Drop
 * @property {File} file
 * @property {Summary | null} model Null for AMASS motion, and for positions that await an answer.
 * @property {boolean} [needsBody]
 */

const ROLES = /** @type {const} */ (["character", "capture"]);
// Each is the id of a checkbox and the name of a route, in the order in which they are applied.
const EDITS = ["smooth_clips", "plant_feet"];
// For each field, what to ask when the server's refusal names it.
const QUESTIONS = {
  layout: "choose whose joints these are, above",
  fps: "type its frames a second, above (HumanML3D and MDM have 20)",
};

const stage = element("stage", HTMLElement);
const messages = element("messages", HTMLElement);
const format = element("format", HTMLSelectElement);
const download = element("download", HTMLButtonElement);
const remove = element("remove", HTMLButtonElement);
const options = element("capture-options", HTMLFormElement);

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
 * The server does not know a file's name.
 * @param {File} file
 * @param {string} message
 */
function about(file, message) {
  return `${file.name}: ${message.replace(/^the model: /, "")}`;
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
  const isAgain = file === dropped.capture?.file;
  /** @type {(as: Role, drop: Omit<Drop, "file">) => void} */
  const keep = (as, drop) => {
    dropped[as] = { file, ...drop };
    if (as !== "capture" || isAgain) return;
    options.reset();
    options.classList.toggle("array", !drop.model || /\.np[yz]$/i.test(file.name));
  };
  try {
    const fields = isAgain ? [...new FormData(options)] : [];
    const model = await during(`Reading ${file.name}`, upload(file, fields));
    for (const warning of model.warnings) report(about(file, warning), "warning");
    const isMotion = !model.vertices && model.clips.length > 0;
    keep(role ?? (isMotion ? "capture" : "character"), { model });
  } catch (error) {
    const reason = reasonOf(error);
    const asked = Object.entries(QUESTIONS).find(([field]) => reason.includes(`give ${field}=`));
    if (reason.includes("needs a body") && role !== "character") {
      keep("capture", { model: null, needsBody: true });
    } else if (asked) {
      keep("capture", { model: null });
      report(`${file.name} holds joint positions: ${asked[1]}.`);
      options.hidden = false;
      element(asked[0], HTMLElement).focus();
    } else {
      if (isAgain) keep("capture", { model: null });
      report(about(file, reason), "error");
    }
  }
}

/**
 * @param {string} doing
 * @param {Promise<Summary>} making
 */
async function made(doing, making) {
  const model = await during(doing, making);
  for (const warning of model.warnings) report(warning, "warning");
  return model;
}

/** @param {Summary} motion */
async function cleaned(motion) {
  let model = motion;
  for (const name of EDITS) {
    if (element(name, HTMLInputElement).checked) model = await made("Cleaning", edit(model, name));
  }
  return model;
}

/** The capture on the character; or whichever of the two can be shown. */
async function combine() {
  const { character, capture } = dropped;
  const stem = (/** @type {Drop} */ { file }) => file.name.replace(/\.[^.]*$/, "");
  const doing = "Putting the capture on the character";
  const name = [character, capture].flatMap((drop) => (drop ? stem(drop) : [])).join("_");
  try {
    if (capture?.model) {
      const motion = await cleaned(capture.model);
      if (!character?.model) return { model: motion, name };
      return { model: await made(doing, retarget(motion, character.model)), name };
    }
    if (capture?.needsBody && character) {
      const making = upload(character.file, [["motion", capture.file], ...new FormData(options)]);
      return { model: await cleaned(await made(doing, making)), name };
    }
    if (capture?.needsBody) report("This is AMASS motion: now drop a body file.");
  } catch (error) {
    report(`${capture?.file.name} is not played: ${reasonOf(error)}`, "error");
  }
  const alone = character ?? capture;
  return alone?.model ? { model: alone.model, name: stem(alone) } : null;
}

async function refresh() {
  for (const role of ROLES) {
    element(`${role}-name`, HTMLElement).textContent = dropped[role]?.file.name ?? "choose";
  }
  remove.hidden = options.hidden = !dropped.capture;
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
    if (!options.contains(document.activeElement)) frame.focus();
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
options.addEventListener("submit", (event) => event.preventDefault());
options.addEventListener(
  "change",
  () => dropped.capture && receive([dropped.capture.file], "capture"),
);
download.addEventListener("click", () => begin(save));
remove.addEventListener("click", () =>
  begin(() => {
    delete dropped.capture;
    return refresh();
  }),
);
