// The strip of consensus rounds, each with a small copy of the map as it then stood; and the legend.

import { bounds, Camera, square } from "./camera.js";
import { $, fill, make, surface } from "./dom.js";
import * as marks from "./marks.js";
import { ink, NEEDS } from "./marks.js";
import { drawPatches, stepOf } from "./scene.js";

export const SIGNS = { cooperative: "✓", uncertain: "?", uncooperative: "✕" };

export function showRounds(settings, frame, round, choose) {
  const strip = $("rounds");
  const isHidden = !frame.visibility;
  if (strip.hidden !== isHidden) strip.hidden = isHidden;
  const numbers = [...Array(settings.rounds + 1).keys()];
  fill(strip, numbers, () =>
    numbers.map((number) =>
      make(
        "button",
        { onclick: () => choose(number) },
        make("span", {}, make("b", {}, number ? `Round ${number}` : "Alone"), make("em")),
        make("canvas"),
        make("small"),
      ),
    ),
  );
  [...strip.children].forEach((card, number) => {
    const steps = frame.reasonings.map((reasoning) => stepOf(reasoning, number));
    const verdict = frame.target !== null && steps[0]?.verdict;
    card.ariaPressed = number === (round ?? settings.rounds);
    card.className = verdict || "";
    card.querySelector("em").replaceChildren(...(verdict ? [make("i", {}, `${SIGNS[verdict]} `), verdict] : []));
    const [first = "", ...rest] = verdict ? summary(steps[0]) : tally(steps);
    card.querySelector("small").replaceChildren(first, ...rest.map((words) => make("i", {}, ` · ${words}`)));
    drawCard(card.querySelector("canvas"), frame, steps);
  });
}

function summary({ patches, witnesses }) {
  const total = (wanted) => patches.reduce((sum, { need, area }) => sum + (need === wanted ? area : 0), 0);
  const size = (area) => area && `${area < 0.1 ? "under 0.1" : area.toFixed(area < 9.95 ? 1 : 0)} m²`;
  const [red, open] = ["somebody", "either"].map((need) => size(total(need)));
  const left = red ? `${red} red` : open ? `${open} open` : (total("vacant") || total("absent")) && "seen empty";
  return [left, witnesses.length && `${witnesses.length} witness${witnesses.length === 1 ? "" : "es"}`].filter(Boolean);
}

function tally(steps) {
  const counts = Object.keys(SIGNS).map((verdict) => [
    steps.filter((step) => step.verdict === verdict).length,
    verdict,
  ]);
  return steps.length ? counts.flatMap((pair) => (pair[0] ? [pair.join(" ")] : [])).reverse() : ["no verdict"];
}

function drawCard(canvas, frame, steps) {
  const pen = surface(canvas);
  const regions = frame.reasonings.flatMap((reasoning) => reasoning.regions);
  if (!steps.length) return;
  const camera = Object.assign(new Camera(), { width: canvas.clientWidth, height: canvas.clientHeight });
  const targets = frame.reasonings.map(({ target }) => frame.robots.find(({ id }) => id === target));
  camera.fit(
    bounds([...regions.flat(), ...targets.map(({ pose, size }) => square(...pose.slice(0, 2), size[0] / 2))]),
    2,
    3,
  );
  if (frame.target !== null) for (const rings of regions) marks.region(pen, camera.path(rings));
  for (const step of steps) drawPatches(pen, camera, step);
  targets.forEach(({ pose, size }, number) => {
    const [length, width] = size.map((metres) => Math.max(metres * camera.scale, 3));
    marks.body(pen, ...camera.place(pose[0], pose[1]), pose[2], length, width, ink[steps[number].verdict]);
  });
}

export function showLegend({ byPoses }, frame) {
  const tile = new Path2D("M2 2h14v14H2z");
  const line = new Path2D("M1 13Q9 2 17 13");
  const steps = frame.reasonings.flatMap((reasoning) => reasoning.steps);
  const has = (need) => steps.some(({ patches }) => patches.some((patch) => patch.need === need));
  const patch = (need) => [NEEDS[need].key ?? NEEDS[need].words, (pen) => marks.patch(pen, tile, need)];
  const witnessed = [
    ["monitor's view", (pen) => marks.paint(pen, marks.circle(9, 9, 8), `${ink.monitor}66`)],
    ["witnesses' view", (pen) => marks.paint(pen, marks.circle(9, 9, 8), `${ink.text}30`)],
    ["region", (pen) => marks.region(pen, tile)],
    ...["somebody", "nobody", ...["either", "excluded", "vacant", "taken", "absent"].filter(has)].map(patch),
    ["link", (pen) => marks.stroke(pen, line, ink.muted, 1.2)],
  ];
  const entries = byPoses ? [] : witnessed;
  if (byPoses || frame.readings?.ways.length) {
    const way = new Path2D("M1 9H17");
    entries.push(["base: released by its order", (pen) => marks.stroke(pen, way, ink.cooperative, 2.5)]);
    entries.push(["horizon: planned, and not released", (pen) => marks.stroke(pen, way, ink.muted, 1.5, [4, 3])]);
  }
  if (frame.readings && !byPoses) {
    entries.push(["a beam's end", (pen) => marks.paint(pen, marks.circle(9, 9, 1.5), ink.monitor)]);
    entries.push(["detected, unclaimed", (pen) => marks.stranger(pen, 9, 9)]);
  }
  if (steps.some(({ witnesses }) => witnesses.some(({ contradicts }) => contradicts.length))) {
    entries.push(["contradiction", (pen) => marks.stroke(pen, line, ink.liar, 1.5, [2, 3])]);
  }
  fill($("marks"), null, () =>
    Object.keys(SIGNS).map((verdict) =>
      key(verdict, (pen) => marks.glyph(pen, 9, 9, verdict), make("i", { className: verdict })),
    ),
  );
  fill($("legend"), entries, () => entries.map((entry) => key(...entry)));
}

function key(words, draw, bar) {
  const swatch = make("canvas");
  draw(surface(swatch, 18, 18));
  return make("li", {}, swatch, bar, words);
}
