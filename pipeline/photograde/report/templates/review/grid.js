// The grid holds tiles only for the rows on screen, so its length costs nothing.
"use strict";

const grid = {
  photos: [],
  selected: new Set(),
  // Positions in `photos`: where the keys act, and where a range starts.
  cursor: 0,
  anchor: 0,
  across: 1,
  rowHeight: 1,
  // How much of the grid has scrolled past the top, in pixels.
  above: 0,
  tiles: new Map(),

  // The selection goes, so that no key can decide on a photo that a filter hides.
  show(shown) {
    Object.assign(this, { photos: shown, selected: new Set(), cursor: 0, anchor: 0 });
    this.measure();
  },

  measure() {
    const gap = 10;
    const caption = 44;
    const width = byId("grid").clientWidth;
    this.across = Math.max(2, Math.floor(width / 210));
    this.rowHeight = Math.round((0.75 * (width + gap)) / this.across) + caption + gap;
    byId("grid").style.height = `${Math.ceil(this.photos.length / this.across) * this.rowHeight}px`;
    byId("tiles").style.cssText = `--across: ${this.across}; --height: ${this.rowHeight - gap}px; gap: ${gap}px`;
    this.draw();
  },

  // The photos at the top stay there, however many now fit in a row.
  resize() {
    const { across, rowHeight, above } = this;
    this.measure();
    if (above <= 0 || (across === this.across && rowHeight === this.rowHeight)) return;
    scrollBy(0, ((above / rowHeight) * across * this.rowHeight) / this.across - this.above);
    this.draw();
  },

  draw(hasOnlyScrolled = false) {
    const above = (this.above = -byId("grid").getBoundingClientRect().top);
    const firstRow = Math.max(0, Math.floor(above / this.rowHeight) - 1);
    const lastRow = Math.max(0, Math.ceil((above + innerHeight) / this.rowHeight) + 1);
    const visible = this.photos.slice(firstRow * this.across, lastRow * this.across);
    const tiles = new Map(visible.map((photo) => [photo, this.tiles.get(photo) ?? tileOf(photo)]));
    for (const [photo, tile] of this.tiles) if (!tiles.has(photo)) tile.remove();
    this.tiles = tiles;
    const holder = byId("tiles");
    holder.style.top = `${firstRow * this.rowHeight}px`;
    [...tiles].forEach(([photo, tile], position) => {
      if (hasOnlyScrolled && holder.children[position] === tile) return;
      if (holder.children[position] !== tile) holder.insertBefore(tile, holder.children[position] ?? null);
      paint(tile, photo === this.current);
      tile.classList.toggle("selected", this.selected.has(photo));
      tile.querySelector("input").checked = this.selected.has(photo);
    });
    if (hasOnlyScrolled) return;
    byId("selected").textContent = this.selected.size ? `· ${thousands(this.selected.size)} selected` : "";
    byId("select-all").textContent = this.selected.size ? "Select none" : "Select all";
  },

  get current() {
    return this.photos[this.cursor];
  },

  moveTo(position, extend = false) {
    if (!this.photos.length) return;
    const range = () => this.photos.slice(Math.min(this.anchor, this.cursor), Math.max(this.anchor, this.cursor) + 1);
    if (extend) for (const photo of range()) this.selected.delete(photo);
    this.cursor = Math.max(0, Math.min(this.photos.length - 1, position));
    if (extend) for (const photo of range()) this.selected.add(photo);
    else this.anchor = this.cursor;
    this.reveal();
  },

  // Scrolls to the cursor, and says whether it was out of sight.
  reveal() {
    const top = byId("grid").getBoundingClientRect().top + Math.floor(this.cursor / this.across) * this.rowHeight;
    const ceiling = byId("actions").offsetHeight + 6;
    const wasHidden = top + this.rowHeight < ceiling || top > innerHeight;
    scrollBy(0, top < ceiling ? top - ceiling : Math.max(0, top + this.rowHeight - innerHeight));
    this.draw();
    return wasHidden;
  },

  toggle() {
    if (this.current && !this.selected.delete(this.current)) this.selected.add(this.current);
    this.draw();
  },

  select(chosen) {
    this.selected = new Set(chosen);
    this.draw();
  },

  // On the selection, or else on the photo at the cursor, but never on one that is out of sight.
  decide(decision) {
    if (this.selected.size) {
      choices.decide([...this.selected], decision);
      this.select([]);
    } else if (this.current && !this.reveal()) {
      choices.decide([this.current], decision);
      if (decision) this.moveTo(this.cursor + 1);
    }
  },
};

byId("grid").onclick = (event) => {
  const { photo, action } = clicked(event);
  if (!photo) return;
  byId("grid").focus({ preventScroll: true });
  grid.moveTo(grid.photos.indexOf(photo), event.shiftKey);
  if (event.shiftKey) return;
  if (action === "select" || event.ctrlKey || event.metaKey) grid.toggle();
  else if (action === "open" || action === "compare") viewer.open(photo, action === "compare");
};
addEventListener("scroll", () => grid.draw(true), { passive: true });
addEventListener("resize", () => grid.resize());
