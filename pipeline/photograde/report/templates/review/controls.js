// The filters, the rules, the buttons and the keys.
"use strict";

const MOST_FOLDERS = 2000;
const numberIn = (id) => (Number.isFinite(byId(id).valueAsNumber) ? byId(id).valueAsNumber : null);

const SHOWS = {
  "": () => true,
  dropped: (photo) => !outcomeOf(photo).stays,
  kept: (photo) => outcomeOf(photo).stays,
  grouped: (photo) => photo.group !== null,
  undecided: (photo) => !choices.of(photo),
  keep: (photo) => choices.of(photo) === "keep",
  reject: (photo) => choices.of(photo) === "reject",
  changed: (photo) => choices.isOutdated(photo),
};

// The lowest key comes first, and a photo with none last.
const SORTS = {
  worst: ({ merit }) => merit,
  best: ({ merit }) => merit && -merit,
  cut: ({ merit }) => (merit === null || rules.cut === null ? merit : Math.abs(merit - meritOf(rules.cut))),
  path: ({ index }) => index,
  group: ({ group, wins }) => group && 2 * group - wins,
  pixels: ({ width, height }) => width && -width * height,
  bytes: ({ size }) => size && -size,
};

// Fills a filter's menu with the values that photos have, and gives its test.
function menu(id, valuesOf, label, most = Infinity) {
  const counts = new Map();
  for (const photo of photos) {
    for (const value of valuesOf(photo)) counts.set(value, (counts.get(value) ?? 0) + 1);
  }
  const values = [...counts.keys()].sort((a, b) => counts.get(b) - counts.get(a)).slice(0, most).sort();
  byId(id).append(...values.map((value) => new Option(`${label(value)} (${thousands(counts.get(value))})`)));
  return () => {
    const value = values[byId(id).selectedIndex - 1];
    return value === undefined ? () => true : (photo) => valuesOf(photo).includes(value);
  };
}

// A photo is in its folder and in those above it.
const lineages = new Map([["", [""]]]);
function foldersOf({ folder }) {
  if (!lineages.has(folder)) {
    lineages.set(folder, [...folder.matchAll(/\/+/g)].map((slash) => folder.slice(0, slash.index + slash[0].length)));
  }
  return lineages.get(folder);
}

const menus = [
  menu("folder", foldersOf, (folder) => readable(folder) || "Top level", MOST_FOLDERS),
  menu("flag", ({ flags }) => (flags.length ? ["(any)", ...flags] : ["(none)"]), (flag) => ({ "(any)": "Any flag", "(none)": "No flag" })[flag] ?? spaced(flag)),
  menu("status", ({ status }) => [status], spaced),
  // The empty text stands for none, since a class may have any other name.
  columns.split && menu("split", ({ split }) => [split ?? ""], (split) => readable(split) || "No split"),
  columns.classes && menu("labels", ({ classes }) => (classes.length ? classes : [""]), (name) => readable(name) || "No label"),
].filter(Boolean);

function filter() {
  const [name, low, high] = [folded(byId("name").value), numberIn("low"), numberIn("high")];
  const tests = [
    ...menus.map((test) => test()),
    SHOWS[byId("show").value],
    ({ searched }) => searched.includes(name),
    ({ score }) => low === null || (score !== null && score >= low),
    ({ score }) => high === null || (score !== null && score <= high),
  ];
  const keyOf = SORTS[byId("sort").value];
  const keys = Float64Array.from(photos, (photo) => keyOf(photo) ?? Number.MAX_VALUE);
  const shown = photos.filter((photo) => tests.every((test) => test(photo)));
  grid.show(shown.sort((a, b) => keys[a.index] - keys[b.index]));
  const all = counted(photos.length, "photo");
  byId("count").textContent = shown.length === photos.length ? all : `${thousands(shown.length)} of ${all}`;
  byId("empty").hidden = shown.length > 0;
}

function update() {
  let [kept, open, outdated] = [0, 0, 0];
  const taught = { keep: 0, reject: 0 };
  for (const photo of photos) {
    if (photo.status === "ok" && choices.of(photo)) taught[choices.of(photo)] += 1;
    const { stays, isOpen } = outcomeOf(photo);
    if (isOpen) open += 1;
    else if (stays) kept += 1;
    if (choices.isOutdated(photo)) outdated += 1;
  }
  const decided = choices.byPath.size;
  byId("tally").replaceChildren(
    element("b", { className: "good" }, `Keeps ${thousands(kept)}`),
    " · ",
    element("b", { className: "bad" }, `drops ${thousands(photos.length - kept - open)}`),
    open ? ` · ${thousands(open)} may stay` : "",
    photos.length < listed ? " of those shown" : "",
    element("span", { className: "muted" }, ` · ${counted(decided, "decision")}`),
  );
  byId("changed").hidden = !outdated;
  byId("changed").textContent = `${counted(outdated, "photo has", "photos have")} changed since you decided. Such a decision is not applied: show “Changed since decided”, and decide again.`;
  const words = [rules.cut !== null && `--worse-than ${rules.cut}`, rules.dedupe && dedupe];
  // `curate` refuses an empty file.
  byId("rules").textContent = [...words, decided && "--decisions decisions.jsonl"].filter(Boolean).join(" ");
  const [inAll, ofEach] = toTrain;
  byId("teach").hidden = taught.keep + taught.reject < inAll || Math.min(taught.keep, taught.reject) < ofEach;
  byId("download").disabled = !decided;
  byId("copy").textContent = "Copy";
  byId("undo").disabled = byId("viewer-undo").disabled = !choices.done.length;
  byId("redo").disabled = !choices.undone.length;
  grid.draw();
  viewer.draw();
}

function applyRules() {
  Object.assign(rules, { cut: numberIn("cut"), dedupe: byId("dedupe").checked });
  filter();
  update();
}

// The rules are remembered until a report starts from others, or from another release's scores.
function remembered(fresh) {
  const key = `photograde rules ${JSON.stringify([source, byId("command").firstChild.data, byId("cut").defaultValue, dedupe, release])}`;
  try {
    if (fresh) localStorage.setItem(key, JSON.stringify(fresh));
    return JSON.parse(localStorage.getItem(key));
  } catch {
    // The page then opens with the report's own, and shows them.
    return null;
  }
}

async function download() {
  await choices.refresh();
  const href = URL.createObjectURL(new Blob(choices.toLines(), { type: "application/jsonl" }));
  element("a", { href, download: "decisions.jsonl" }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

async function load() {
  const [file] = byId("file").files;
  if (!file) return;
  try {
    const text = new TextDecoder("utf-8", { fatal: true }).decode(await file.arrayBuffer());
    say(`Loaded ${counted(choices.load(text), "decision")} from ${file.name}.`);
    filter();
  } catch (error) {
    const cause = error instanceof TypeError ? "it is not UTF-8 text" : error.message;
    say(`Nothing was loaded from ${file.name}: ${cause}. Choose a file that this page downloaded.`, "bad");
  }
  byId("file").value = "";
}

function actionFor({ key, shiftKey, ctrlKey, metaKey, altKey, target }) {
  if (altKey || target.matches("select, input:not([type=checkbox])")) return null;
  const name = key.length === 1 ? key.toLowerCase() : key;
  const history = { z: () => (shiftKey ? choices.redo() : choices.undo()), y: () => choices.redo() };
  if (ctrlKey || metaKey) return { ...history, a: !viewer.isOpen && (() => grid.select(grid.photos)) }[name];
  if ((name === " " || name === "Enter") && target.matches("button, input")) return null;
  const place = viewer.isOpen ? viewer : grid;
  const common = { ...history, k: () => place.decide("keep"), x: () => place.decide("reject"), c: () => place.decide(null) };
  if (viewer.isOpen) {
    return { ...common, ArrowLeft: () => viewer.step(-1), ArrowRight: () => viewer.step(1), g: () => viewer.toggle() }[name];
  }
  const page = grid.across * Math.max(1, Math.floor(innerHeight / grid.rowHeight) - 1);
  const by = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -grid.across, ArrowDown: grid.across, PageUp: -page, PageDown: page, Home: -Infinity, End: Infinity }[name];
  if (by) {
    return () => {
      byId("grid").focus({ preventScroll: true });
      grid.moveTo(grid.cursor + by, shiftKey);
    };
  }
  return {
    ...common,
    " ": () => grid.toggle(),
    Escape: () => grid.select([]),
    Enter: () => viewer.open(grid.current),
    g: () => viewer.open(grid.current, true),
  }[name];
}

async function start() {
  const earlier = remembered();
  if (earlier) [byId("cut").value, byId("dedupe").checked] = [earlier.cut ?? "", earlier.dedupe];
  await choices.open();
  choices.onchange = update;
  applyRules();
  byId("cut").oninput = byId("dedupe").oninput = () => {
    applyRules();
    remembered(rules);
  };
  byId("filters").oninput = filter;
  byId("filters").onsubmit = (event) => event.preventDefault();
  // The event comes before the fields are emptied.
  byId("filters").onreset = () => setTimeout(filter);
  byId("select-all").onclick = () => grid.select(grid.selected.size ? [] : grid.photos);
  byId("keep").onclick = () => grid.decide("keep");
  byId("reject").onclick = () => grid.decide("reject");
  byId("clear").onclick = () => grid.decide(null);
  byId("undo").onclick = byId("viewer-undo").onclick = () => choices.undo();
  byId("redo").onclick = () => choices.redo();
  byId("download").onclick = download;
  byId("load").onclick = () => byId("file").click();
  byId("file").onchange = load;
  byId("copy").onclick = byId("copy-train").onclick = copyCommand;
  addEventListener("keydown", (event) => {
    const action = actionFor(event);
    if (!action) return;
    event.preventDefault();
    action();
  });
  addEventListener("focus", () => choices.refresh());
  addEventListener("beforeunload", (event) => choices.isSaved || event.preventDefault());
}

start();
