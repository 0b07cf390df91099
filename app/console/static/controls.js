// Small conveniences. Every page works without them.

function on(type, selector, handle) {
  document.addEventListener(type, (event) => {
    const element = event.target.closest?.(selector);
    if (element) handle(element, event);
  });
}

on("input", "[data-finds]", (finder) => {
  const wanted = finder.value.trim().toLowerCase();
  for (const item of document.getElementById(finder.dataset.finds).children) {
    item.hidden = !item.dataset.name.toLowerCase().includes(wanted);
  }
});
on("keydown", "[data-finds]", (_, event) => {
  if (event.key === "Enter") event.preventDefault(); // It would send the form around it.
});

on("click", "[data-focuses]", (link, event) => {
  event.preventDefault();
  const field = document.getElementById(link.dataset.focuses);
  field.closest("[data-name]").hidden = false;
  field.focus();
});

on("click", "[data-copy]", async (button) => {
  const source = document.getElementById(button.dataset.copy);
  try {
    await navigator.clipboard.writeText(source.textContent);
    button.textContent = "Copied";
  } catch {
    getSelection().selectAllChildren(source); // Over plain HTTP there is no clipboard.
    button.textContent = "Selected: copy it";
  }
  setTimeout(() => (button.textContent = "Copy"), 2000);
});

// The forms that choose columns. A target, a weight or a group cannot be a feature too.
const picker = document.getElementById("column-picker");
if (picker) {
  const form = picker.closest("form");
  const boxes = [...picker.querySelectorAll("input")];
  const unticked = new Set(); // Only because they have another role.
  const update = () => {
    const taken = ["target", "weight", "group_by"].map((role) => form.elements[role]?.value);
    for (const box of boxes) {
      box.disabled = taken.includes(box.value) || "unusable" in box.dataset;
      if (box.disabled && box.checked) unticked.add(box);
      if (box.disabled) box.checked = false;
      else if (unticked.delete(box)) box.checked = true;
    }
    const chosen = boxes.filter((box) => box.checked).length;
    document.getElementById("columns-chosen").textContent = `${chosen} chosen`;
  };
  on("click", "[data-ticks]", (button) => {
    for (const box of boxes.filter((box) => !box.disabled && !box.closest("[hidden]"))) {
      box.checked = button.dataset.ticks === "all";
    }
    update();
  });
  form.addEventListener("change", update);
  update();
}

// A second click on a slow form would start its work twice. The user may also stop the request.
on("submit", "form[method=post]", (form, event) => {
  if (event.defaultPrevented) return;
  if (form.ariaBusy) return event.preventDefault();
  form.ariaBusy = "true";
  setTimeout(() => (form.ariaBusy = null), 10_000);
});
