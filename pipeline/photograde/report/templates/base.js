// What the scripts of every page share.
"use strict";

const byId = (id) => document.getElementById(id);
const thousands = (count) => count.toLocaleString("en-US");
const spaced = (name) => name.replaceAll("_", " ");
const flagsOf = (photo) => photo.flags.map(spaced).join(", ");
const absent = (text) => element("span", { className: "absent muted" }, text);

// Names reach the page only as text nodes and properties, never as markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter(Boolean));
  return made;
}

async function copyCommand({ currentTarget: button }) {
  const command = button.parentElement.querySelector("code");
  try {
    await navigator.clipboard.writeText(command.textContent);
    button.textContent = "Copied";
  } catch {
    // A page served over plain HTTP has no clipboard.
    getSelection().selectAllChildren(command);
    button.textContent = "Selected";
  }
}
