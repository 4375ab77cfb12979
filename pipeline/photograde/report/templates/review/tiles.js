// How one photo is drawn: small in the grid, or large in the viewer. A click's `action` says what it does.
"use strict";

function acting(action, made) {
  made.dataset.action = action;
  return made;
}

function picture(photo) {
  if (!photo.pictured) return absent(photo.status === "ok" ? "No picture" : spaced(photo.status));
  const src = `thumbnails/${photo.sha256.slice(0, 2)}/${photo.sha256}.thm`;
  const image = element("img", { src, alt: photo.name, draggable: false });
  image.onerror = () => image.replaceWith(absent("No picture"));
  return image;
}

function decisionButtons(keep, reject) {
  const button = (action, text, title) =>
    acting(action, element("button", { className: action, title, ariaLabel: title, tabIndex: -1 }, text));
  return element("span", { className: "decide" }, button("keep", keep, "Keep"), button("reject", reject, "Reject"));
}

function frame(photo, ...more) {
  return acting("open", element("div", { className: "frame" }, picture(photo), element("span", { className: "badge" }), ...more));
}

const scoreOf = (photo) => (photo.score === null ? "" : photo.score.toFixed(2));
const labelsOf = ({ split, classes }) => readable([split, classes.join(", ")].filter(Boolean).join(" · "));
const unbroken = (text) => text.replaceAll(" ", "\u00a0");

function tileOf(photo) {
  const group = { className: "group", tabIndex: -1, title: "Compare them side by side" };
  return element(
    "div",
    { className: "tile", title: photo.name, photo },
    frame(
      photo,
      acting("select", element("input", { type: "checkbox", tabIndex: -1, ariaLabel: "Select" })),
      photo.group !== null &&
        acting("compare", element("button", group, `${photo.wins ? "Winner" : "Group"} of ${thousands(photo.groupSize)}`)),
    ),
    element(
      "div",
      { className: "under" },
      element(
        "div",
        { className: "grow" },
        element("span", { className: "line" }, element("b", {}, scoreOf(photo)), " ", element("span", { className: "warn" }, flagsOf(photo))),
        element("bdi", { className: "line muted" }, [photo.name.split("/").pop(), labelsOf(photo)].filter(Boolean).join(" · ")),
      ),
      decisionButtons("✓", "✕"),
    ),
  );
}

function panelOf(photo) {
  const facts = [
    photo.score === null ? spaced(photo.status) : `Score ${scoreOf(photo)}`,
    photo.width && `${photo.width} × ${photo.height}`,
    photo.size !== null && fileSize(photo.size),
  ];
  const role = photo.wins ? "Winner" : { copy: "Copy", edit: "Edit", shot: "Another shot" }[photo.match];
  return element(
    "div",
    { className: "panel", photo },
    frame(photo),
    element(
      "div",
      { className: "under" },
      element(
        "div",
        { className: "grow" },
        element("p", { className: "name path" }, photo.name),
        element("p", { className: "muted" }, facts.filter(Boolean).map(unbroken).join(" · ")),
        labelsOf(photo) && element("p", { className: "name labels" }, labelsOf(photo)),
        element("p", { className: "warn" }, flagsOf(photo)),
        element("p", { className: "name why" }, role && element("b", {}, `${role} · `), readable(photo.detail)),
      ),
      decisionButtons("Keep", "Reject"),
    ),
  );
}

// Brings a tile or a panel up to date, and leaves its picture alone.
function paint(drawn, isCurrent) {
  const { stays, label } = outcomeOf(drawn.photo);
  const decision = choices.of(drawn.photo);
  drawn.dataset.decision = decision ?? "";
  drawn.classList.toggle("dropped", !stays);
  drawn.classList.toggle("current", isCurrent);
  drawn.querySelector(".badge").textContent = [label, choices.isOutdated(drawn.photo) && "Changed"].filter(Boolean).join(" · ");
  for (const button of drawn.querySelectorAll(".decide button")) {
    button.ariaPressed = button.dataset.action === decision;
  }
}

// The photo that a click was on, and what it asks. A second click on a decision takes it back.
function clicked({ target }) {
  const photo = target.closest(".tile, .panel")?.photo;
  const action = target.closest("[data-action]")?.dataset.action;
  if (action === "keep" || action === "reject") {
    choices.decide([photo], choices.of(photo) === action ? null : action);
  }
  return { photo, action };
}
