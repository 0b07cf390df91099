// Forms that are sent without leaving the page, so that a refusal loses nothing.

const KINDS = { high: "serious", medium: "warning", low: "routine" };
const UNREACHABLE = "The server did not answer. Check that it is running, and try again.";

/** A message from the layout's templates. Text is never parsed as HTML. */
function message(kind, text) {
  const element = document.getElementById(`${kind}-message`).content.cloneNode(true);
  text.split(/`([^`]{1,80})`/).forEach((part, i) => {
    const code = Object.assign(document.createElement("code"), { textContent: part });
    element.querySelector("p").append(i % 2 ? code : part);
  });
  return element;
}

/** Resolves to the finished request. Unlike fetch, this reports an upload's progress. */
function post(url, body, progress) {
  return new Promise((resolve) => {
    const request = new XMLHttpRequest();
    request.open("POST", url);
    request.responseType = "blob";
    request.upload.onprogress = (event) => (progress.value = event.loaded / event.total);
    request.upload.onload = () => progress.removeAttribute("value");
    request.onloadend = () => resolve(request);
    request.send(body);
  });
}

async function refusalOf(request) {
  try {
    return JSON.parse(await request.response.text()).detail;
  } catch {
    return request.status ? `The server refused the file (${request.status}).` : UNREACHABLE;
  }
}

/** The API's routes take a file's options in the query. */
function urlWithOptions(form) {
  const url = new URL(form.action);
  for (const [name, value] of new FormData(form)) {
    if (name === "file") continue;
    for (const line of value.split(/\r?\n/).map((line) => line.trim())) {
      if (line) url.searchParams.append(name, line);
    }
  }
  return url;
}

function download(request, file) {
  const extension = request.getResponseHeader("Content-Disposition").match(/\.(\w+)"$/)[1];
  const name = `${file.name.replace(/\.[^.]*$/, "")}-predictions.${extension}`;
  const href = URL.createObjectURL(request.response);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  const csv = extension === "csv" ? request.response : null;
  document.dispatchEvent(new CustomEvent("scored", { detail: csv }));
  const warnings = JSON.parse(request.getResponseHeader("Rigid-Warnings"));
  return [
    message("success", `The predictions are downloading as ${name}.`),
    ...warnings.map((warning) => message(KINDS[warning.severity] ?? "warning", warning.message)),
  ];
}

async function upload(form) {
  const [progress, outcome] = ["progress", "[data-outcome]"].map((s) => form.querySelector(s));
  const downloads = form.dataset.upload === "download";
  const file = form.elements.file.files[0];
  outcome.replaceChildren();
  document.dispatchEvent(new CustomEvent("scored", { detail: null }));
  if (file.size > Number(form.dataset.mostBytes)) {
    return outcome.append(message("error", form.dataset.tooLarge));
  }
  progress.hidden = false;
  const url = downloads ? urlWithOptions(form) : form.action;
  const request = await post(url, new FormData(form), progress);
  progress.hidden = true;
  if (request.status === 401) return location.reload();
  if (request.status !== 200) {
    const detail = await refusalOf(request);
    outcome.append(message("error", detail));
    const options = form.querySelector("details");
    if (options && detail.includes("`")) options.open = true; // It names an option to set.
  } else if (downloads) outcome.append(...download(request, file));
  else location.assign(request.responseURL);
}

let latest = 0;

/** Swaps in the answer alone, so that a long form stays where it was scrolled to. */
async function refresh(form, outcome) {
  const turn = ++latest;
  const body = new URLSearchParams(new FormData(form));
  const html = await fetch(form.action, { method: "POST", body, headers: { Accept: "text/html" } })
    .then((reply) => reply.text())
    .catch(() => null);
  if (turn !== latest) return;
  if (html === null) return outcome.replaceChildren(message("error", UNREACHABLE));
  const page = new DOMParser().parseFromString(html, "text/html");
  const fresh = page.getElementById(outcome.id);
  if (!fresh) return location.reload(); // Signed out, or the model is gone: show that page.
  outcome.replaceChildren(...fresh.childNodes);
  for (const field of form.querySelectorAll("input[id]")) {
    field.ariaInvalid = page.getElementById(field.id).ariaInvalid;
  }
  const answer = outcome.querySelector("[data-announce]");
  document.getElementById("announcer").textContent = answer?.textContent ?? "";
}

for (const form of document.querySelectorAll("[data-refreshes]")) {
  const outcome = document.getElementById(form.dataset.refreshes);
  form.addEventListener("change", (event) => event.target.name && refresh(form, outcome));
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    await refresh(form, outcome);
    outcome.firstElementChild.scrollIntoView({ block: "nearest" });
  });
}

for (const form of document.querySelectorAll("[data-upload]")) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    await upload(form).finally(() => (form.ariaBusy = null));
  });
  const [zone, chosen] = [".drop", "[data-chosen]"].map((s) => form.querySelector(s));
  const input = form.elements.file;
  // Cleared, so that choosing the same file again, once it is corrected, counts as a change.
  input.addEventListener("click", () => {
    input.value = "";
    chosen.hidden = true;
  });
  input.addEventListener("change", () => {
    chosen.textContent = input.files[0]?.name ?? "";
    chosen.hidden = !input.files.length;
    // With the options open, the user may not have finished with them.
    if (input.files.length && !form.querySelector("details[open]")) form.requestSubmit();
  });
  // The whole window takes a drop: a near miss would otherwise open the file in the browser.
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    zone.classList.add("hovered");
  });
  addEventListener("dragleave", () => zone.classList.remove("hovered"));
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    zone.classList.remove("hovered");
    if (event.dataTransfer.files.length > 1) {
      form.querySelector("[data-outcome]").replaceChildren(message("error", "Drop one file."));
      return;
    }
    zone.closest("details")?.setAttribute("open", "");
    input.files = event.dataTransfer.files;
    input.dispatchEvent(new Event("change"));
  });
}
