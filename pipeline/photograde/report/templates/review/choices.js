// A person's decisions: their history, their place in the browser, and their file.
"use strict";

// A change is [path, choice]. A choice is { decision, sha256 }, or null for none.
class Choices {
  byPath = new Map();
  done = [];
  undone = [];
  onchange = () => {};
  #database = null;
  #edits = 0;
  #writing = 0;
  #hasFailed = false;

  // IndexedDB, since localStorage is full at about 40,000 decisions.
  async open() {
    try {
      const request = indexedDB.open(`photograde review ${JSON.stringify(source)}`);
      request.onupgradeneeded = () => request.result.createObjectStore("log", { autoIncrement: true });
      this.#database = await new Promise((resolve, reject) => {
        request.onsuccess = () => resolve(request.result);
        request.onerror = () => reject(request.error);
      });
    } catch {
      this.#fail();
    }
    await this.refresh();
  }

  // Tabs only add to the log, so none overwrites another's work. This reads and shortens it.
  async refresh() {
    if (this.#hasFailed || !this.#database) return;
    const edits = this.#edits;
    const stored = new Map();
    await this.#transact((log) => {
      log.getAll().onsuccess = ({ target: { result } }) => {
        for (const changes of result) Choices.#apply(stored, changes);
        if (result.length > 1) {
          log.clear();
          log.add([...stored]);
        }
      };
    });
    if (this.#hasFailed) return;
    if (edits !== this.#edits) return this.refresh();
    this.byPath = stored;
    this.onchange();
  }

  get isSaved() {
    return this.#hasFailed ? !this.byPath.size : !this.#writing;
  }

  // A decision holds only for the content that was seen, if it names one.
  of(photo) {
    const choice = this.byPath.get(photo.path);
    return choice && [null, photo.sha256].includes(choice.sha256) ? choice.decision : null;
  }

  isOutdated(photo) {
    return this.byPath.has(photo.path) && !this.of(photo);
  }

  decide(chosen, decision) {
    this.#change(chosen.map(({ path, sha256 }) => [path, decision && { decision, sha256 }]));
  }

  undo() {
    if (this.done.length) this.undone.push(this.#write(this.done.pop()));
    this.onchange();
  }

  redo() {
    if (this.undone.length) this.done.push(this.#write(this.undone.pop()));
    this.onchange();
  }

  toLines() {
    return [...this.byPath.keys()].sort().map((path) => `${JSON.stringify({ path, ...this.byPath.get(path) })}\n`);
  }

  // Takes all of a file or none of it, and gives the number of its decisions.
  load(text) {
    const loaded = new Map();
    text.split("\n").forEach((line, index) => {
      if (!line.trim()) return;
      const wrong = (what) => new Error(`line ${index + 1} ${what}`);
      let record;
      try {
        record = JSON.parse(line);
      } catch {
        throw wrong("is not JSON");
      }
      const { path, decision, sha256 = null } = record ?? {};
      if (typeof path !== "string" || !path) throw wrong("has no path");
      if (decision !== "keep" && decision !== "reject") throw wrong('says neither "keep" nor "reject"');
      if (sha256 !== null && !(typeof sha256 === "string" && /^[0-9a-f]{64}$/i.test(sha256))) {
        throw wrong("has a sha256 that is not 64 hex digits");
      }
      if ((loaded.get(path)?.decision ?? decision) !== decision) throw wrong("contradicts an earlier one");
      loaded.set(path, { decision, sha256: sha256 && sha256.toLowerCase() });
    });
    this.#change([...loaded]);
    return loaded.size;
  }

  #change(changes) {
    const real = changes.filter(([path, choice]) => {
      const before = this.byPath.get(path);
      return before?.decision !== choice?.decision || before?.sha256 !== choice?.sha256;
    });
    if (!real.length) return;
    this.done.push(this.#write(real));
    this.undone = [];
    this.onchange();
  }

  // Gives the changes that reverse these.
  #write(changes) {
    const reverse = changes.map(([path]) => [path, this.byPath.get(path) ?? null]);
    Choices.#apply(this.byPath, changes);
    this.#edits += 1;
    this.#writing += 1;
    this.#transact((log) => {
      log.add(changes);
      log.transaction.commit?.();
    }).then(() => (this.#writing -= 1));
    return reverse;
  }

  #transact(work) {
    return new Promise((resolve, reject) => {
      const transaction = this.#database.transaction("log", "readwrite");
      transaction.oncomplete = resolve;
      transaction.onabort = reject;
      work(transaction.objectStore("log"));
    }).catch(() => this.#fail());
  }

  #fail() {
    this.#hasFailed = true;
    say("This browser cannot store your decisions. Download them before you leave the page.", "bad");
  }

  static #apply(byPath, changes) {
    for (const [path, choice] of changes) {
      if (choice) byPath.set(path, choice);
      else byPath.delete(path);
    }
  }
}

const choices = new Choices();
const rules = { cut: null, dedupe: false };
const isCut = (photo) => rules.cut !== null && photo.merit < meritOf(rules.cut);

// What the command does with a photo. `isOpen` if only the command can tell.
function outcomeOf(photo) {
  const own = outcomeAlone(photo);
  if (own.stays || choices.of(photo)) return own;
  // A raw file and its JPEG stay if either would. Null stands for one that the site does not show.
  const others = photo.twins.map((index) => (index === null ? { stays: true, isOpen: true } : outcomeAlone(photos[index])));
  if (others.some((each) => each.stays && !each.isOpen)) return { stays: true, label: "Kept with its pair" };
  return others.some((each) => each.stays) ? { stays: true, isOpen: true, label: "May stay" } : own;
}

function outcomeAlone(photo) {
  const decision = choices.of(photo);
  if (decision) return { stays: decision === "keep", label: decision === "keep" ? "Kept by you" : "Rejected" };
  if (photo.status !== "ok") {
    if (photo.unjudged) return { stays: true, label: "Not judged" };
    return photo.unreached ? { stays: true, label: "Out of reach" } : { stays: false, label: "Unreadable" };
  }
  if (isCut(photo)) return { stays: false, label: "Cut" };
  if (rules.dedupe && photo.group !== null && !photo.wins) {
    const [winner] = groups.get(photo.group);
    const isLeft = winner.wins && !isCut(winner) && choices.of(winner) !== "reject";
    if (isLeft) return { stays: false, label: "Duplicate" };
    // Without its winner, a group is judged again among those that are left.
    return { stays: true, isOpen: true, label: "May stay" };
  }
  return { stays: true, label: "" };
}
