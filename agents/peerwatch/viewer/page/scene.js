// Drawing one frame: the ground, a monitor's view, the maps, the links, the robots and their labels.

import { bounds } from "./camera.js";
import { clamp } from "./dom.js";
import * as marks from "./marks.js";
import { circle, font, ink, NEEDS, paint, stroke, write } from "./marks.js";
import { drawFloor, drawReadings } from "./site.js";
import { Tags } from "./tags.js";

const BADGES = {
  convicted: ["convicted", ink.uncooperative],
  liar: ["proven liar", ink.liar],
  fault: ["fault", ink.uncertain],
  lost: ["lost", ink.uncertain],
};

export const stepOf = (reasoning, round) => reasoning.steps[Math.min(round ?? Infinity, reasoning.steps.length - 1)];

/** Each robot by id, `fraction` of the way through the period. */
export function poses(frame, fraction) {
  return new Map(
    frame.robots.map((robot) => {
      const [[x, y, heading], to] = [robot.pose, robot.to];
      const turn = Math.atan2(Math.sin(to[2] - heading), Math.cos(to[2] - heading));
      const shift = [(to[0] - x) * fraction, (to[1] - y) * fraction];
      return [robot.id, { ...robot, x: x + shift[0], y: y + shift[1], heading: heading + turn * fraction, shift }];
    }),
  );
}

export const radiusOf = (robot, camera) => Math.max((Math.hypot(...robot.size) / 2) * camera.scale + 4, 11);

/** `fading` is the round shown a moment ago, with how much of it is left. */
export function drawScene(pen, camera, { settings, frame, robots, round, fading, truth, hovered }) {
  const markGround = drawGround(pen, camera, settings.ground);
  const target = robots.get(frame.target);
  const step = target && frame.reasonings[0] && stepOf(frame.reasonings[0], round);
  const witnesses = step?.witnesses ?? [];
  if (frame.visibility) drawVisibility(pen, camera, frame.visibility, step?.lent ?? [], robots.get(frame.visibility.monitor));
  markGround();
  drawFloor(pen, camera, settings.ground);
  if (frame.readings) drawReadings(pen, camera, frame.readings, frame.target);
  for (const rings of frame.regions) marks.region(pen, camera.path(rings, target.shift));
  const isRoad = settings.ground.lanes || settings.ground.road.length;
  drawLinks(pen, camera, frame, robots, witnesses, isRoad ? 0.2 : 0);
  for (const [shown, alpha] of fading
    ? [
        [fading.round, fading.left],
        [round, 1 - fading.left / 2],
      ]
    : [[round, 1]]) {
    pen.globalAlpha = alpha;
    for (const reasoning of frame.reasonings) {
      drawPatches(pen, camera, stepOf(reasoning, shown), robots.get(reasoning.target).shift);
    }
  }
  pen.globalAlpha = 1;
  if (target) drawRegionNames(pen, camera, frame.regions, Object.keys(settings.vocabulary.regions), target);
  const inView = [...robots.values()].filter((robot) => {
    const [[x, y], margin] = [camera.place(robot.x, robot.y), radiusOf(robot, camera) + 20];
    return x > -margin && x < camera.width + margin && y > -margin && y < camera.height + margin;
  });
  const verdicts = new Map(frame.reasonings.map((reasoning) => [reasoning.target, stepOf(reasoning, round).verdict]));
  const looks = inView.map((robot) => lookOf(robot, frame, verdicts, witnesses));
  for (const robot of looks) if (robot.size[1] * camera.scale < (isRoad ? 10 : 6)) robot.mode = null; // no room for it
  for (const robot of looks) drawRobot(pen, camera, robot, robot.id === hovered);
  const strangers = (frame.readings?.strangers ?? []).map((at) => [...camera.place(...at), camera.scale, camera.scale]);
  const tags = new Tags(pen, camera, [...looks.map((robot) => roomOf(robot, camera)), ...strangers]);
  const isChosen = ({ id }) => id === frame.target || id === frame.visibility?.monitor;
  for (const robot of looks.filter(isChosen)) tagRobot(tags, camera, robot, frame, truth);
  for (const each of step?.patches ?? []) tagPatch(tags, camera, each, target);
  for (const robot of looks) if (!isChosen(robot)) tagRobot(tags, camera, robot, frame, truth);
  drawScale(pen, camera);
}

/** Returns a function that draws its lines, which go over the light and the shadows. */
function drawGround(pen, camera, { lanes, road, stage }) {
  const [[left, top], [right, bottom]] = [camera.ground(-2, -2), camera.ground(camera.width + 2, camera.height + 2)];
  const box = (x0, y0, x1, y1) => camera.path([[x0, y0, x1, y0, x1, y1, x0, y1]]);
  const within = (span, least, most) => (span ? span.map((end) => clamp(end, least, most)) : [least, most]);
  const [[x0, x1], [y0, y1]] = [within(stage[0], left, right), within(stage[1], bottom, top)];
  if (road.length) {
    const paths = road.map((lane) => camera.path(lane));
    for (const path of paths) paint(pen, path, ink.road);
    return () => paths.forEach((path) => stroke(pen, path, ink.marking, 1));
  }
  if (lanes) {
    const [count, width] = lanes;
    paint(pen, box(x0, 0, x1, count * width), ink.road);
    const drawLine = (line) => {
      const isEdge = line === 0 || line === count;
      const start = isEdge ? x0 : Math.floor(x0 / 9) * 9; // so that the dashes stay on the ground as the view moves
      const path = new Path2D(`M${camera.place(start, line * width)}L${camera.place(x1, line * width)}`);
      const dashes = isEdge || camera.scale < 0.5 ? [] : [3 * camera.scale, 6 * camera.scale];
      stroke(pen, path, ink.marking + (isEdge ? "" : "90"), 1, dashes);
    };
    return () => [...Array(count + 1).keys()].forEach(drawLine);
  }
  paint(pen, box(x0, y0, x1, y1), `${ink.road}a0`);
  const [gap, grid] = [roundLength(50 / camera.scale), new Path2D()];
  const line = (from, to) => grid.addPath(new Path2D(`M${camera.place(...from)}L${camera.place(...to)}`));
  for (let n = Math.ceil(x0 / gap); n * gap <= x1; n++) line([n * gap, y0], [n * gap, y1]);
  for (let n = Math.ceil(y0 / gap); n * gap <= y1; n++) line([x0, n * gap], [x1, n * gap]);
  return () => stroke(pen, grid, `${ink.marking}24`, 1);
}

function drawVisibility(pen, camera, { seen, shadows }, lent, { shift }) {
  const lit = camera.path(seen, shift);
  paint(pen, camera.path(shadows, shift), "#02040a90");
  paint(pen, camera.path(lent, shift), `${ink.text}12`);
  paint(pen, lit, `${ink.monitor}26`);
  stroke(pen, lit, `${ink.monitor}55`, 1);
}

export function drawPatches(pen, camera, step, shift) {
  for (const each of step.patches) marks.patch(pen, camera.path(each.shape, shift), each.need);
}

/** On a road links bow, since straight ones would all lie on top of each other. */
function drawLinks(pen, camera, frame, robots, witnesses, bowed) {
  const arcs = (pairs, bow) => {
    const path = new Path2D();
    for (const pair of pairs) {
      const ends = pair.map((id) => robots.get(id));
      if (!ends.every(Boolean)) continue;
      const [[ax, ay], [bx, by]] = ends.map(({ x, y }) => camera.place(x, y)).sort((a, b) => a[0] - b[0]);
      if (bx < 0 || ax > camera.width) continue;
      path.moveTo(ax, ay);
      path.quadraticCurveTo((ax + bx) / 2 + (by - ay) * bow, (ay + by) / 2 - (bx - ax) * bow, bx, by);
    }
    return path;
  };
  const monitor = frame.visibility?.monitor;
  const each = (2 * frame.links.length) / robots.size; // the more links a robot has, the fainter they are
  pen.globalAlpha = Math.min((monitor ? 0.7 : 1.7) / each, 0.55);
  if (pen.globalAlpha > 0.05) stroke(pen, arcs(frame.links, bowed), ink.muted, 1);
  pen.globalAlpha = 1;
  const linked = (a, b) => frame.links.some((link) => link.includes(a) && link.includes(b));
  const hops = witnesses.flatMap(({ id, via }) =>
    via
      ? [
          [id, via],
          [via, monitor],
        ]
      : [[id, monitor]],
  );
  const carrying = witnesses.length ? hops.filter(([a, b]) => a !== b && linked(a, b)) : [];
  const own = witnesses.length ? [] : frame.links.filter((link) => link.includes(monitor));
  stroke(pen, arcs([...carrying, ...own], bowed), `${ink.monitor}90`, 1.2);
  const against = witnesses.flatMap(({ id, contradicts }) => contradicts.filter((b) => id < b).map((b) => [id, b]));
  stroke(pen, arcs(against, -0.18), ink.liar, 1.5, [2, 4]);
}

function drawRegionNames(pen, camera, regions, names, target) {
  regions.forEach((rings, number) => {
    const [left, bottom, right, top] = bounds(rings);
    const isBox = rings[0]?.length === 10;
    if (!isBox || (right - left) * camera.scale < 70 || (top - bottom) * camera.scale < 18) return;
    const isAhead = (left + right) / 2 >= target.pose[0];
    const [x, y] = camera.place((isAhead ? right : left) + target.shift[0], top + target.shift[1]);
    write(pen, names[number], x + (isAhead ? -4 : 4), y + 8, "#ffe9a8c0", font(10, 500), isAhead ? "right" : "left");
  });
}

function lookOf(robot, { period, visibility, target }, verdicts, witnesses) {
  const { id } = robot;
  const verdict = visibility ? verdicts.get(id) : robot.mark === "uncooperative" && robot.mark;
  const ring = id === visibility?.monitor ? "monitor" : verdict;
  const isHidden = visibility && id !== visibility.monitor && !visibility.detected.includes(id);
  // A conviction is not given away in the rounds that lead up to it.
  const isPending = verdict === "uncertain" && robot.badges.convicted === period;
  const badges = Object.keys(BADGES).filter((kind) => kind in robot.badges && !(isPending && kind === "convicted"));
  return {
    ...robot,
    ring,
    badges,
    alpha: !isHidden ? 1 : id === target || witnesses.some((w) => w.id === id) ? 0.65 : 0.3,
  };
}

/** How far up and down a robot reaches on the screen, with its ring. */
function reachOf(robot, camera) {
  const [sin, cos] = [Math.sin(robot.heading), Math.cos(robot.heading)].map(Math.abs);
  if (!robot.ring && !robot.size[0]) return 4;
  return robot.ring ? radiusOf(robot, camera) + 1 : ((robot.size[0] * sin + robot.size[1] * cos) * camera.scale) / 2;
}

/** In pixels, or 0 if the id does not fit on the body. */
function nameSize({ id, size, heading }, { scale }) {
  const [length, width] = size.map((metres) => metres * scale);
  const pixels = clamp(width * 0.75, 10, 13);
  return width >= 10 && id.length * pixels * 0.6 <= (Math.abs(Math.cos(heading)) > 0.9 ? length * 0.7 : width)
    ? pixels
    : 0;
}

function drawRobot(pen, camera, robot, isHovered) {
  const [[x, y], radius] = [camera.place(robot.x, robot.y), radiusOf(robot, camera)];
  const isPost = !robot.size[0];
  const [length, width] = robot.size.map((size) => (isPost ? 8 : Math.max(size * camera.scale, 3)));
  const body = (colour) =>
    isPost ? marks.post(pen, x, y, colour) : marks.body(pen, x, y, robot.heading, length, width, colour);
  const colour = BADGES[robot.badges[0]]?.[1] ?? (robot.ring === "monitor" ? ink.monitor : ink.body);
  if (isHovered) paint(pen, circle(x, y, radius), "#ffffff22");
  if (robot.alpha < 1) body(ink.road); // links must not show through
  pen.globalAlpha = robot.alpha;
  body(colour);
  const [cos, sin] = [Math.cos(robot.heading), Math.sin(robot.heading)];
  const below = reachOf(robot, camera);
  const size = nameSize(robot, camera);
  if (size) write(pen, robot.id, x - cos * length * 0.08, y + sin * length * 0.08 + 0.5, ink.ground, font(size, 700));
  else if (length >= 6) write(pen, robot.id, x, y - below - 7, ink.text, font(10));
  if (robot.mode) write(pen, robot.mode, x, y + below + 7, ink.muted, font(8.5));
  pen.globalAlpha = 1;
  if (robot.ring) marks.ring(pen, x, y, radius, robot.ring);
}

/** The box that a robot takes with its ring, its id and its mode. */
function roomOf(robot, camera) {
  const [[x, y], above, below] = [
    camera.place(robot.x, robot.y),
    nameSize(robot, camera) ? 0 : 12,
    robot.mode ? 12 : 0,
  ];
  return [x, y + (below - above) / 2, 2 * radiusOf(robot, camera), 2 * reachOf(robot, camera) + above + below];
}

function tagRobot(tags, camera, robot, frame, truth) {
  const [x, y] = camera.place(robot.x, robot.y);
  if (x < 0 || x > camera.width || y < 0 || y > camera.height) return;
  const add = (words, colour, solid = true) => tags.attach(words, colour, roomOf(robot, camera), solid);
  if (robot.id === frame.visibility?.monitor) add("monitor", ink.monitor);
  for (const badge of robot.badges) add(...BADGES[badge]);
  if (frame.reasonings.some(({ target, conflict }) => conflict.length && [target, ...conflict].includes(robot.id))) {
    add("in conflict", ink.uncertain);
  }
  if (truth && robot.secret) add(robot.secret, ink.secret, false);
}

function tagPatch(tags, camera, { need, anchor, shape }, target) {
  const point = camera.place(anchor[0] + target.shift[0], anchor[1] + target.shift[1]);
  const [, bottom, , top] = bounds(shape).map((y) => camera.place(0, y + target.shift[1])[1]);
  const side = anchor[1] < target.pose[1] - target.size[1] / 2 ? 1 : -1;
  tags.point(NEEDS[need].words, NEEDS[need].colour, point, side, Math.abs((side > 0 ? bottom : top) - point[1]) + 20);
}

function roundLength(metres) {
  const power = 10 ** Math.floor(Math.log10(metres));
  return power * [5, 2, 1].find((step) => step * power <= metres * 1.001);
}

function drawScale(pen, camera) {
  const metres = roundLength(110 / camera.scale);
  const [right, top] = [camera.width - 20, camera.height - 10];
  stroke(pen, new Path2D(`M${right} ${top - 4}v4h${-metres * camera.scale}v-4`), ink.muted, 1);
  write(pen, `${+metres.toPrecision(1)} m`, right - (metres * camera.scale) / 2, top - 9, ink.muted, font(10, 400));
}
