// The map with its time slider. Users' text only ever goes into text nodes.
"use strict";

const ABSENT = 255;
const WIDTH = 1600;
const MARGIN = 50;
const ZOOM = 3;
const MOST_ZOOM = 81;
const byId = (id) => document.getElementById(id);
const grouped = (number) => number.toLocaleString("en");

async function unpack(text) {
  const bytes = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

class MapView {
  constructor(canvas, data, place) {
    Object.assign(this, { canvas, data, place, context: canvas.getContext("2d") });
    this.fit();
    canvas.width = WIDTH;
    canvas.height = Math.ceil(this.bottom) + MARGIN + 30;
    this.size = place.shape ? place.shape[0] * place.shape[1] : place.x.length;
    if (!place.shape) {
      const usual = Math.min(11, Math.max(1, 26 / Math.cbrt(this.size / 4)));
      this.radii = place.sizes.map((size) => usual * size);
      // Large discs go first, so that they hide no small ones and no state is favoured.
      this.order = [...this.radii.keys()].sort((one, other) => this.radii[other] - this.radii[one]);
    }
  }

  fit() {
    const [across, up] = this.place.extent;
    this.zoom = 1;
    this.scale = Math.min((WIDTH - 2 * MARGIN) / across, 1000 / up);
    this.left = (WIDTH - across * this.scale) / 2;
    this.bottom = MARGIN + up * this.scale;
  }

  zoomIn(event) {
    const [x, y] = this.pointed(event);
    this.zoom *= ZOOM;
    this.scale *= ZOOM;
    this.left = x + (this.left - x) * ZOOM;
    this.bottom = y + (this.bottom - y) * ZOOM;
  }

  pointed(event) {
    return [event.offsetX, event.offsetY].map((pixels) => (pixels * WIDTH) / this.canvas.clientWidth);
  }

  draw(codes) {
    this.context.clearRect(0, 0, this.canvas.width, this.canvas.height);
    if (this.place.shape) this.drawCells(codes);
    else this.drawDiscs(codes);
    if (this.place.unit !== null) this.drawScaleBar();
  }

  drawCells(codes) {
    const [rows, columns] = this.place.shape;
    const colours = this.data.colours.map((colour) => [
      ...colour.match(/\w\w/g).map((pair) => parseInt(pair, 16)),
      255,
    ]);
    const image = new ImageData(columns, rows);
    codes.forEach((code, cell) => {
      const pixel = (rows - 1 - Math.floor(cell / columns)) * columns + (cell % columns);
      if (code !== ABSENT) image.data.set(colours[code], 4 * pixel);
    });
    const small = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
    small.getContext("2d").putImageData(image, 0, 0);
    const [across, up] = this.place.extent.map((length) => length * this.scale);
    this.context.imageSmoothingEnabled = false;
    this.context.drawImage(small, this.left, this.bottom - up, across, up);
  }

  drawDiscs(codes) {
    const { context, radii } = this;
    context.strokeStyle = "#666";
    for (const patch of this.order) {
      const [x, y] = this.centre(patch);
      const radius = radii[patch] * this.zoom ** 0.4;
      context.beginPath();
      if (codes[patch] === ABSENT) {
        context.moveTo(x - radius, y - radius);
        context.lineTo(x + radius, y + radius);
        context.moveTo(x - radius, y + radius);
        context.lineTo(x + radius, y - radius);
        context.stroke();
      } else {
        context.fillStyle = this.data.colours[codes[patch]];
        context.arc(x, y, radius, 0, 2 * Math.PI);
        context.fill();
      }
    }
  }

  drawScaleBar() {
    const { context } = this;
    const most = WIDTH / 6 / this.scale;
    const decade = 10 ** Math.floor(Math.log10(most));
    const length = decade * [5, 2, 1].find((step) => step * decade <= most * 1.000001);
    const inKilometres = this.place.unit === "m" && length >= 1000;
    const label = inKilometres ? `${grouped(length / 1000)} km` : `${grouped(length)} ${this.place.unit}`;
    context.fillStyle = "#222";
    context.fillRect(MARGIN, this.canvas.height - 30, length * this.scale, 3);
    context.font = "22px system-ui, sans-serif";
    context.fillText(label, MARGIN + length * this.scale + 12, this.canvas.height - 21);
  }

  centre(patch) {
    const { x, y } = this.place;
    return [this.left + x[patch] * this.scale, this.bottom - y[patch] * this.scale];
  }

  nearest(event) {
    if (this.place.shape) return -1;
    const [across, down] = this.pointed(event);
    let [best, least] = [-1, 30];
    for (let patch = 0; patch < this.size; patch++) {
      const [x, y] = this.centre(patch);
      const distance = Math.hypot(x - across, y - down);
      if (distance < least) [best, least] = [patch, distance];
    }
    return best;
  }
}

function showLegend(data, counts, absent, mark) {
  const entries = data.states.map((state, code) => {
    const entry = document.createElement("span");
    const dot = document.createElement("i");
    dot.style.background = data.colours[code];
    entry.append(dot, `${state}: ${grouped(counts[code])}`);
    return entry;
  });
  byId("legend").replaceChildren(...entries, absent ? `${mark} no habitat: ${grouped(absent)}` : "");
}

async function start() {
  const data = JSON.parse(byId("map-data").textContent);
  const frames = await Promise.all(data.layers.map((layer) => unpack(layer.frames)));
  const [canvas, slider, chooser, play] = ["map", "slider", "layer", "play"].map(byId);
  let view, codes, timer;

  function show() {
    const [layer, frame] = [data.layers[chooser.selectedIndex], slider.valueAsNumber];
    const place = data.places[layer.place];
    if (view?.place !== place) view = new MapView(canvas, data, place);
    codes = frames[chooser.selectedIndex].subarray(frame * view.size, (frame + 1) * view.size);
    view.draw(codes);
    const counts = layer.counts[frame];
    const absent = place.patches - counts.reduce((sum, count) => sum + count);
    showLegend(data, counts, absent, place.shape ? "□" : "×");
    const step = data.steps[frame];
    byId("step").textContent =
      data.firstYear === null ? `step ${grouped(step)}` : `year ${data.firstYear + step}`;
    slider.setAttribute("aria-valuetext", byId("step").textContent);
    byId("whole").disabled = view.zoom === 1;
    byId("patch").textContent = `Double-click to zoom.${place.shape ? "" : " Point at a patch for its id."}`;
  }

  function advance() {
    slider.value = (slider.valueAsNumber + 1) % data.steps.length;
    show();
  }

  chooser.append(...data.layers.map((layer) => new Option(layer.name)));
  chooser.hidden = data.layers.length === 1;
  slider.max = data.steps.length - 1;
  slider.value = slider.max;
  slider.disabled = play.disabled = data.steps.length === 1;
  slider.oninput = chooser.onchange = show;
  play.onclick = () => {
    timer = timer ? clearInterval(timer) : setInterval(advance, 160);
    play.textContent = timer ? "Pause" : "Play";
  };
  canvas.ondblclick = (event) => {
    if (view.zoom < MOST_ZOOM) view.zoomIn(event);
    show();
  };
  byId("whole").onclick = () => {
    view.fit();
    show();
  };
  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const patch = view.nearest(event);
    if (patch < 0) return;
    const { ids, areas } = view.place;
    const state = data.states[codes[patch]] ?? "no habitat";
    byId("patch").textContent = `Patch ${ids[patch]}, area ${grouped(areas[patch])} m²: ${state}`;
  };
  show();
}

if (byId("map-data")) {
  start().catch((problem) => {
    byId("patch").textContent = "This browser cannot show the map. Open the page in a newer one.";
    throw problem;
  });
}
