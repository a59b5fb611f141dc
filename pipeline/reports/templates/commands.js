// Commands to copy. The report holds no path, so the plant's folder is read from where the file lies.
const outFolder = (() => {
  const found = location.protocol === "file:" && location.pathname.match(/^(.+)\/(latest|runs\/[^/]+)\/report\.html$/);
  return found ? (location.host && `//${location.host}`) + decodeURIComponent(found[1]).replace(/^\/(?=[a-z]:)/i, "") : "";
})();
const plantFolder = outFolder.match(/^(.+)\/out$/)?.[1] ?? ".";
const whereToRun = plantFolder === "." ? "Run commands in the plant's folder." : "";

// Double quotes mean the same in sh, PowerShell and cmd, unless the word has a character that one of them acts on.
function quoted(word) {
  if (/^[\w./:=-]+$/.test(word)) return word;
  if (!/["$`\\!%“”„\x00-\x1f]/.test(word)) return `"${word}"`;
  return `'${navigator.platform.startsWith("Win") ? word.replace(/['‘’‚‛]/g, "$&$&") : word.replaceAll("'", "'\\''")}'`;
}

function decideCommand(verb, options) {
  const out = plantFolder === "." && outFolder ? { out: outFolder } : {};
  const words = Object.entries({ ...options, ...out }).flatMap(([name, value]) => value.startsWith("-") ? [`--${name}=${value}`] : [`--${name}`, value]);
  return ["pmplan", "decide", plantFolder, verb, ...words].map(quoted).join(" ");
}

// `choices` are [label, function that gives the command]. Each button shows its own, and copies it.
function commandBox(choices) {
  let [[, current]] = choices;
  const code = make("code", {}, current()), said = make("span", { class: "good", role: "status" });
  const copy = async command => {
    code.textContent = (current = command)();
    getSelection().selectAllChildren(code);
    const copied = await navigator.clipboard?.writeText(code.textContent).then(() => true, () => false) || document.execCommand("copy");
    said.textContent = copied ? "Copied" : "Selected: copy it";
    setTimeout(() => said.textContent = "", 2000);
  };
  const box = make("div", { class: "command" }, code, choices.map(([label, command]) => button(label, () => copy(command))), said);
  return Object.assign(box, { refresh: () => code.textContent = current() });
}

const answerBox = part => commandBox(["accept", "decline"].map(verb => [`Copy ${verb}`, () => decideCommand(verb, { part })]));
