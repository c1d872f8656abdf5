// What only a site has: walls, areas, and what its sensors read.
import { bounds } from "./camera.js";
import { circle, font, ink, paint, stranger, stroke, write } from "./marks.js";

const AREAS = { "keep-out": ink.uncooperative, slow: ink.uncertain, station: ink.cooperative };

export function drawFloor(pen, camera, { walls, areas }) {
  for (const [kind, rings] of areas) {
    const [colour, path] = [Object.hasOwn(AREAS, kind) ? AREAS[kind] : ink.muted, camera.path(rings)];
    paint(pen, path, `${colour}16`);
    stroke(pen, path, `${colour}70`, 1);
    const [left, bottom, right] = bounds(rings);
    const [x, y] = camera.place((left + right) / 2, bottom);
    if ((right - left) * camera.scale > 7 * kind.length) write(pen, kind, x, y - 9, `${colour}d0`, font(10, 500));
  }
  for (const rings of walls) paint(pen, camera.path(rings), `${ink.marking}90`);
}

export function drawReadings(pen, camera, { hits, strangers, ways }, target) {
  for (const [id, base, horizon] of ways) {
    const faint = target === null || id === target ? "" : "70";
    drawWay(pen, camera, horizon, ink.muted + faint, [5, 5], id === target && "horizon");
    drawWay(pen, camera, base, ink.cooperative + faint, [], id === target && "base");
  }
  pen.fillStyle = `${ink.monitor}b0`;
  for (let at = 0; at < hits.length; at += 2) {
    const [x, y] = camera.place(hits[at], hits[at + 1]);
    pen.fillRect(x - 0.75, y - 0.75, 1.5, 1.5);
  }
  for (const place of strangers) stranger(pen, ...camera.place(...place));
}

function drawWay(pen, camera, points, colour, dashes, name) {
  if (!points.length) return;
  const places = points.map((point) => camera.place(...point));
  const [x, y] = places.at(-1);
  stroke(pen, new Path2D(`M${places.join("L")}`), colour, dashes.length ? 1.5 : 2.5, dashes);
  paint(pen, circle(x, y, 4), colour);
  if (name) write(pen, name, x + 14, y + 16, colour, font(10, 500), "left");
}

/** A site's ticks are told by their time. */
export function when({ posts, origin, period: length }, period) {
  return posts ? `${+((period - origin) * length).toFixed(2)} s` : `period ${period}`;
}
