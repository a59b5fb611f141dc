// The list of assets, and an asset's page: its parts and their ages, its next jobs, and its history.
const trendTag = ({ trend }) => trend === "worse" || trend === "better" ? tag(`getting ${trend}`, trend) : trend;

function assetFacts(asset) {
  const facts = [
    asset.orders ? `${plural(asset.orders, "order")} and ${plural(asset.failures, "failure")} in ${plural(asset.days_watched, "day")}` : "No order in the log",
    asset.days_between_failures && `one failure every ${figure(asset.days_between_failures)} days, and ${asset.failures_last_year || "none"} in the last year`,
    asset.cost && `${plant.currency} ${figure(asset.cost)} booked`.trim(),
    asset.downtime_hours && `${figure(asset.downtime_hours)} hours down`,
  ];
  return make("p", {}, `${facts.filter(Boolean).join("; ")}. `, asset.trend === "steady" ? "No clear trend." : trendTag(asset));
}

function partsOf(name, jobs) {
  const next = position => jobs.find(job => job.part === position.part && job.slot === position.slot);
  const worn = ({ age, interval, action }) => interval && ["replace", "overhaul"].includes(action) && age != null &&
    make("span", { class: "gauge" }, make("span", { class: age > interval ? "bar over" : "bar", style: `width: ${Math.min(100 * age / interval, 100)}%` }));
  return table("Parts", [
    ["Part", position => [link("part", position.part), position.slot && ` ${position.slot}`]],
    ["Age", ({ age, unit, born_known }) => age == null ? "" : `${born_known ? "" : "at least "}${figure(age)} ${unit}`, "n"],
    ["", worn, "wide"],
    ["Plan", ({ action, interval, unit }) => interval == null ? "no fixed PM" : `${action} every ${figure(interval)} ${unit}`],
    ["Next job", position => iso(next(position)?.date) || (position.due == null ? "" : `due ${iso(position.due)}`), "n"],
  ], unpacked("positions").where("asset", name).filter(position => position.active));
}

pages.asset = (body, name) => {
  const [asset] = unpacked("assets").where("asset", name), jobs = unpacked("jobs").where("asset", name);
  if (!asset) return body.append(soft("This plan has no such asset."));
  body.firstChild.append(" ", make("small", {}, [asset.asset_name, asset.type, asset.in_service ? "" : "retired"].filter(Boolean).join(" · ")));
  body.append(assetFacts(asset), ...warningsOn("asset", name), flowing(partsOf(name, jobs)),
    table("Next jobs", [
      ["Date", job => iso(job.date), "day"],
      ["Job", job => link("job", job.job, jobWords(job))],
      ["Crew", job => job.crew, "wide"],
      ["Hours", job => figure(job.hours), "n"],
      ["Note", job => job.note],
    ], jobs, job => job.past_limit ? "alarm" : "", 10) || soft("No job is planned."),
    table("Jobs that did not fit", [["Due", job => iso(job.due), "day"], ["Job", jobWords], ["Why", job => job.reason]], unpacked("unplaced").where("asset", name)));
  orderHistory(body, "asset", name);
};

function assetList() {
  const assets = unpacked("assets").matching({});
  let order = null;
  const column = (heading, key, cell = asset => figure(asset[key]), kind = "n") => [button(heading, () => { order = key; draw(); }), cell, kind];
  const draw = () => {
    const words = byId("find-asset").value.toLowerCase().split(/\s+/), sign = order === "days_between_failures" ? 1 : -1;
    const found = assets.filter(asset => words.every(word => `${asset.asset} ${asset.asset_name} ${asset.type} ${asset.trend}`.toLowerCase().includes(word)));
    if (order === "asset") found.sort((a, b) => collator.compare(a.asset, b.asset));
    else if (order) found.sort((a, b) => (a[order] == null) - (b[order] == null) || sign * (a[order] - b[order]));
    byId("asset-list").replaceChildren(table("", [
      column("Asset", "asset", asset => [link("asset", asset.asset), ` ${asset.asset_name} `, !asset.in_service && tag("retired")], ""),
      ["Type", asset => asset.type, "wide"],
      column("All failures", "failures"),
      column("In the last year", "failures_last_year", undefined, "n wide"),
      column("Days between failures", "days_between_failures"),
      ["Trend", trendTag],
      column("Booked cost", "cost", undefined, "n wide"),
      column("Hours down", "downtime_hours", undefined, "n wide"),
    ], found, undefined, 40) || soft("No asset matches."));
  };
  byId("find-asset").addEventListener("input", draw);
  draw();
}
