// Conveniences on top of pages that the server renders.
"use strict";

const all = (selector, root = document) => [...root.querySelectorAll(selector)];

// A page that has stopped refreshing must not pass for a current one.
const offline = document.getElementById("offline");
for (const failure of ["htmx:sendError", "htmx:responseError"]) {
  document.addEventListener(failure, ({ detail }) => {
    const answer = new DOMParser().parseFromString(detail.xhr.responseText, "text/html");
    const cause = answer.getElementById("problem")?.textContent ?? "Restock cannot be reached.";
    offline.textContent = `This page is not up to date. ${cause}`;
    offline.hidden = false;
  });
}
document.addEventListener("htmx:afterRequest", ({ detail }) => detail.successful && (offline.hidden = true));
document.addEventListener("htmx:configRequest", ({ detail }) => (detail.headers.Accept = "text/html"));

document.addEventListener("keydown", (event) => {
  const search = document.getElementById("search");
  if (event.key === "/" && search && !event.target.matches("input, select")) {
    event.preventDefault();
    search.select();
  }
  if (event.key === "Escape") all("details.confirm[open]").forEach((details) => (details.open = false));
});

for (const form of all("form[data-switch]")) {
  const control = form.elements[form.dataset.switch];
  const show = () =>
    all("[data-only]", form).forEach((part) => (part.hidden = !part.dataset.only.split(" ").includes(control.value)));
  control.addEventListener("change", show);
  show();
}

document.getElementById("time_unit")?.addEventListener("change", ({ target }) => {
  all("[data-unit]").forEach((unit) => (unit.textContent = unit.dataset.unit.replace("{unit}", target.value)));
});

for (const form of all("form[data-current]")) {
  const { field, low, high } = form.elements;
  const suggest = () => {
    const value = Number(JSON.parse(form.dataset.current)[field.value] ?? 0);
    const range = field.value === "service.target" ? [80, 99] : value ? [value, 2 * value] : ["", ""];
    [low.value, high.value] = field.value === "emergency.lead_time" && value ? [0, value] : range;
  };
  field.addEventListener("change", suggest);
  if (!low.value && !high.value) suggest();
}

const importing = document.getElementById("import");
if (importing) {
  const { file, kind } = importing.elements;
  const forget = () => document.getElementById("outcome").replaceChildren();
  // What is confirmed must be what was checked.
  importing.addEventListener("input", () => document.getElementById("confirm")?.remove());
  importing.addEventListener("htmx:beforeSend", () => document.getElementById("confirm")?.remove());
  for (const control of [file, kind]) control.addEventListener("input", forget);
  importing.addEventListener("htmx:confirm", (event) => {
    if (event.target === importing && !file.files.length) event.preventDefault();
  });
  // Without this, choosing the same file again after correcting it would go unnoticed.
  file.addEventListener("click", () => {
    file.value = "";
    forget();
  });
  // On a slow line, a file can be chosen before the scripts are there.
  const check = () => file.dispatchEvent(new Event("input", { bubbles: true }));
  if (file.files.length) window.addEventListener("load", check);
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    if (event.dataTransfer.files.length !== 1) return;
    file.files = event.dataTransfer.files;
    check();
  });
}

document.querySelector("[aria-invalid]")?.focus();
