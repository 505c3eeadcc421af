// The view "Run on data", and this browser's list of its running tests.
"use strict";

const KEPT_TESTS = "jde-lp tests";
const keptTests = () => JSON.parse(localStorage.getItem(KEPT_TESTS) ?? "{}");
const element = (tag, properties, ...children) => {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
};

function listKeptTests() {
  const links = Object.values(keptTests()).reverse().map(({ token, title, detail }) =>
    element("a", { href: `#test=${token}` }, element("strong", {}, title), element("span", {}, detail)));
  const list = [element("h2", {}, "Your running tests"), element("div", { className: "questions" }, ...links)];
  byId("kept-tests").replaceChildren(...(links.length ? list : []));
}
listKeptTests();
addEventListener("storage", listKeptTests);

Shiny.addCustomMessageHandler("kept-test", (test) => {
  const { [test.token]: _, ...others } = keptTests();
  localStorage.setItem(KEPT_TESTS, JSON.stringify(test.title ? { ...others, [test.token]: test } : others));
  listKeptTests();
});

Shiny.addCustomMessageHandler("reading-options", (texts) => {
  for (const [name, text] of Object.entries(texts)) {
    const control = byId(`option-${name}`);
    if (control.type === "checkbox") control.checked = Boolean(text);
    else control.value = text;
  }
});

// Before page.js, which sends the click.
document.addEventListener("click", (event) => {
  const { send, confirm: question } = event.target.closest("button")?.dataset ?? {};
  const isRepeat = send === "test" && event.detail > 1; // a double click must not undo two files
  if (isRepeat || (question && !confirm(question))) event.stopPropagation();
}, { capture: true });
