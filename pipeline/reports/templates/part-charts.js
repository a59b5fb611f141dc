// The plots on a part's page.

// Curves arrive as cumulative hazards, from which both of these plots follow.
function lifeCharts(parent, { life, km: [ages, level, upper, lower, midway], marks, unit, checks, replace_at }) {
  const alive = values => values.map(value => value == null ? null : Math.exp(-value)), end = life.x.at(-1);
  const stairs = values => zip(ages, alive(values)).flatMap(([age, value], i, all) => [[age, i ? all[i - 1][1] : 1], [age, value]]);
  const survival = chart(parent, "How long it lasts", { low: 0, high: end, title: `age, ${unit}` }, { low: 0, high: 1.01, title: "still working", label: percent });
  if (ages.length) {
    survival.area([...stairs(lower), ...stairs(upper).reverse()], "#dde4eb", "90% band");
    survival.line([[0, 1], ...stairs(level)], INK, "the log (Kaplan–Meier)");
  }
  survival.line([[0, 1], ...zip(life.x, alive(life.fit))], BLUE, life.family);
  if (life.belief) survival.line([[0, 1], ...zip(life.x, alive(life.belief))], GREY, "allowing for doubt", true);
  survival.mark(checks ? replace_at : marks[0], GREEN, "advised");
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

function costChart(parent, { cost, marks: [advised, today, flatLow, flatHigh], policies, unit, life, in_money, costs_assumed }) {
  const [title, axis] = {
    cost: [`${costs_assumed ? "Assumed cost" : "Cost"} against interval`, in_money ? "a year, for one position" : "on a scale of its own"],
    availability: ["Downtime against interval", "% of time down"],
    interval_reliability: ["Failed missions against interval", "% of missions"],
  }[cost.objective];
  const nothing = cost.objective === "cost" ? policies[0][4] : 100 * (1 - policies[0][cost.objective === "availability" ? 5 : 6]);
  const at = age => {
    const i = Math.max(cost.x.findIndex(x => x >= age), 1);
    return age > cost.x.at(-1) || age < cost.x[0] ? null : cost.y[i - 1] + (cost.y[i] - cost.y[i - 1]) * (age - cost.x[i - 1]) / (cost.x[i] - cost.x[i - 1]);
  };
  const x = { low: 0, high: Math.max(advised ? 3 * advised : life?.x.at(-1) ?? cost.x.at(-1), 1.15 * today), title: `interval, ${unit}` };
  const least = Math.min(...cost.y.filter((_, i) => !i || cost.x[i] <= x.high));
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
