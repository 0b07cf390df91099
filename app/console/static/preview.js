// Shows the first rows of a scored file, from the CSV that the browser has just downloaded.

const ROWS = 8;
const MOST_BYTES = 2 ** 17;
const CELL = /(?:"((?:[^"]|"")*)"|([^",\n]*))([,\n])/gy;
const LONG_FRACTION = /^-?\d{1,7}\.\d{7,}$/;

/** The whole records at the start of the service's own CSV. One that was cut short is left out. */
function records(text) {
  const found = [[]];
  for (const [, quoted, bare, end] of text.matchAll(CELL)) {
    found.at(-1).push(quoted?.replaceAll('""', '"') ?? bare);
    if (end === "\n" && found.push([]) > ROWS + 1) break;
  }
  return found.slice(0, -1);
}

function cell(tag, text) {
  const shown = LONG_FRACTION.test(text) ? String(Number(Number(text).toPrecision(7))) : text;
  const clipped = document.createElement("bdi");
  Object.assign(clipped, { className: "clip", title: text, textContent: shown });
  const element = document.createElement(tag);
  element.append(clipped);
  return element;
}

const card = document.getElementById("preview");

document.addEventListener("scored", async ({ detail: csv }) => {
  if (!card) return;
  const [header, ...rows] = csv ? records(await csv.slice(0, MOST_BYTES).text()) : [];
  card.hidden = !rows.length;
  if (card.hidden) return;
  const start = header.lastIndexOf("prediction");
  const turned = (row) => [...row.slice(start), ...row.slice(0, start)];
  const table = card.querySelector("table");
  table.replaceChildren();
  table.createTHead().insertRow().append(...turned(header).map((name) => cell("th", name)));
  const body = table.createTBody();
  for (const row of rows) body.insertRow().append(...turned(row).map((text) => cell("td", text)));
});
