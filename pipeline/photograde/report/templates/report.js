"use strict";

const { photos, stops, scored, beside } = JSON.parse(byId("data").textContent);

function picture(photo, alt) {
  return photo.image ? element("img", { src: photo.image, alt }) : absent("No picture");
}

function fill(gallery, ranks) {
  const tiles = ranks.map((rank, index) => {
    const photo = photos[rank];
    return element(
      "button",
      { className: "tile", title: photo.path, onclick: () => enlarge(ranks, index) },
      picture(photo, ""),
      element(
        "span",
        { className: "line" },
        element("b", {}, photo.score),
        " ",
        element("bdi", { className: "muted" }, photo.path.split("/").pop()),
      ),
      element("span", { className: "line warn" }, flagsOf(photo)),
    );
  });
  gallery.replaceChildren(...(tiles.length ? tiles : [element("p", { className: "muted" }, "None")]));
}

function enlarge(ranks, index) {
  const viewer = byId("viewer");
  const photo = photos[ranks[index]];
  viewer.querySelector(".stage").replaceChildren(picture(photo, photo.path));
  byId("viewer-path").textContent = photo.path;
  byId("viewer-facts").textContent = [
    `Score ${photo.score}`,
    flagsOf(photo) || "no flags",
    photo.size.join(" × "),
    `${index + 1} of ${ranks.length}`,
  ].join(" · ");
  const step = (by) => enlarge(ranks, (index + by + ranks.length) % ranks.length);
  byId("previous").onclick = () => step(-1);
  byId("next").onclick = () => step(1);
  viewer.onkeydown = (event) => {
    const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (by) step(by);
  };
  if (!viewer.open) viewer.showModal();
}

function showCut() {
  const index = byId("cut").valueAsNumber;
  const { score, dropped } = stops[index];
  const kept = scored - dropped;
  const ranksFrom = (first) =>
    Array.from({ length: beside }, (_, n) => first + n).filter((rank) => rank in photos);
  byId("cut-score").textContent = score;
  byId("dropped").textContent = thousands(dropped);
  byId("kept").textContent = thousands(kept);
  // Rounded down, so that 100% means all.
  byId("kept-share").textContent = `(${Math.floor((1000 * kept) / scored) / 10}% of those scored)`;
  byId("rule").textContent = `--worse-than ${score}`;
  byId("copy").textContent = "Copy";
  byId("cut").setAttribute("aria-valuetext", `${score}, keeps ${thousands(kept)}`);
  const histogram = document.querySelector(".histogram");
  histogram.style.setProperty("--cut", `${(100 * index) / (stops.length - 1)}%`);
  histogram.querySelectorAll("div").forEach((bar, n) => bar.classList.toggle("bad", n < index));
  fill(byId("just-dropped"), ranksFrom(dropped - beside + 1));
  fill(byId("just-kept"), ranksFrom(dropped + 1));
}

for (const gallery of document.querySelectorAll("[data-ranks]")) {
  fill(gallery, gallery.dataset.ranks.split(" "));
}
byId("close").onclick = () => byId("viewer").close();
byId("viewer").onclick = ({ target, currentTarget }) => {
  if (target === currentTarget) currentTarget.close();
};
if (stops.length) {
  byId("cut").oninput = showCut;
  byId("copy").onclick = copyCommand;
  showCut();
}
