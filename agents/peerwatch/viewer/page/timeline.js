// A row of verdicts for each robot. A bar's height tells the verdict as well as its colour.

import { $, clamp, fill, make, surface } from "./dom.js";
import { ask } from "./feed.js";
import { ink } from "./marks.js";

const ROW = 16;
const BARS = [null, [ink.line, 1], [ink.cooperative, 2], [ink.uncertain, 6], [ink.uncooperative, 12]];

export class Timeline {
  #asked = null;
  #answer = null;

  constructor(go) {
    this.go = go;
    const seek = (event) => {
      if (!this.#answer) return;
      const { left, width } = $("track").getBoundingClientRect();
      const [first, last] = this.#answer.periods;
      go({ period: first + Math.floor(clamp((event.clientX - left) / width, 0, 0.9999) * (last - first + 1)) });
    };
    $("track").onclick = seek;
    $("track").onpointermove = (event) => event.buttons === 1 && seek(event);
  }

  async refresh(run, state) {
    const bins = clamp(Math.floor($("track").clientWidth / 2), 1, 2000);
    const query = [["bins", bins], ...[state.monitor, state.target].filter(Boolean).map((id) => ["robot", id])];
    const key = JSON.stringify([query, run.run, run.periods, run.findings.length, run.status]);
    if (key === this.#asked) return;
    this.#answer = await ask("timeline", query);
    this.#asked = key;
    this.#draw(this.#answer.rows);
  }

  show(run, frame, period) {
    if (!this.#answer) return;
    const { rows, robots, periods } = this.#answer;
    const kinds = new Map(run.findings.flatMap(({ kind, ids }) => (ids.length === 1 ? [[ids[0], kind]] : [])));
    const names = rows.map(([id]) => [id, kinds.get(id) ?? ""]);
    fill($("names"), names, () =>
      names.map(([id, className]) => {
        const title = `Make ${id} the target${robots > rows.length ? ` (${rows.length} of ${robots} robots are listed)` : ""}`;
        return make("button", { className, title, onclick: () => this.go({ target: id }) }, id);
      }),
    );
    for (const button of $("names").children) button.ariaPressed = button.textContent === frame.target;
    const share = 100 / (periods[1] - periods[0] + 1);
    const left = clamp(period - periods[0], 0, periods[1] - periods[0]) * share;
    $("ruler").style.setProperty("--cell", `${share}%`);
    Object.assign($("playhead").style, { left: `min(${left}%, 100% - 2px)`, width: `${share}%` });
  }

  #draw(rows) {
    const canvas = $("verdicts");
    document.body.style.setProperty(
      "--names",
      `${clamp(18 + 7.5 * Math.max(...rows.map(([id]) => id.length)), 32, Math.min(innerWidth / 4, 150))}px`,
    );
    canvas.style.height = `${rows.length * ROW}px`;
    const pen = surface(canvas);
    rows.forEach(([, marks], row) => {
      const width = canvas.clientWidth / marks.length;
      for (const { 0: stretch, index } of marks.matchAll(width > 12 ? /[1-4]/g : /([1-4])\1*/g)) {
        const [colour, height] = BARS[stretch[0]];
        const gap = width > 12 ? 1 : 0;
        pen.fillStyle = colour;
        pen.fillRect(index * width + gap, row * ROW + ((ROW - height) >> 1), stretch.length * width - 2 * gap, height);
      }
    });
  }
}
