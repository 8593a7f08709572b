// Calls to the server that gave this page.

import { element } from "./dom.js";

/** @typedef {{id: string, vertices: number, clips: unknown[], warnings: string[]}} Summary */

const signIn = element("sign-in", HTMLFormElement);
const token = element("token", HTMLInputElement);

/**
 * Addresses are relative, so that they hold behind a proxy too.
 * @param {string} route
 * @param {BodyInit} [body]
 * @returns {Promise<Response>}
 */
export async function call(route, body) {
  const headers = new Headers(token.value ? { Authorization: `Bearer ${token.value}` } : {});
  const method = body ? "POST" : "GET";
  const answer = await fetch(`v1/models${route}`, { method, headers, body });
  if (answer.ok) return answer;
  if (answer.status !== 401) {
    const { detail } = await answer.json().catch(() => ({}));
    throw new Error(detail ?? `the server answered ${answer.status}`);
  }
  token.placeholder = token.value ? "That was not it" : "";
  token.value = "";
  signIn.hidden = false;
  token.focus();
  await new Promise((resolve) => {
    signIn.onsubmit = (event) => resolve(event.preventDefault());
  });
  signIn.hidden = true;
  return call(route, body);
}

/**
 * @param {File} file
 * @param {[string, FormDataEntryValue][]} fields Its `motion`, and the options that describe that.
 * @returns {Promise<Summary>}
 */
export async function upload(file, fields) {
  const form = new FormData();
  form.append("file", file);
  for (const [name, value] of fields) form.append(name, value);
  return (await call("", form)).json();
}

/**
 * @param {Summary} source
 * @param {Summary} target
 * @returns {Promise<Summary>}
 */
export async function retarget(source, target) {
  return (await call(`/${target.id}/retarget`, JSON.stringify({ source: source.id }))).json();
}

/**
 * @param {Summary} model
 * @param {string} name The route of an edit that needs no arguments.
 * @returns {Promise<Summary>}
 */
export async function edit(model, name) {
  return (await call(`/${model.id}/${name}`, "{}")).json();
}

/**
 * @param {Response} answer
 * @returns {string[]}
 */
export function warningsOf(answer) {
  return JSON.parse(answer.headers.get("Gpuquat-Warnings") ?? "[]");
}
