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

// A refresh must not wipe out what a buyer has typed, ticked or opened.
const list = () => document.getElementById("list");
document.addEventListener("input", ({ target }) => target.closest("form.advice, form.dates")?.classList.add("edited"));
document.addEventListener("htmx:confirm", (event) => {
  if (event.target === list() && list().querySelector(".edited, details[open], input:focus")) event.preventDefault();
});

document.addEventListener("change", ({ target }) => {
  const ticks = all("input[name^='tick.']");
  if (target.id === "tick-all") ticks.forEach((tick) => (tick.checked = target.checked));
  const count = document.getElementById("ticked-count");
  if (count) count.textContent = `${ticks.filter((tick) => tick.checked).length} ticked`;
});

document.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || !event.target.matches("form.advice input:is([type=number], [type=date])")) return;
  event.preventDefault();
  // In a proposal, Enter would record all its lines, so it only moves on.
  if (!event.target.closest(".proposal")) event.target.closest("tr, form").querySelector("button[name=order]").click();
});

for (const form of all("form.proposal")) {
  const symbol = form.querySelector("[data-sum]").textContent.match(/^\D*/)[0];
  const money = (value) => symbol + value.toLocaleString("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
  form.addEventListener("input", () => {
    let sum = 0;
    for (const field of all("[data-price]", form)) {
      sum += field.value * field.dataset.price;
      field.closest("tr").querySelector("output").textContent = money(field.value * field.dataset.price);
    }
    form.querySelector("[data-sum]").textContent = money(sum);
    const progress = form.querySelector("progress");
    if (!progress) return;
    progress.value = sum;
    form.querySelector("[data-progress]").textContent = sum >= progress.max ? "Meets" : `${Math.floor(100 * progress.position)}% of`;
  });
}

const importing = document.getElementById("import");
if (importing) {
  const field = importing.elements.files;
  const held = new Map();
  // New files join the earlier ones. One with a known name takes that one's place, and so keeps its options.
  const add = (files) => {
    for (const file of files) held.set(file.name, file);
    const together = new DataTransfer();
    held.forEach((file) => together.items.add(file));
    field.files = together.files;
  };
  // What is confirmed must be what was checked.
  const withdraw = () => document.getElementById("confirm")?.remove();
  importing.addEventListener("input", withdraw);
  importing.addEventListener("htmx:beforeSend", withdraw);
  field.addEventListener("input", () => add([...field.files]));
  importing.addEventListener("htmx:confirm", (event) => {
    if (event.target === importing && !field.files.length) event.preventDefault();
  });
  // Without this, choosing the same file again after correcting it would go unnoticed.
  field.addEventListener("click", () => (field.value = ""));
  field.addEventListener("cancel", () => add([]));
  // On a slow line, a file can be chosen before the scripts are there.
  const check = () => field.dispatchEvent(new Event("input", { bubbles: true }));
  if (field.files.length) window.addEventListener("load", check);
  document.addEventListener("dragover", (event) => event.preventDefault());
  document.addEventListener("drop", (event) => {
    event.preventDefault();
    if (!event.dataTransfer.files.length || document.querySelector("[data-stored]")) return;
    add(event.dataTransfer.files);
    check();
  });
}

document.querySelector("[aria-invalid]")?.focus();
all("nav [aria-current]").forEach((link) => (link.parentElement.scrollLeft = link.offsetLeft - link.parentElement.offsetLeft - 60));
