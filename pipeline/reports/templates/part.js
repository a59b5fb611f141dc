// A part's page: the advice and its reason, the decisions on it, its plots, and the evidence.

function partRemarks({ marks: [advised, , , , low, high], unit, status, rounded, rounding_cost, costs_assumed, depends_on_assumed_costs, remark, repairs }) {
  const price = rounding_cost == null || costs_assumed ? "" : rounding_cost < 0.5 ? ", at next to no cost" : `, which costs ${figure(rounding_cost, 2)} more a year for one position`;
  return [
    rounded && `The optimum is ${figure(advised)} ${unit}. A usual interval beside it is ${rounded}${price}.`,
    low < high && `The true best interval lies between ${figure(low)} and ${figure(high)} ${unit} (90%).`,
    costs_assumed && ["change", "keep"].includes(status) && (depends_on_assumed_costs ? "This advice depends on its assumed costs: give the real ones in parts.csv." : "This advice does not depend on its assumed costs."),
    remark, repairs,
  ].filter(Boolean);
}

function policyTable({ policies, policy, unit, costs_assumed }) {
  const rows = policies.map(([name, interval, count, spend, cost, up, missions, failures, meets, replaceAt, note]) =>
    ({ name, interval, count, spend, cost, up, missions, failures, meets, replaceAt, note }));
  const against = name => ({ cost }) => {
    const change = cost / rows.find(row => row.name === name)?.cost - 1;
    return cost != null && Number.isFinite(change) && Math.abs(change) >= 5e-4 ? (change > 0 ? "+" : "−") + percent(Math.abs(change), 1) : "";
  };
  return table("Every policy, for one position", [
    ["Policy", row => plant.policies[row.name]],
    [`Interval, ${unit}`, row => row.interval == null && row.count == null ? "never" : figure(row.interval), "n"],
    ["Replace at", row => figure(row.replaceAt), "n"],
    ["Overhaul at failure", row => figure(row.count), "n"],
    ["Spend a day", row => figure(row.spend || null), "n"],
    [costs_assumed ? "Assumed cost a year" : "Cost a year", row => figure(row.cost), "n"],
    ["Against run to failure", against(plant.no_pm), "n"],
    ["Against today", against(plant.todays_pm), "n"],
    ["Failures a year", row => figure(row.failures, 2), "n"],
    ["Availability", row => row.up < 1 ? percent(row.up, 2) : "", "n"],
    ["Missions met", row => percent(row.missions, 2), "n"],
    ["Note", row => [row.meets ? "" : "breaks a limit", row.note].filter(Boolean).join("; "), "words"],
  ], rows, row => row.name === policy ? "chosen" : "");
}

function fitTable({ fits, unit }) {
  const rows = fits.map(([name, chosen, shape, scale, location, mean, from, to, b10, aicc, note]) => ({ name, chosen, shape, scale, location, mean, from, to, b10, aicc, note }));
  return table("Lifetimes, by plain maximum likelihood", [
    ["Family", row => row.name],
    ["Shape", row => figure(row.shape), "n"],
    ["Scale", row => figure(row.scale), "n"],
    ["Failure-free time", row => figure(row.location || null), "n"],
    [`Mean life, ${unit}`, row => figure(row.mean), "n"],
    ["90% interval", row => row.from == null ? "" : `${figure(row.from)} to ${figure(row.to)}`, "n"],
    ["B10 life", row => figure(row.b10), "n"],
    ["AICc", row => row.aicc?.toFixed(1), "n"],
    ["Note", row => row.note, "words"],
  ], rows, row => row.chosen ? "chosen" : "");
}

function modeTable({ part, unit }) {
  return table("Failure modes, for one position", [
    ["Mode", row => row.mode],
    ["PM prevents it", row => tag(row.pm_prevents, { yes: "better", no: "worse" }[row.pm_prevents])],
    ["Failures", row => `${row.failures}${row.unlabelled >= 0.5 ? `, and about ${Math.round(row.unlabelled)} unlabelled` : ""}`, "n"],
    ["Weibull shape", row => row.shape && `${figure(row.shape, 2)}${row.shape_low && row.shape_high ? ` (${figure(row.shape_low, 2)} to ${figure(row.shape_high, 2)})` : ""}`, "n"],
    [`Scale, ${unit}`, row => figure(row.scale), "n"],
    ["Failures a year with no PM", row => figure(row.failures_per_year_without_pm, 2), "n"],
    ["As advised", row => figure(row.failures_per_year, 2), "n"],
    ["Cost a year with no PM", row => figure(row.cost_per_year_without_pm), "n"],
    ["As advised", row => figure(row.cost_per_year), "n"],
  ], unpacked("modes").where("part", part));
}

const READINGS = {  // by the codes of their warnings
  follow_up_orders: "some failure orders follow up an earlier one",
  pm_renews_nothing: "its planned orders renew nothing",
  unbooked_pm: "some PM was done and not booked",
  failures_renew_less: "a failure is mended, and does not make it new",
  early_failures: "some fail soon after they are fitted",
  random_failures: "some failures come at random, beside those from wear",
  types_differ: "its life differs by type of asset",
  life_changed: "its life changed during the log",
  several_in_one: "one position holds several like parts",
  coarse_dates: "its dates are rounded",
};

function readingOf({ part, unit, reading }) {
  const taken = [...new Set(unpacked("warnings").where("part", part).map(({ code }) => READINGS[code]))].filter(Boolean);
  return taken.length || reading ? `The reading taken: ${taken.join("; ") || reading}.${reading && unit !== "days" ? " The ages here are as booked." : ""}`
    : "The reading taken: the log as it was booked.";
}

function decisionLine({ assets, interval, unit, by, date, why, cost_per_year, against }, assumed) {
  const what = interval == null ? "run to failure" : `every ${figure(interval, 4)} ${unit}`;
  const cost = !assumed && cost_per_year >= 1 ? ` It costs ${figure(cost_per_year, 2)} a year more than the advice.` : "";
  return make("p", { class: "decided" }, `Decided${by && ` by ${by}`}${date == null ? "" : ` on ${iso(date)}`}: ${what}${assets && ` for ${assets}`}${why && ` (${why})`}.${cost} `,
    against && make("span", { class: "alert" }, `The evidence is against it: ${against}.`));
}

pages.part = (body, name) => {
  const [row] = unpacked("parts").where("part", name);
  if (!row) return body.append(soft("This plan has no such part."));
  const part = { ...row, ...data("pages")[row.index] }, charts = make("div", { class: "pair" }), decided = unpacked("decided").where("part", name);
  body.append(make("p", {}, part.reason),
    ...warningsOn("part", name),
    ...partRemarks(part).map(soft),
    ...decided.map(decision => decisionLine(decision, part.costs_assumed)),
    ...(part.status === "change" || decided.some(decision => decision.against) ? [answerBox(name), soft(whereToRun)] : []), charts);
  if (part.cost?.x.length > 1) costChart(charts, part);
  if (part.life) lifeCharts(charts, part);
  if (part.spend) spendChart(charts, part.spend);
  if (part.map) for (const state of ["working", "failed"]) decisionMap(charts, `What to do with a ${state} unit`, part.map[state], part.map.period);
  body.append(modeTable(part), policyTable(part), fitTable(part));
  orderHistory(body, "part", name, readingOf(part));
};
