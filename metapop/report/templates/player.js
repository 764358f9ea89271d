// The map of a report, on Leaflet (above; BSD 2-Clause licence). Users' text only ever goes into text nodes.
"use strict";

const ABSENT = 255;
const KNOWN = "#e6007e";
const SELECTED = "#00e0ff";
const byId = (id) => document.getElementById(id);
const grouped = (number) => number.toLocaleString("en", { maximumSignificantDigits: 15 }).replace("-", "−");
const readShape = (text, options) => L.GeoJSON.geometryToLayer(JSON.parse(text), options);

function element(tag, ...content) {
  const made = document.createElement(tag);
  made.append(...content);
  return made;
}

function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate")));
}

// Patches as their outlines or, while those are too small to see, as discs.
class Patches {
  constructor(map, place, outlines, select) {
    Object.assign(this, { map, place, outlines, select, group: L.layerGroup(), shapes: [], polygons: [] });
    this.discs = place.x.map((x, patch) => L.circleMarker([place.y[patch], x], { interactive: false }));
    // Large patches go first, so that they hide no small ones and no state is favoured.
    this.order = [...place.x.keys()].sort((first, second) => place.areas[second] - place.areas[first]);
    if (place.ground) {
      const picture = `data:image/png;base64,${place.ground}`;
      this.group.addLayer(L.imageOverlay(picture, boundsOf(place), { pane: "tilePane" }));
    }
  }

  paint(look) {
    const { map, place } = this;
    const scale = map.getZoomScale(map.getZoom(), 0);
    const across = Math.max(place.bounds[1] - place.bounds[0], place.bounds[3] - place.bounds[2]) * scale;
    const usual = Math.min(this.outlines.length ? 3 : 6, Math.max(1.2, across / 9 / Math.sqrt(place.x.length)));
    const view = map.getBounds().pad(0.5);
    for (const patch of this.order) {
      const disc = this.discs[patch];
      const least = usual * place.sizes[patch];
      const real = place.toScale ? Math.sqrt(place.areas[patch] / Math.PI) * scale : 0;
      const outlined = real > Math.min(least, 2.5) && this.outlines[patch]?.includes("Polygon");
      const shape = outlined ? this.polygon(patch) : disc;
      const inSight = outlined ? view.intersects(shape.getBounds()) : real > least || view.contains(disc.getLatLng());
      if (this.shapes[patch] && (shape !== this.shapes[patch] || !inSight)) this.group.removeLayer(this.shapes[patch]);
      this.shapes[patch] = inSight ? shape : null;
      if (!inSight) continue;
      shape.setStyle({ ...look(patch, outlined ? Math.max(1.6, real / 5) : Math.max(least, real)), radius: Math.max(least, real) });
      this.group.addLayer(shape);
    }
  }

  polygon(patch) {
    const make = () => readShape(this.outlines[patch], { bubblingMouseEvents: false, smoothFactor: 0.5 });
    return (this.polygons[patch] ??= make().on("click", (event) => this.select(patch, event.latlng)));
  }

  centre(patch) {
    return this.discs[patch].getLatLng();
  }

  extent(patch) {
    if (this.outlines[patch]?.includes("Polygon")) return this.polygon(patch).getBounds();
    const [left, right] = this.place.bounds;
    const half = this.place.toScale ? Math.sqrt(this.place.areas[patch]) / 2 : (right - left) / 30;
    const { lat, lng } = this.centre(patch);
    return L.latLngBounds([lat - half, lng - half], [lat + half, lng + half]);
  }

  // The nearest disc that a finger could have meant. Outlines take their own clicks.
  patchAt(point) {
    const scale = this.map.getZoomScale(this.map.getZoom(), 0);
    let [best, least] = [-1, Infinity];
    this.shapes.forEach((shape, patch) => {
      const pixels = this.map.distance(point, this.centre(patch)) * scale;
      if (pixels < least && pixels < (shape?.getRadius?.() ?? 0) + 12) [best, least] = [patch, pixels];
    });
    return best;
  }
}

// A lattice as a picture, with a pixel a cell.
class Cells {
  constructor(place) {
    const [rows, columns] = place.shape;
    const [left, right, bottom, top] = place.bounds;
    Object.assign(this, { rows, columns, left, bottom, width: (right - left) / columns, height: (top - bottom) / rows });
    this.place = place;
    this.group = L.imageOverlay("data:,", boundsOf(place), { pane: "tilePane" });
  }

  paint(look) {
    const { rows, columns } = this;
    const image = new ImageData(columns, rows);
    const channels = {};
    for (let cell = 0; cell < rows * columns; cell++) {
      const colour = look(cell).fillColor;
      channels[colour] ??= [...colour.match(/\w\w/g).map((pair) => parseInt(pair, 16)), 255];
      image.data.set(channels[colour], 4 * ((rows - 1 - Math.floor(cell / columns)) * columns + (cell % columns)));
    }
    const canvas = Object.assign(element("canvas"), { width: columns, height: rows });
    canvas.getContext("2d").putImageData(image, 0, 0);
    this.group.setUrl(canvas.toDataURL());
  }

  centre(cell) {
    return this.extent(cell).getCenter();
  }

  extent(cell) {
    const y = this.bottom + Math.floor(cell / this.columns) * this.height;
    const x = this.left + (cell % this.columns) * this.width;
    return L.latLngBounds([y, x], [y + this.height, x + this.width]);
  }

  patchAt(point) {
    const row = Math.floor((point.lat - this.bottom) / this.height);
    const cell = row * this.columns + Math.floor((point.lng - this.left) / this.width);
    return boundsOf(this.place).contains(point) && this.place.ids?.[cell] ? cell : -1;
  }
}

function boundsOf({ bounds: [left, right, bottom, top] }) {
  return L.latLngBounds([bottom, left], [top, right]);
}

function legendOf(layer, place, frame, showKnown) {
  const entry = (style, text) => element("span", Object.assign(element("i"), { style }), text);
  const counts = layer.counts[frame];
  const entries = layer.labels.map((label, code) =>
    entry(`background: ${layer.colours[code]}`, `${label} (${grouped(counts[code])})`),
  );
  const absent = place.patches - counts.reduce((sum, count) => sum + count);
  if (absent) entries.push(entry("border: 1px solid #777", `${layer.missing} (${grouped(absent)})`));
  if (layer.known && !place.shape) entries.push(element("label", showKnown, entry(`border: 2px solid ${KNOWN}`, layer.known[0])));
  if (layer.named.size && !place.shape) entries.push(entry("border: 2px dotted #000", "picked by an event"));
  if (layer.shapes.length) entries.push(entry("height: 0.3em; border-radius: 0; background: #000", "an event's barrier or polygon"));
  if (place.ground) entries.push(entry("border-radius: 0; background: #a89f8c", "costly ground (dark grey: impassable)"));
  return entries;
}

function valueOf(layer, patch, code) {
  if (code === ABSENT) return layer.missing;
  if (!layer.numbers?.length) return layer.labels[code];
  const [value, low, high] = layer.numbers.map((column) => (column[patch] === null ? "–" : grouped(column[patch])));
  return value + layer.unit + (low === high ? "" : ` (${low} to ${high})`);
}

async function start() {
  const data = await unpack(byId("map-data").textContent).json();
  for (const layer of data.layers) {
    layer.frames = new Uint8Array(await unpack(layer.frames).arrayBuffer());
    layer.size = layer.frames.length / layer.counts.length;
    layer.missing = layer.numbers ? "no value" : "no habitat";
    layer.named = new Set(layer.named);
    layer.populations = new Set(layer.known?.[1]);
  }
  const [slider, chooser, play, search, status] = ["slider", "layer", "play", "search", "patch"].map(byId);
  const showKnown = Object.assign(element("input"), { type: "checkbox", checked: true, onchange: show });
  const options = { crs: L.CRS.Simple, preferCanvas: true, minZoom: -40, zoomSnap: 0.125, scrollWheelZoom: false };
  const map = L.map("map", options);
  const [roads, popup] = [L.layerGroup(), L.popup({ maxWidth: Math.min(340, innerWidth - 110), maxHeight: 220 })];
  const onTop = L.svg({ pane: "markerPane" });
  let layer, view, selected, timer;

  const frameOf = (layer) => (layer.numbers ? 0 : slider.valueAsNumber);
  const codeOf = (layer, patch) => layer.frames[frameOf(layer) * layer.size + patch];

  function paint() {
    const codes = layer.frames.subarray(frameOf(layer) * layer.size);
    const fills = layer.colours.map((fillColor) => ({ fillColor }));
    view.paint((patch, radius) => {
      const fill = fills[codes[patch]] ?? { fillColor: "#ffffff" };
      if (radius === undefined) return fill;
      if (patch === selected) return { ...fill, fillOpacity: 1, stroke: true, color: SELECTED, weight: 3, dashArray: null };
      const [known, named] = [showKnown.checked && layer.populations.has(patch), layer.named.has(patch)];
      const color = known ? KNOWN : named ? "#000" : "#777";
      const weight = known || named ? Math.min(2.5, radius / 2) : 0.6;
      const stroke = known || named || radius > 3 || data.outlines.length > 0 || codes[patch] === ABSENT;
      return { ...fill, fillOpacity: 1, stroke, color, weight, dashArray: named ? "1 4" : null };
    });
  }

  function show() {
    const before = layer;
    layer = data.layers[chooser.selectedIndex];
    const place = data.places[layer.place];
    if (view?.place !== place) {
      view?.group.remove();
      view = place.shape ? new Cells(place) : new Patches(map, place, data.outlines, select);
      // Patches that events add have other indices in another alternative.
      if (place.ids?.[selected] !== data.places[before?.place]?.ids?.[selected]) {
        selected = undefined;
        popup.close();
      }
    }
    paint();
    view.group.addTo(map);
    if (layer !== before) {
      const look = { color: "#000", weight: 2, fillOpacity: 0.12, interactive: false, renderer: onTop };
      roads.clearLayers();
      for (const index of layer.shapes) roads.addLayer(readShape(data.shapes[index], look));
    }
    byId("legend").replaceChildren(...legendOf(layer, place, frameOf(layer), showKnown));
    byId("time").hidden = Boolean(layer.numbers);
    if (!layer.numbers) {
      const step = data.steps[slider.valueAsNumber];
      byId("step").textContent = data.firstYear === null ? `step ${grouped(step)}` : `year ${data.firstYear + step}`;
      slider.setAttribute("aria-valuetext", byId("step").textContent);
    } else if (timer) play.click();
    if (popup.isOpen()) popup.setContent(describe(selected));
  }

  function describe(patch) {
    const { ids, areas, inMetres } = view.place;
    const row = (name, text, className = "") =>
      Object.assign(element("tr", element("td", name), element("td", text)), { className });
    const measures = data.layers.filter((other) => other.numbers && other !== layer);
    const rows = [layer, ...measures]
      .filter((other) => data.places[other.place].ids[patch] === ids[patch])
      .map((other) => row(other.name, valueOf(other, patch, codeOf(other, patch)), other === layer ? "shown" : ""));
    if (layer.populations.has(patch)) rows.splice(1, 0, row(layer.known[0], "yes"));
    const heading = `Patch ${ids[patch]}, area ${grouped(areas[patch])}${inMetres && view.place.toScale ? " m²" : ""}`;
    return element("div", element("strong", heading), element("table", ...rows));
  }

  function select(patch, point) {
    if (patch < 0) return;
    selected = patch;
    paint();
    popup.setLatLng(point ?? view.centre(patch)).setContent(describe(patch)).openOn(map);
  }

  function find() {
    const [wanted, ids] = [search.value.trim(), view.place.ids];
    const alike = (id) => id.trim().toLowerCase() === wanted.toLowerCase();
    const patch = ids.includes(wanted) ? ids.indexOf(wanted) : ids.findIndex(alike);
    status.textContent = wanted && patch < 0 ? `No patch on this map has the id ${wanted}.` : hint;
    if (!wanted || patch < 0) return;
    map.fitBounds(view.extent(patch).pad(2), { animate: false, maxZoom: wholeZoom() + 6 });
    if (map.getZoom() < wholeZoom()) map.setZoom(wholeZoom(), { animate: false });
    select(patch);
  }

  const [first] = data.places;
  const whole = boundsOf(first);
  for (const place of data.places) whole.extend(boundsOf(place));
  const wholeZoom = () => map.getBoundsZoom(whole);
  const hint = `Drag to move, and double-click or pinch to zoom.${first.ids ? " Click a patch for its numbers." : ""}`;
  map.fitBounds(whole).setMinZoom(wholeZoom() - 2).setMaxZoom(wholeZoom() + 12).addLayer(roads);
  map.zoomControl.setPosition("bottomright");
  map.attributionControl.setPrefix("Leaflet");
  if (first.inMetres && first.placed) L.control.scale({ imperial: false }).addTo(map);
  map.on("moveend", () => view instanceof Patches && paint());
  map.on("click", (event) => select(view.patchAt(event.latlng)));
  // The wheel scrolls the page, until the map has been clicked.
  map.on("focus", () => map.scrollWheelZoom.enable()).on("blur mouseout", () => map.scrollWheelZoom.disable());
  map.on("mousedown", () => map.scrollWheelZoom.enable());
  // Paper has another width, and should show the same ground.
  let onScreen;
  matchMedia("print").onchange = ({ matches }) => {
    if (matches) onScreen = [map.getCenter(), map.getZoom(), map.getSize()];
    const [centre, zoom, size] = onScreen;
    const paper = map.invalidateSize({ pan: false }).getSize();
    const shrunk = matches ? Math.log2(Math.min(paper.x / size.x, paper.y / size.y)) : 0;
    map.setView(centre, zoom + shrunk, { reset: true });
  };

  chooser.append(...data.layers.map((choice) => new Option(choice.name)));
  chooser.hidden = data.layers.length === 1;
  search.hidden = !first.ids;
  slider.max = Math.max(0, data.steps.length - 1);
  slider.value = slider.max;
  slider.disabled = play.disabled = data.steps.length === 1;
  slider.oninput = chooser.onchange = show;
  play.onclick = () => {
    const advance = () => {
      slider.value = (slider.valueAsNumber + 1) % data.steps.length;
      show();
    };
    timer = timer ? clearInterval(timer) : setInterval(advance, 160);
    play.textContent = timer ? "Pause" : "Play";
  };
  search.oninput = () => {
    const matches = view.place.ids.filter((id) => id.toLowerCase().includes(search.value.toLowerCase()));
    byId("matches").replaceChildren(...matches.slice(0, 20).map((id) => new Option(id, id)));
  };
  search.onchange = search.onsearch = find;
  byId("whole").onclick = () => map.closePopup().fitBounds(whole, { animate: false });
  status.textContent = hint;
  show();
}

start().catch((problem) => {
  byId("patch").textContent = "This browser cannot show the map. Open the page in a newer one.";
  throw problem;
});
