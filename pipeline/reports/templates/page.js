// What every view uses: elements, numbers, dates, the embedded data and the dialog.
// Text only ever enters the page as text nodes.
const byId = id => document.getElementById(id);

function make(tag, attributes = {}, ...children) {
  const drawn = ["svg", "g", "path", "line", "text", "rect", "circle", "title"].includes(tag);
  const node = drawn ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  for (const child of children.flat()) if (child) node.append(child);
  return node;
}

function button(label, action) {
  const node = make("button", { type: "button" }, label);
  node.addEventListener("click", () => action(node));
  return node;
}

const once = compute => { const known = new Map(); return key => known.get(key) ?? known.set(key, compute(key)).get(key); };
const numberFormat = once(digits => new Intl.NumberFormat("en", digits ? { maximumSignificantDigits: digits } : { maximumFractionDigits: 0 }));
const figure = (value, digits = 3) => value == null ? "" : Math.abs(value) >= 1e9 ? value.toExponential(1)
  : numberFormat(Math.abs(value) >= 10 ** digits ? 0 : digits).format(value);
const percent = (share, places = 0) => share == null ? "" : (100 * share).toFixed(places) + "%";
const plural = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
const capital = text => text.charAt(0).toUpperCase() + text.slice(1);
const zip = (xs, ys) => xs.map((x, i) => [x, ys[i]]);
const placeOf = ({ part, slot }) => slot ? `${part} (${slot})` : part;
const link = (kind, name, label = name) => name && make("button", { class: kind === "job" ? "link plain" : "link", [`data-${kind}`]: name }, label);
const soft = text => text && make("p", { class: "soft" }, text);
const tag = (text, kind = "") => make("span", { class: `tag ${kind}` }, text);

// Days count from 1970-01-01.
const DAY = 864e5, dateOf = day => new Date(day * DAY);
const iso = day => day == null || Math.abs(day) > 2e6 ? "" : dateOf(day).toISOString().slice(0, 10);

const data = once(name => JSON.parse(byId(`data-${name}`).textContent));
const plant = data("plant");

// A table from packing.py. `where(column, text)` gives the rows with that text, and `matching({ column: test })`
// those whose numbers pass every test.
const unpacked = once(name => {
  const { size, columns } = data(name);
  const numbers = once(column => {
    const { type, bytes, least = NaN } = columns[column];
    if (!type) return () => least;
    const text = atob(bytes), raw = new Uint8Array(text.length);
    for (let i = 0; i < text.length; i++) raw[i] = text.charCodeAt(i);
    const values = new window[`${type}Array`](raw.buffer);
    return i => least + values[i];
  });
  const row = i => {
    const cells = { index: i };
    for (const [column, { texts }] of Object.entries(columns)) {
      const value = numbers(column)(i);
      cells[column] = texts ? texts[value] : Number.isFinite(value) ? value : null;
    }
    return cells;
  };
  const matching = tests => {
    const checks = Object.entries(tests).map(([column, holds]) => [numbers(column), holds]), rows = [];
    for (let i = 0; i < size; i++) if (checks.every(([at, holds]) => holds(at(i)))) rows.push(row(i));
    return rows;
  };
  return {
    matching,
    where(column, text) { const code = columns[column].texts?.lastIndexOf(text); return matching({ [column]: value => value === code }); },
  };
});

// `columns` are [heading, cell of a row, class]. One that is empty in every row is left out. A long table comes in pieces.
function table(title, columns, rows, classOf = () => "", piece = 100) {
  if (!rows.length) return "";
  const used = columns.filter(([, cell]) => rows.some(row => [cell(row)].flat().some(Boolean)));
  const head = make("tr", {}, used.map(([heading, , kind = ""]) => make("th", { class: kind }, heading))), body = make("tbody");
  const line = row => make("tr", { class: classOf(row) }, used.map(([heading, cell, kind = ""]) => make("td", { class: kind, "data-heading": heading.textContent ?? heading }, cell(row))));
  const extend = count => {
    for (const row of rows.slice(body.rows.length, body.rows.length + count)) body.append(line(row));
    more.textContent = `Show more (${figure(rows.length - body.rows.length)} left)`;
    more.hidden = body.rows.length === rows.length;
  };
  const more = button("", () => extend(1000));
  extend(piece);
  return make("div", {}, title && make("h3", {}, title), make("div", { class: "scroll" }, make("table", {}, make("thead", {}, head), body)), more);
}

// On a phone, each row of such a table is a few lines of text.
const flowing = node => (node?.classList?.add("flowing"), node);

// `by` is "part" or "asset". Alarms come first.
function warningsOn(by, name) {
  const severities = new Map(unpacked("warnings").where(by, name).map(({ text, severity }) => [text, severity]));
  return [...severities].map(([text, severity]) => make("p", { class: severity === "note" ? "soft" : "warning" }, severity === "alarm" && [tag("alarm", "alarm"), " "], text));
}

// The page of a part, an asset or a job. Its address ends in #part=NAME, so that it can be linked to and gone back to.
const dialog = byId("page"), pages = {};

function showPage(kind, name) {
  const body = dialog.lastElementChild;
  body.replaceChildren(make("h2", {}, name));
  if (!dialog.open) dialog.showModal();
  pages[kind](body, name);
  byId("back").hidden = !history.state?.nested;
  dialog.scrollTop = 0;
}

function openPage(kind, name) {
  history.pushState({ nested: dialog.open }, "", `#${new URLSearchParams({ [kind]: name })}`);
  showPage(kind, name);
}

function followAddress() {
  const [[kind, name] = []] = new URLSearchParams(location.hash.slice(1));
  if (name && Object.hasOwn(pages, kind)) showPage(kind, name);
  else dialog.close();
}
