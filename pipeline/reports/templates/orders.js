// The orders of a part or an asset: on a timeline, and in a table with the source row of each and how it was read.
const MOST_LANES = 30;
const MARKS = {  // for each kind of order, its colour and outline
  failure: [ORANGE, "m0-5l5 5-5 5-5-5z"],
  repair: [ORANGE, "m0-4l4 8h-8z"],
  finding: ["#7a3fa0", "m0 5l4.5-9h-9z"],
  replacement: [BLUE, "m-3.5-3.5h7v7h-7z"],
  install: [GREEN, "m-3.5 0a3.5 3.5 0 107 0 3.5 3.5 0 10-7 0"],
  removal: [INK, "m-1.5-5h3v10h-3z"],
  service: [GREY, "m-2 0a2 2 0 104 0 2 2 0 10-4 0"],
  inspection: [GREEN, "m-.5-3h1v6h-1z"],
};

function markOf(kind, used, x, y) {
  const [colour, outline] = MARKS[kind] ?? MARKS.service;
  return make("path", { d: `M${x.toFixed(1)} ${y}${outline}`, fill: used ? colour : "#fff", stroke: colour });
}

function dateTicks(first, last, most) {
  const months = [1, 3, 6, 12, 24, 60, 120, 600].find(step => (last - first) / 30.4 / step <= most) ?? 6000, ticks = [];
  for (let month = Math.floor(dateOf(first).getUTCFullYear() * 12 / months) * months; ; month += months) {
    const day = Date.UTC(Math.floor(month / 12), month % 12) / DAY;
    if (!(day <= last)) return ticks;
    if (day >= first) ticks.push([day, iso(day).slice(0, months < 12 ? 7 : 4)]);
  }
}

const sourceOf = order => `${order.source}, row ${order.row}`;
const aboutOrder = order => [iso(order.day), order.kind, order.text, order.reading, sourceOf(order)].filter(Boolean).join(" · ");

// A lane for each name that `laneOf` gives, with a line for as long as its position was watched.
function timeline(parent, orders, positions, laneOf) {
  const lanes = new Map(positions.map(position => [laneOf(position), { position, orders: [] }]));
  for (const order of orders) (lanes.get(laneOf(order)) ?? lanes.set(laneOf(order), { orders: [] }).get(laneOf(order))).orders.push(order);
  const busiest = new Set([...lanes].sort(([, a], [, b]) => b.orders.length - a.orders.length).slice(0, MOST_LANES).map(([name]) => name));
  const shown = [...lanes].filter(([name]) => busiest.has(name)), width = Math.max(parent.clientWidth, 280);
  const left = Math.min(12 + 6.5 * Math.max(...shown.map(([name]) => name.length)), width / 3.5), right = width - 16, bottom = 16 * shown.length + 4;
  const first = positions.reduce((day, { start }) => Math.min(day, start ?? day), Math.min(orders[0].day, plant.as_of - 30));
  const px = day => left + 6 + (right - left - 6) * (day - first) / (plant.as_of - first);
  const svg = make("svg", { viewBox: `0 0 ${width} ${bottom + 20}`, role: "img", "aria-label": "Orders on a timeline", class: "timeline" });
  const picked = soft("Point at an order, or tap it, for its row.");
  for (const [day, label] of dateTicks(first, plant.as_of, (right - left) / 60)) svg.append(
    make("line", { x1: px(day), x2: px(day), y1: 0, y2: bottom, stroke: "#e6ebf0" }),
    make("text", { x: px(day), y: bottom + 14, "text-anchor": "middle" }, label));
  shown.forEach(([name, { position, orders: own }], i) => {
    const y = 16 * i + 10, fits = Math.floor((left - 6) / 6.2);
    svg.append(make("text", { x: left - 4, y: y + 4, "text-anchor": "end" }, name.length > fits ? `${name.slice(0, fits - 1)}…` : name));
    if (position?.end > position?.start) svg.append(make("line", { x1: px(position.start), x2: px(position.end), y1: y, y2: y, stroke: "#b9c3cd" }));
    for (const order of [...own].sort((a, b) => a.used - b.used || (a.age != null) - (b.age != null))) {
      const mark = svg.appendChild(markOf(order.kind, order.used, px(order.day), y));
      for (const use of ["pointerenter", "click"]) mark.addEventListener(use, () => picked.textContent = `${name} · ${aboutOrder(order)}`);
    }
  });
  const key = (kind, used, label) => make("span", {}, make("svg", { viewBox: "-6 -6 12 12" }, markOf(kind, used, 0, 0)), label);
  const kinds = new Set(orders.map(order => order.kind));
  parent.append(svg, make("div", { class: "legend" }, Object.keys(MARKS).filter(kind => kinds.has(kind)).map(kind => key(kind, true, kind)),
    orders.some(order => !order.used) && key("failure", false, "hollow: not fitted as a job of its own")), picked,
    soft(lanes.size > shown.length ? `These are the ${shown.length} of ${figure(lanes.size)} positions with the most orders. The table has them all.` : ""));
}

// `by` is "part" or "asset": whose page this is.
function orderHistory(parent, by, name, remark = "") {
  const orders = unpacked("orders").where(by, name), positions = unpacked("positions").where(by, name), other = by === "part" ? "asset" : "part";
  const section = parent.appendChild(make("div", { class: "orders" }, make("h3", {}, by === "part" ? "The orders behind its fit" : "History"), soft(remark)));
  if (!orders.length) return section.append(soft("The log has none."));
  if (plant.orders_cut) section.append(soft("The oldest orders of this large log are left out here. `pmplan check --rows` lists every row."));
  timeline(section, orders, positions, row => `${row[other] || "no part"} ${row.slot}`.trim());
  const units = new Map(positions.map(({ part, unit }) => [part, unit]));
  section.append(flowing(table("", [
    ["Date", order => iso(order.day), "day"],
    [capital(other), order => [link(other, order[other]), order.slot && `\u00a0${order.slot}`]],
    ["Order", order => [order.order, order.text && make("div", { class: "soft" }, order.text)]],
    ["Kind", order => [order.kind, order.mode && make("div", { class: "soft" }, order.mode)]],
    ["Age", order => order.age == null ? "" : `${figure(order.age)} ${units.get(order.part)}`, "n"],
    ["Read as", order => order.reading, "words"],
    ["Cost", order => figure(order.cost), "n"],
    ["Hours down", order => figure(order.downtime_hours), "n"],
    ["Source", sourceOf, "day"],
  ], orders.reverse(), order => order.used ? "" : "soft", 25)));
}
