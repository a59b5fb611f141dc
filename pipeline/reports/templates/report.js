const data = JSON.parse(document.getElementById("data").textContent);
const zip = (xs, ys) => xs.map((x, i) => [x, ys[i]]);
const percent = (share, places = 0) => share == null ? "" : (100 * share).toFixed(places) + "%";

// Curves arrive as cumulative hazards, from which both of these plots follow.
function lifeCharts(parent, { life, km: [ages, level, upper, lower, midway], marks, unit }) {
  const alive = values => values.map(value => value == null ? null : Math.exp(-value)), end = life.x.at(-1);
  const stairs = values => zip(ages, alive(values)).flatMap(([age, value], i, all) => [[age, i ? all[i - 1][1] : 1], [age, value]]);
  const survival = chart(parent, "How long it lasts", { low: 0, high: end, title: `age, ${unit}` }, { low: 0, high: 1.01, title: "still working", label: percent });
  if (ages.length) {
    survival.area([...stairs(lower), ...stairs(upper).reverse()], "#dde4eb", "90% band");
    survival.line([[0, 1], ...stairs(level)], INK, "the log (Kaplan–Meier)");
  }
  survival.line([[0, 1], ...zip(life.x, alive(life.fit))], BLUE, life.family);
  if (life.belief) survival.line([[0, 1], ...zip(life.x, alive(life.belief))], GREY, "allowing for doubt", true);
  survival.mark(marks[0], GREEN, "advised");
  if (ages.length < 2) return;

  const points = zip(ages, midway), shares = [0.0001, 0.001, 0.01, 0.05, 0.2, 0.5, 0.9, 0.99];
  const x = { low: ages[0] * 0.8, high: ages.at(-1) * 1.25, warp: Math.log, title: `age, ${unit} (log scale)` };
  const y = { low: midway[0] / 2, high: midway.at(-1) * 1.8, warp: Math.log, title: "failed" };
  const within = axis => tick => tick >= axis.low && tick <= axis.high, multiples = x.high / x.low > 200 ? [1] : x.high / x.low > 6 ? [1, 2, 5] : null;
  x.ticks = multiples && Array.from({ length: 14 }, (_, i) => multiples.map(m => m * 10 ** (i - 4))).flat().filter(within(x));
  Object.assign(y, { ticks: shares.map(share => -Math.log1p(-share)).filter(within(y)), label: value => figure(-100 * Math.expm1(-value), 2) + "%" });
  const probability = chart(parent, "Probability plot: a Weibull life is a straight line", x, y);
  probability.dots(points, INK, "failures");
  probability.line(zip(life.x, life.fit), BLUE, life.family);
}

function costChart(parent, { cost, marks: [advised, today, flatLow, flatHigh], policies, unit, life }) {
  const [title, axis] = {
    cost: ["Cost against interval", "a year, for one position"],
    availability: ["Downtime against interval", "% of time down"],
    interval_reliability: ["Failed missions against interval", "% of missions"],
  }[cost.objective];
  const nothing = cost.objective === "cost" ? policies[0][4] : 100 * (1 - policies[0][cost.objective === "availability" ? 5 : 6]);
  const least = Math.min(...cost.y), at = age => {
    const i = Math.max(cost.x.findIndex(x => x >= age), 1);
    return age > cost.x.at(-1) || age < cost.x[0] ? null : cost.y[i - 1] + (cost.y[i] - cost.y[i - 1]) * (age - cost.x[i - 1]) / (cost.x[i] - cost.x[i - 1]);
  };
  const x = { low: 0, high: Math.max(advised ? 3 * advised : life?.x.at(-1) ?? cost.x.at(-1), 1.15 * today), title: `interval, ${unit}` };
  const y = { low: 0, high: Math.max(1.6 * least, Math.min(1.2 * nothing, 8 * least), 1.1 * at(today ?? 0)), title: axis };
  const drawn = chart(parent, title, x, y);
  if (flatLow != null) { drawn.box(flatLow, flatHigh ?? x.high, 0, y.high, "#e3f2e9"); drawn.key("within 2% of the best", "#bfe0cc"); }
  drawn.line([[0, nothing], [x.high, nothing]], GREY, "run to failure", true);
  drawn.line(zip(cost.x, cost.y), BLUE);
  for (const [age, colour, name] of [[today, ORANGE, "today"], [advised, GREEN, "advised"]])
    if (age != null) drawn.dots([[age, at(age)]], colour, `${name}: ${figure(age)}`, 5);
}

function spendChart(parent, { x, y, marks }) {
  const drawn = chart(parent, "What upkeep buys", { low: 0, high: x.at(-1), title: "spend a day" }, { low: 0, high: 1.1 * y.at(-1), title: "life, as a multiple" });
  drawn.line(zip(x, y), BLUE);
  drawn.mark(marks[1], ORANGE, "today");
  drawn.mark(marks[0], GREEN, "advised");
}

function decisionMap(parent, title, columns, period) {
  const size = columns.length, colours = ["#dde4eb", BLUE, ORANGE];
  const waits = Math.max(...columns.map(column => column.match(/^0*/)[0].length % column.length));
  const axis = (high, name) => ({ low: 0, high: high * period, title: `${name}, days` });
  const drawn = chart(parent, title, axis(size, "age"), axis(Math.min(size, Math.max(3 * waits, 12)), "since service"));
  columns.forEach((column, age) => {
    for (const run of column.matchAll(/(.)\1*/g)) drawn.box(age * period, (age + 1.08) * period, run.index * period, (run.index + run[0].length) * period, colours[run[1]]);
  });
  ["leave it", "service", "replace"].forEach((name, i) => drawn.key(name, colours[i]));
}

// Columns that are empty in every row are left out. The first and last hold words.
function table(parent, title, headings, rows, chosen) {
  if (!rows.length) return;
  const used = headings.map((_, i) => i).filter(i => rows.some(row => row[i]));
  const line = (tag, cells, attributes = {}) => make("tr", attributes, ...used.map(i => make(tag, i && i < headings.length - 1 ? { class: "n" } : {}, cells[i])));
  const body = rows.map((row, i) => line("td", row, i === chosen ? { class: "chosen" } : {}));
  parent.append(make("h3", {}, title), make("div", { class: "scroll" }, make("table", {}, line("th", headings), ...body)));
}

function openPart(number) {
  const part = data.parts[number], dialog = document.getElementById("part"), body = dialog.lastElementChild;
  const [, , , , low, high] = part.marks, charts = make("div", { class: "pair" });
  const remarks = [...(low < high ? [`The true best interval lies between ${figure(low)} and ${figure(high)} ${part.unit} (90%).`] : []), ...part.remarks];
  body.replaceChildren(make("h2", {}, part.name), make("p", {}, part.reason),
    ...part.notes.map(note => make("p", { class: "alert" }, note[0].toUpperCase() + note.slice(1))),
    ...remarks.map(remark => make("p", { class: "soft" }, remark)), charts);
  dialog.showModal();
  if (part.cost?.x.length > 1) costChart(charts, part);
  if (part.life) lifeCharts(charts, part);
  if (part.spend) spendChart(charts, part.spend);
  if (part.map) for (const state of ["working", "failed"]) decisionMap(charts, `What to do with a ${state} unit`, part.map[state], part.map.period);

  const costOf = name => part.policies.find(row => row[0] === name)?.[4];
  const versus = (cost, other) => cost == null || !other || Math.abs(cost / other - 1) < 5e-4 ? "" : (cost > other ? "+" : "−") + percent(Math.abs(cost / other - 1), 1);
  table(body, "Every policy, for one position",
    ["Policy", `Interval, ${part.unit}`, "Overhaul at failure", "Spend a day", "Cost a year", "Against run to failure", "Against today", "Failures a year", "Availability", "Missions met", "Note"],
    part.policies.map(([name, interval, count, spend, cost, up, missions, failures, meets, note]) => [
      data.policies[name], interval == null ? (count == null ? "never" : "") : figure(interval), figure(count), spend ? figure(spend) : "", figure(cost),
      versus(cost, costOf("run_to_failure")), versus(cost, costOf("current")), figure(failures, 2), up < 1 ? percent(up, 2) : "", percent(missions, 2),
      [meets ? "" : "breaks a limit", note].filter(Boolean).join("; ")]),
    part.policies.findIndex(row => row[0] === part.policy));
  table(body, "Lifetimes, by plain maximum likelihood",
    ["Family", "Shape", "Scale", "Failure-free time", `Mean life, ${part.unit}`, "90% interval", "B10 life", "AICc", "Note"],
    part.fits.map(([name, , shape, scale, location, mean, from, to, b10, aicc, note]) =>
      [name, figure(shape), figure(scale), location ? figure(location) : "", figure(mean), from == null ? "" : `${figure(from)} to ${figure(to)}`, figure(b10), aicc?.toFixed(1) ?? "", note]),
    part.fits.findIndex(row => row[1]));
  dialog.scrollTop = 0;
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0], numeric = heading.classList.contains("n"), was = heading.getAttribute("aria-sort");
  const sign = (was ? was === "descending" : !numeric) ? 1 : -1, words = new Intl.Collator("en", { numeric: true });
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const keyed = [...body.rows].map(row => [row.cells[heading.cellIndex].dataset.key ?? row.cells[heading.cellIndex].textContent, row]);
  keyed.sort(([a], [b]) => (a === "") - (b === "") || sign * (numeric ? a - b : words.compare(a, b)));
  body.replaceChildren(...keyed.map(([, row]) => row));
}

document.addEventListener("click", ({ target }) => {
  if (target.dataset.part) openPart(target.dataset.part);
  else if (target.matches("th button")) sortBy(target.parentNode);
});
const parts = document.getElementById("parts");
parts.classList.add("unused");
for (const use of ["scroll", "input", "focusin"]) parts.addEventListener(use, () => parts.classList.remove("unused"), true);
document.getElementById("search").addEventListener("input", ({ target }) => {
  const words = target.value.toLowerCase().split(/\s+/), rows = [...document.querySelectorAll("#parts tbody tr")];
  for (const row of rows) row.hidden = !words.every(word => row.textContent.toLowerCase().includes(word));
  document.getElementById("none").hidden = rows.some(row => !row.hidden);
});

for (const load of data.loads) barChart(document.getElementById("loads"), load.crew, load.x, "hours a week", [["hours booked", BLUE, load.hours]], load.limit);
const [planned, unplanned, downtime] = data.budget.y;
if (data.budget.y.flat().some(Boolean)) barChart(document.getElementById("budget"), "Expected cost by month", data.budget.x, "cost",
  [["planned work", BLUE, planned], ["failures", ORANGE, unplanned], ["downtime", GREY, downtime]]);
