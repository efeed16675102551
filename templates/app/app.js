// Sends each change to the server, and shows the form that comes back. The server holds all the state.
"use strict";

const GONE = "satwrap does not answer, so this was not saved. Start it again: all else is as you left it.";
const POLL_MS = 400;
const form = document.getElementById("form");
const trouble = document.getElementById("trouble");
let queue = Promise.resolve(); // changes reach the server in their order
let waiting = 0;
let isLeaving = false; // so that a double click starts one scan

async function ask(address, body) {
  const files = body ? [...body.values()].filter((value) => value instanceof File) : [];
  if (files.reduce((sum, file) => sum + file.size, 0) > Number(document.body.dataset.maxUpload)) {
    throw new Error(document.body.dataset.tooLarge);
  }
  const reply = await fetch(address, body ? { method: "POST", body } : {}).catch(() => {
    throw new Error(files.length ? `A file could not be sent: close it in other programs. Or else: ${GONE}` : GONE);
  });
  if (!reply.ok) throw new Error(await reply.text());
  return reply;
}

async function post(address, body) {
  const { go } = await (await ask(address, body)).json();
  isLeaving ||= Boolean(go);
  if (go) location.assign(go);
}

function tell(place, error) {
  place.textContent = error ? error.message : "";
  place.hidden = !error;
}

function parsed(html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  return template.content;
}

// Makes `old` like `fresh` in place, so that the focus, an open fold and half-typed text all stay.
function morph(old, fresh) {
  const wanted = [...fresh.childNodes];
  const ids = new Set(wanted.map((node) => node.id));
  for (const node of [...old.childNodes]) if (node.id && !ids.has(node.id)) node.remove();
  const spare = [...old.childNodes];
  const kept = wanted.map((node) => {
    const at = spare.findIndex((own) => own.nodeName === node.nodeName && own.id === node.id);
    return at < 0 ? node : update(spare.splice(at, 1)[0], node);
  });
  for (const node of spare) node.remove();
  kept.forEach((node, at) => {
    if (old.childNodes[at] !== node) old.insertBefore(node, old.childNodes[at] ?? null);
  });
}

function update(node, fresh) {
  if (!fresh.attributes) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return node;
  }
  for (const { name } of [...node.attributes]) if (!fresh.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  for (const { name, value } of fresh.attributes) if (node.getAttribute(name) !== value) node.setAttribute(name, value);
  const { value, checked } = fresh;
  morph(node, fresh);
  if (node.matches("select") || (node.matches("[type=text]") && node !== document.activeElement)) node.value = value;
  if (node.matches("[type=radio], [type=checkbox]")) node.checked = checked;
  return node;
}

async function refresh() {
  const html = await (await ask(form.dataset.from)).text();
  if (waiting > 1) return; // it would undo, for a moment, a change that is still on its way
  const focused = document.activeElement;
  const card = focused.closest("#form .card");
  morph(form, parsed(html));
  if (!focused.isConnected) card?.querySelector("select, input")?.focus({ preventScroll: true });
}

function inTurn(work) {
  waiting += 1;
  form?.setAttribute("aria-busy", "true");
  queue = queue.then(async () => {
    try {
      let refused = null;
      if (!isLeaving) await work().catch((error) => (refused = error));
      if (form && !isLeaving && waiting === 1) await refresh().catch((error) => (refused ??= error));
      tell(trouble, refused);
    } finally {
      waiting -= 1;
      if (!waiting) form?.removeAttribute("aria-busy");
    }
  });
}

function send(action, entries, keepalive = false) {
  const body = new FormData();
  for (const [name, value] of entries) body.append(name, value);
  const address = `/${action}${location.search}`;
  return keepalive ? navigator.sendBeacon(address, body) : post(address, body);
}

function entriesOf(input) {
  const ticked = () => [...document.getElementsByName(input.name)].filter((box) => box.checked);
  const values = (input.type === "checkbox" ? ticked() : [input]).map((one) => ["value", one.value]);
  return [["key", input.name], ...values];
}

function show(target) {
  for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  target.scrollIntoView({ block: "center" });
  (target.matches(".remark") ? target : target.querySelector("select, input"))?.focus({ preventScroll: true });
}

let shownLast = -1;
function showNext(selector) {
  const all = form.querySelectorAll(`:is(${selector}):not([hidden])`);
  shownLast = (shownLast + 1) % all.length || 0;
  if (all.length) show(all[shownLast]);
}

const unsent = new Map(); // changes that wait their turn, or are still being typed
form?.addEventListener("input", ({ target }) => {
  if (!target.name || target.form) return;
  unsent.set(target.name, entriesOf(target));
  document.getElementById("scan")?.removeAttribute("aria-disabled"); // this may be the fix; a click checks first
});
form?.addEventListener("change", ({ target }) => {
  if (target.form) return;
  if (target.type === "file") {
    const files = [...target.files].map((file) => ["files", file]);
    target.value = "";
    if (files.length) inTurn(() => send("upload", [["key", target.dataset.key], ...files]));
    return;
  }
  const entries = entriesOf(target);
  unsent.set(target.name, entries);
  inTurn(() => {
    if (unsent.get(target.name) === entries) unsent.delete(target.name);
    return send("change", entries);
  });
});
addEventListener("pagehide", () => unsent.forEach((entries) => send("change", entries, true)));
addEventListener("pageshow", (event) => event.persisted && location.reload());

document.addEventListener("click", (event) => {
  const target = event.target.closest("[data-post], [data-show], [data-next]");
  if (!target) return;
  event.preventDefault();
  const { post: action, next, checked, ...values } = target.dataset;
  if (next) return showNext(next);
  if (!action) return show(document.getElementById(decodeURIComponent(target.hash.slice(1))));
  inTurn(async () => {
    if (checked !== undefined) {
      await refresh(); // the last change is saved by now, but perhaps not checked
      if (document.getElementById("scan").ariaDisabled) return showNext(".remark.error, .remark.question");
    }
    return send(action, Object.entries(values));
  });
});

document.addEventListener("submit", async (event) => {
  event.preventDefault();
  const button = event.target.querySelector("button");
  const alert = event.target.querySelector("[role=alert]");
  const label = button.textContent;
  if (button.ariaDisabled) return;
  button.ariaDisabled = "true";
  button.textContent = button.dataset.busy ?? label;
  tell(alert, null);
  try {
    await post(event.target.action, new FormData(event.target));
    if (isLeaving) return;
    inTurn(async () => {});
  } catch (error) {
    tell(alert, error);
  }
  button.ariaDisabled = null;
  button.textContent = label;
});

async function follow(progress) {
  try {
    const fresh = parsed(await (await ask(location.href)).text()).querySelector("[data-follow]");
    if (!fresh) return location.reload();
    morph(progress, fresh);
    tell(trouble, null);
  } catch {
    tell(trouble, new Error("satwrap does not answer, but the scan goes on. Start satwrap again to see it."));
  }
  setTimeout(follow, POLL_MS, progress);
}

if (form) inTurn(async () => {});
document.querySelectorAll("[data-follow]").forEach((progress) => setTimeout(follow, POLL_MS, progress));
