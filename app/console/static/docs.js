// Starts Swagger UI, in the theme that theme.js chose.

const FIRST = ["datasets", "jobs", "models", "predictions"]; // The order in which they are used.
const rank = (tag) => (FIRST.includes(tag) ? FIRST.indexOf(tag) : FIRST.length);

document.documentElement.classList.toggle("dark-mode", shownTheme() === "dark");
SwaggerUIBundle({
  url: `${root.dataset.root}/openapi.json`,
  dom_id: "#docs",
  tagsSorter: (a, b) => rank(a) - rank(b),
  validatorUrl: null, // Its badge would call another host.
});
