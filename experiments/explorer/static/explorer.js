// Sends each change to the server, and shows what comes back. Nothing is calculated here.
"use strict";

const TYPING_PAUSE = 600; // milliseconds
const decimalMark = document.documentElement.lang === "fr" ? "," : ".";
const body = document.body;
let serial = 0;
let typing = null;

function send(change) {
  if (body.dataset.state === "stopped") return;
  body.dataset.state = "working";
  Shiny.setInputValue("change", { ...change, serial: ++serial }, { priority: "event" });
}

function sendForm(form, changedKey = "") {
  const fields = [...form.querySelectorAll("[data-key]")];
  const texts = Object.fromEntries(fields.map((field) => [field.dataset.key, field.value]));
  send({ kind: form.dataset.kind, name: changedKey, texts, edition: Number(form.dataset.edition) });
}

function finishTyping() {
  if (!typing) return;
  const { field, timer } = typing;
  typing = null;
  clearTimeout(timer);
  moveSlider(field);
  sendForm(field.form, field.dataset.key);
}

function moveSlider(field) {
  const slider = field.parentElement.querySelector("[type=range]");
  if (slider) slider.value = Number(field.value.replace(decimalMark, ".").replace(/\s/g, "")) || 0;
}

function showFields(forms) {
  for (const field of document.querySelectorAll(".control [data-key]")) {
    field.value = forms[field.form.dataset.kind][field.dataset.key];
    moveSlider(field);
  }
}

function showFaults(faults) {
  for (const field of document.querySelectorAll("[data-key]")) {
    const messages = new Map(Object.entries(faults[field.form.dataset.kind] ?? {}));
    const message = messages.get(field.dataset.key) ?? "";
    const note = document.getElementById(field.getAttribute("aria-describedby"));
    if (note.textContent !== message) note.textContent = message;
    field.setAttribute("aria-invalid", Boolean(message));
  }
  body.classList.toggle("refused", Object.keys(faults).some((kind) => kind !== "pin"));
}

document.addEventListener("input", ({ target }) => {
  const field = target.closest(".control")?.querySelector("[data-key]");
  if (!field) return;
  if (target === field) {
    clearTimeout(typing?.timer);
    typing = { field, timer: setTimeout(finishTyping, TYPING_PAUSE) };
  } else {
    field.value = target.value.replace(".", decimalMark);
    sendForm(field.form, field.dataset.key);
  }
});

document.addEventListener("focusout", finishTyping);
document.addEventListener("keydown", ({ key }) => key === "Enter" && finishTyping());
document.addEventListener("reset", ({ target }) => setTimeout(() => sendForm(target)));

document.addEventListener("change", ({ target }) => {
  if (target.matches("select")) send({ kind: target.id, name: target.value });
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  if (event.target.dataset.kind === "pin") send({ kind: "pin", name: document.getElementById("candidate").value });
});

document.addEventListener("click", (event) => {
  const { target } = event;
  if (!target.matches("aside button")) return;
  if (event.detail > 1) return event.preventDefault(); // the second half of a double click
  const { unpin, action, question } = target.dataset;
  if (unpin !== undefined) {
    send({ kind: "unpin", name: unpin });
    document.getElementById("candidate").focus();
  } else if (action && (!question || confirm(question))) {
    send({ kind: action });
  }
});

$(document).on("shiny:sessioninitialized", () => {
  Shiny.setInputValue("change", { kind: "open", name: sessionStorage.getItem("key") ?? "" }, { priority: "event" });
});

$(document).on("shiny:disconnected", () => (body.dataset.state = "stopped"));

Shiny.addCustomMessageHandler("show", (news) => {
  for (const [id, html] of Object.entries(news.parts)) document.getElementById(id).innerHTML = html;
  if ("pinned" in news.parts) document.getElementById("candidate").value = "";
  if (news.key) sessionStorage.setItem("key", news.key);
  if ("kept" in news) document.getElementById("not-kept").hidden = news.kept;
  if (news.fields) showFields(news.fields);
  if (news.faults) showFaults(news.faults);
  if (news.serial === serial) body.dataset.state = news.state;
});
