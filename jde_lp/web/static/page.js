// Carries edits, files and the address between the browser and the server, which decides everything else.
"use strict";

const FIELD_PAUSE = 150; // milliseconds without a key, after which a field is taken to be typed
const TEXT_PAUSE = 500; // longer, since half a line of a file means nothing

const byId = (id) => document.getElementById(id);
const pending = new Map();
const unanswered = new Map(); // by a control's name, the edits that the address does not hold yet
let edits = 0;
let haveFiles;
const files = new Promise((resolve) => (haveFiles = resolve)); // their address, which the server sends first
let form = null;

function send(event, name, value) {
  const number = event === "edit" ? ++edits : 0;
  if (number) {
    unanswered.delete(name); // so that the latest comes last
    unanswered.set(name, value);
  }
  Shiny.setInputValue(event, { name, value, number }, { priority: "event" });
}

function report(control) {
  clearTimeout(pending.get(control));
  pending.delete(control);
  if (control.dataset.upload) upload(control.dataset.upload, new Blob([control.value]), "pasted.csv");
  else if (control.value.length > form?.longest) refuse(control); // it would break the connection
  else send(control.dataset.send, control.name, control.type === "checkbox" && !control.checked ? "" : control.value);
}

function refuse(control) {
  control.setAttribute("aria-invalid", true);
  byId(`${control.id}-fault`).textContent = `This is larger than the limit of ${form.longest / 1e6} MB.`;
}

async function upload(slot, content, name) {
  const fault = byId(`upload-${slot}-fault`);
  fault.textContent = "";
  try {
    const answer = await fetch(`${await files}/${slot}?name=${encodeURIComponent(name)}`, { method: "POST", body: content });
    fault.textContent = await answer.text();
  } catch {
    fault.textContent = "The file could not be sent.";
  }
}

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text; // or an alert is read aloud at every key
}

function fillForm() {
  if (form?.edit !== edits) return; // the answer to a later edit is on its way
  unanswered.clear();
  for (const control of document.querySelectorAll('[data-send="edit"]')) {
    const value = form.values[control.name];
    const fault = form.faults[control.name] ?? "";
    if (control.type === "checkbox") {
      control.checked = Boolean(value);
      continue;
    }
    if (!pending.has(control) && control.value !== (value ?? "")) control.value = value ?? "";
    control.disabled = value === null;
    control.placeholder = control.disabled ? "see the model file" : (control.dataset.empty ?? "");
    control.setAttribute("aria-invalid", Boolean(fault));
    setText(`${control.id}-fault`, fault);
    setText(`${control.id}-said`, form.said[control.name] ?? "");
  }
}

document.addEventListener("input", ({ target }) => {
  if (target.type === "file" || !(target.dataset.send || target.dataset.upload)) return;
  const pause = { text: FIELD_PAUSE, textarea: TEXT_PAUSE }[target.type];
  if (!pause) return report(target);
  clearTimeout(pending.get(target));
  pending.set(target, setTimeout(report, pause, target));
});

document.addEventListener("change", ({ target }) => {
  if (pending.has(target)) report(target);
  if (target.type !== "file" || !target.files.length) return;
  if (target.dataset.upload === "data") byId("pasted").value = "";
  if (target.dataset.upload === "design") history.pushState(null, ""); // so that Back returns to the model in hand
  upload(target.dataset.upload, target.files[0], target.files[0].name);
  target.value = ""; // so that the same file can be chosen again
});

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.send) report(button);
  if (button?.dataset.jump) byId(button.dataset.jump).scrollIntoView();
  if (button?.dataset.copy === undefined) return;
  await navigator.clipboard.writeText(byId(button.dataset.copy)?.textContent ?? location.href);
  button.classList.add("done");
  button.addEventListener("blur", () => button.classList.remove("done"), { once: true });
});

// A reload within a moment of a key must not lose it.
addEventListener("pagehide", () => {
  for (const control of pending.keys()) if (control.dataset.send === "edit") report(control);
  if (unanswered.size) sessionStorage.setItem("unanswered", JSON.stringify([location.hash, [...unanswered]]));
});

function resume() {
  followLink();
  const [link, typed] = JSON.parse(sessionStorage.getItem("unanswered")) ?? [];
  sessionStorage.removeItem("unanswered");
  if (link === location.hash) for (const [name, value] of typed) send("edit", name, value);
}

function followLink() {
  send("link", "", location.hash.slice(1));
  scrollTo(0, 0);
}
addEventListener("hashchange", followLink);
$(document).on("shiny:sessioninitialized", resume);
$(document).on("shiny:disconnected", () => (byId("disconnected").hidden = false));

// An output that is drawn again loses the focus, and a new form is empty.
let focused = null;
let around = null;
document.addEventListener("focusin", ({ target }) => ([focused, around] = [target, target.closest(".tab-pane, section[id], main")]));
document.addEventListener("pointerdown", () => (focused = null));

function keepFocus() {
  if (!focused || focused.checkVisibility() || ![document.body, focused].includes(document.activeElement)) return;
  const heir = [byId(focused.id), around, document.querySelector("main")].find((one) => one?.checkVisibility());
  if (heir.tabIndex < 0) heir.tabIndex = -1;
  heir.focus({ preventScroll: true });
}

new MutationObserver((changes) => {
  keepFocus();
  if (changes.some(({ target }) => target.id === "form")) fillForm();
}).observe(document.body, { childList: true, subtree: true, attributeFilter: ["hidden"] });

Shiny.addCustomMessageHandler("address", (message) => {
  haveFiles(message.files);
  history.replaceState(null, "", message.link ? `#${message.link}` : location.pathname);
  document.title = message.title ? `${message.title} · jde-lp` : "jde-lp";
  byId("start").hidden = Boolean(message.title);
  byId("workspace").hidden = byId("new-question").hidden = !message.title;
});

Shiny.addCustomMessageHandler("form", (message) => {
  form = message;
  fillForm();
});

Shiny.addCustomMessageHandler("example", (message) => (byId("pasted").placeholder = message.rows));
Shiny.addCustomMessageHandler("clear-data", (_) => (byId("pasted").value = ""));

Shiny.addCustomMessageHandler("download", (message) => {
  Object.assign(document.createElement("a"), { href: message.address, download: "" }).click();
});
