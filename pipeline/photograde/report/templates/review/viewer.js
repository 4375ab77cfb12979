// One photo enlarged, or the members of its group side by side.
"use strict";

const MOST_PANELS = 12;

const viewer = {
  photo: null,
  isComparing: false,

  get isOpen() {
    return byId("viewer").open;
  },

  open(photo, compare = false) {
    if (!photo) return;
    this.photo = photo;
    this.isComparing = compare && photo.group !== null;
    const shown = this.isComparing ? this.members() : [photo];
    byId("panels").className = this.isComparing ? "several" : "single";
    byId("panels").replaceChildren(...shown.map(panelOf));
    byId("viewer-title").textContent = this.title(shown.length);
    byId("compare").hidden = photo.group === null;
    byId("compare").textContent = this.isComparing ? "Enlarge" : "Compare";
    if (!this.isOpen) byId("viewer").showModal();
    byId("viewer").focus();
    this.draw();
    byId("panels").querySelector(".current").scrollIntoView({ block: "nearest" });
  },

  // The winner, and the page of the others that holds the current photo.
  members() {
    const [first, ...others] = groups.get(this.photo.group);
    const size = MOST_PANELS - 1;
    const start = Math.floor(Math.max(0, others.indexOf(this.photo)) / size) * size;
    return [first, ...others.slice(start, start + size)];
  },

  title(shown) {
    const { groupSize } = this.photo;
    if (this.isComparing) return `A group of ${thousands(groupSize)}${shown < groupSize ? `, with ${shown} shown` : ""}`;
    if (this.photo !== grid.current) return `One of a group of ${thousands(groupSize)}`;
    return `${thousands(grid.cursor + 1)} of ${thousands(grid.photos.length)}`;
  },

  draw() {
    for (const panel of byId("panels").children) paint(panel, panel.photo === this.photo);
  },

  step(by) {
    if (this.isComparing) {
      const members = groups.get(this.photo.group);
      this.open(members.at((members.indexOf(this.photo) + by) % members.length), true);
    } else {
      grid.moveTo(grid.cursor + by);
      this.open(grid.current);
    }
  },

  toggle() {
    this.open(this.photo, !this.isComparing);
  },

  decide(decision) {
    choices.decide([this.photo], decision);
    if (decision) this.step(1);
  },
};

byId("panels").onclick = (event) => {
  const { photo, action } = clicked(event);
  if (photo) viewer.open(photo, viewer.isComparing && action !== "open");
};
byId("compare").onclick = () => viewer.toggle();
byId("previous").onclick = () => viewer.step(-1);
byId("next").onclick = () => viewer.step(1);
byId("close").onclick = () => byId("viewer").close();
byId("viewer").onclose = () => byId("grid").focus({ preventScroll: true });
