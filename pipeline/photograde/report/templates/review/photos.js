// The photos, and the words for them.
"use strict";

const { columns, source, higherIsBetter, listed, dedupe, toTrain, release } = JSON.parse(byId("data").textContent);
byId("data").remove();

const photos = columns.path.map((path, index) => {
  const photo = { index, name: readable(path), split: null, classes: [], twins: [] };
  for (const column in columns) photo[column] = columns[column][index];
  photo.flags = photo.flags ? photo.flags.split(",") : [];
  photo.folder = path.slice(0, path.lastIndexOf("/") + 1);
  photo.searched = folded(photo.name);
  photo.merit = photo.score === null ? null : meritOf(photo.score);
  return photo;
});

// Each group's members, with the winner first.
const groups = new Map();
for (const photo of photos.filter((each) => each.group !== null)) {
  if (!groups.has(photo.group)) groups.set(photo.group, []);
  groups.get(photo.group)[photo.wins ? "unshift" : "push"](photo);
}

function meritOf(score) {
  return higherIsBetter ? score : -score;
}

function folded(text) {
  return text.normalize("NFC").toLowerCase();
}

// Spells out control characters, those that reorder text, and bytes that are not UTF-8.
function readable(text) {
  return text.replace(/[\0-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]/gu, (found) => {
    const point = found.charCodeAt(0);
    const isByte = point < 0x100 || (point >= 0xdc80 && point <= 0xdcff);
    const hex = (isByte ? point & 0xff : point).toString(16).padStart(2, "0");
    return { "\n": "\\n", "\r": "\\r", "\t": "\\t" }[found] ?? `\\${isByte ? "x" : "u"}${hex}`;
  });
}

const counted = (count, one, many = `${one}s`) => `${thousands(count)} ${count === 1 ? one : many}`;

function fileSize(bytes) {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 999_500 ? `${Math.round(bytes / 1000)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}

function say(text, tone = "muted") {
  Object.assign(byId("message"), { textContent: text, className: `note name ${tone}`, hidden: !text });
}
