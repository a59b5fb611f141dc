// Small SVG charts.
const BLUE = "#1b5fa8", ORANGE = "#b85600", GREEN = "#1b7445", GREY = "#7b8896", INK = "#1c2733";

const brief = value => value.toLocaleString("en", { notation: Math.abs(value) >= 1e4 ? "compact" : "standard", maximumSignificantDigits: 3 });

function evenTicks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find(multiple => multiple * power >= rough);
  return Array.from({ length: 7 }, (_, i) => (Math.ceil(low / step) + i) * step).filter(tick => tick <= high * 1.0001);
}

// An axis is { low, high, title } with optional `warp`, `ticks` and `label`.
function chart(parent, title, x, y, height = 250) {
  const holder = parent.appendChild(make("div", {}, make("h3", {}, title)));
  const width = Math.max(holder.clientWidth, 280), left = 56, right = width - 14, top = 16, bottom = height - 38;
  const svg = holder.appendChild(make("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title }));
  const legend = holder.appendChild(make("div", { class: "legend" }));
  const scale = ({ low, high, warp = value => value }, from, to) => value => from + (to - from) * (warp(value) - warp(low)) / (warp(high) - warp(low));
  const px = scale(x, left, right), py = scale(y, bottom, top);
  for (const tick of y.ticks ?? evenTicks(y.low, y.high)) svg.append(
    make("line", { x1: left, x2: right, y1: py(tick), y2: py(tick), stroke: "#e6ebf0" }),
    make("text", { x: left - 6, y: py(tick) + 4, "text-anchor": "end" }, (y.label ?? brief)(tick)));
  for (const tick of x.ticks ?? evenTicks(x.low, x.high))
    svg.append(make("text", { x: px(tick), y: bottom + 16, "text-anchor": "middle" }, (x.label ?? brief)(tick)));
  svg.append(
    make("text", { x: (left + right) / 2, y: height - 4, "text-anchor": "middle" }, x.title),
    make("text", { transform: `translate(11 ${(top + bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, y.title));
  const box = { x: left, y: top, width: right - left, height: bottom - top };
  const plot = svg.appendChild(make("svg", { ...box, viewBox: Object.values(box).join(" ") }));
  const place = points => points.filter(([a, b]) => a != null && b != null).map(([a, b]) => [px(a), py(b)]).filter(point => point.every(Number.isFinite));
  const path = points => place(points).map((point, i) => (i ? "L" : "M") + point.map(value => value.toFixed(1))).join("");
  const key = (name, colour) => {
    if (!name) return;
    legend.appendChild(make("span", {}, make("i"), name)).firstChild.style.background = colour;
  };
  return {
    key,
    line(points, colour, name, dashed) {
      plot.append(make("path", { d: path(points), fill: "none", stroke: colour, "stroke-width": 2, "stroke-dasharray": dashed ? "5 4" : "none" }));
      key(name, colour);
    },
    area(points, colour, name) { plot.append(make("path", { d: path(points), fill: colour })); key(name, colour); },
    dots(points, colour, name, r = 2.5) { for (const [cx, cy] of place(points)) plot.append(make("circle", { cx, cy, r, fill: colour })); key(name, colour); },
    box(x0, x1, y0, y1, colour, tip) {
      const shape = { x: px(x0), y: py(y1), width: px(x1) - px(x0), height: py(y0) - py(y1), fill: colour };
      plot.append(make("rect", shape, ...(tip ? [make("title", {}, tip)] : [])));
    },
    mark(at, colour, name) { if (at != null && at <= x.high) this.line([[at, y.low], [at, y.high]], colour, `${name}: ${figure(at)}`, true); },
  };
}

// `stacks` is a list of [name, colour, values].
function barChart(parent, title, labels, unit, stacks, limits = []) {
  const totals = labels.map((_, i) => stacks.reduce((sum, [, , values]) => sum + values[i], 0));
  const every = Math.ceil(labels.length / (innerWidth < 820 ? 3 : 5));
  const x = { low: -0.5, high: labels.length - 0.5, title: "", ticks: labels.map((_, i) => i).filter(i => i % every === (every >> 1)), label: i => labels[i] };
  const drawn = chart(parent, title, x, { low: 0, high: 1.08 * Math.max(...totals, ...limits) || 1, title: unit }, 210);
  const base = labels.map(() => 0);
  for (const [name, colour, values] of stacks.filter(([, , values], i) => !i || values.some(Boolean))) {
    values.forEach((value, i) => drawn.box(i - 0.4, i + 0.4, base[i], base[i] += value, colour, `${labels[i]}: ${figure(value)} ${name}`));
    drawn.key(name, colour);
  }
  if (limits.some(Boolean)) drawn.line(limits.flatMap((limit, i) => [[i - 0.5, limit], [i + 0.5, limit]]), ORANGE, "hours available");
}
