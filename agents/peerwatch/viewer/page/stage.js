// The main canvas: it frames what matters, follows a robot, and turns clicks into choices.

import { bounds, Camera, listen, square } from "./camera.js";
import { $, surface } from "./dom.js";
import { drawScene, poses, radiusOf } from "./scene.js";

const FADE = matchMedia("(prefers-reduced-motion)").matches ? 1 : 450; // ms
const ROOM = 4; // metres round a target that has no regions
const LARGEST_BODY = 54;
const LEAST_BODY = 22; // pixels; a fit shows fewer robots rather than smaller ones

export class Stage {
  camera = new Camera();
  following = true;
  #robots = new Map();
  #anchor = null; // the robot that the camera moves with, and where it last was
  #framed = null;
  #isUsers = false; // once the user has moved the camera, a new conviction no longer does
  #shown = {};
  #fading = null;
  #hovered = null;

  constructor({ onPick, onChange }) {
    this.onChange = onChange;
    listen($("scene"), {
      pan: (across, down) => {
        this.camera.x -= across / this.camera.scale;
        this.camera.y += down / this.camera.scale;
        [this.following, this.#isUsers] = [false, true];
        onChange();
      },
      zoom: (...where) => this.zoom(...where),
      tap: (left, top, event) => {
        const id = this.#at(left, top);
        if (id === null) return;
        this.#isUsers = true;
        onPick(id, event.shiftKey);
      },
      hover: (left, top) => {
        const id = this.#at(left, top);
        $("scene").style.cursor = id === null ? "" : "pointer";
        if (id !== this.#hovered) onChange();
        this.#hovered = id;
      },
    });
    new ResizeObserver(() => (this.#isUsers ? onChange() : this.fit())).observe($("stage"));
  }

  zoom(...where) {
    this.camera.zoom(...where);
    this.#isUsers = true;
    this.onChange();
  }

  fit() {
    [this.#framed, this.#isUsers, this.following] = [null, false, true];
    this.onChange();
  }

  follow() {
    this.following = !this.following;
    const robot = this.following && this.#robots.get(this.#anchor?.id);
    if (robot) Object.assign(this.camera, { x: robot.x, y: robot.y });
    this.onChange();
  }

  /** Tells whether it has more to draw. A frame that `isStale` only stands in until the right one comes. */
  draw(settings, frame, { fraction, round, truth }, isStale, now) {
    const { camera } = this;
    const canvas = $("scene");
    Object.assign(camera, { width: canvas.clientWidth, height: canvas.clientHeight });
    const robots = (this.#robots = poses(frame, fraction));
    const chosen = robots.get(frame.target) ?? robots.get(frame.visibility?.monitor);
    if (!isStale && !this.#isUsers && robots.size && this.#framed !== (chosen?.id ?? "")) {
      this.#frame(settings.ground, frame, chosen);
    }
    this.#keepUp(chosen, settings);
    if (frame === this.#shown.frame && round !== this.#shown.round) this.#fading = { ...this.#shown, from: now };
    this.#shown = { frame, round };
    const left = this.#fading?.frame === frame ? 1 - (now - this.#fading.from) / FADE : 0;
    const fading = left > 0 && { round: this.#fading.round, left };
    drawScene(surface(canvas), camera, { settings, frame, robots, round, fading, truth, hovered: this.#hovered });
    $("follow").ariaPressed = this.following;
    return Boolean(fading);
  }

  #frame({ stage }, frame, chosen) {
    const { camera } = this;
    const robots = this.#robots;
    const around = ({ x, y, size }) => square(x, y, Math.hypot(...size));
    [this.#framed, this.#anchor] = [chosen?.id ?? "", null];
    const monitor = robots.get(frame.visibility?.monitor);
    const ways = (frame.readings?.ways ?? []).flatMap(([id, ...parts]) =>
      id === (chosen?.id ?? id) ? parts.flat().map((point) => square(...point, 1)) : [],
    );
    if (chosen && chosen.id === frame.target && !frame.regions.length) {
      camera.fit(bounds([square(chosen.x, chosen.y, ROOM), ...ways]), 24, 24);
      const least = LEAST_BODY / 2 / Math.max(...chosen.size);
      if (camera.scale < least && isFinite(least)) Object.assign(camera, { x: chosen.x, y: chosen.y, scale: least });
    } else if (chosen && chosen.id === frame.target) {
      const rivals = frame.reasonings[0]?.conflict.map((id) => robots.get(id)) ?? [];
      const near = [chosen, monitor, ...rivals].filter(Boolean).map((robot) => around(robot));
      const witnesses = frame.reasonings[0]?.steps.at(-1).witnesses.map(({ id }) => robots.get(id)) ?? [];
      camera.fit(bounds([...near, ...frame.regions.flat()]), 24, 40);
      const closest = camera.scale;
      camera.fit(
        bounds([...near, ...frame.regions.flat(), ...witnesses.filter(Boolean).map((r) => around(r))]),
        24,
        30,
      );
      if (camera.scale < 0.6 * closest) camera.fit(bounds([...near, ...frame.regions.flat()]), 24, 40);
      camera.scale = Math.min(camera.scale, LARGEST_BODY / Math.max(...chosen.size));
    } else if (monitor) {
      const met = frame.visibility.detected.map((id) => robots.get(id)).filter(Boolean);
      const maps = frame.reasonings.flatMap(({ steps }) => steps[0].patches.flatMap(({ shape }) => shape));
      const { range } = frame.visibility;
      const sight = [monitor.x - range, monitor.y, monitor.x + range, monitor.y];
      camera.fit(bounds([sight, around(monitor), ...met.map((robot) => around(robot)), ...maps]), 24, 24);
    } else {
      const all = [...robots.values()];
      const floor = stage[0] && stage[1] ? [[stage[0][0], stage[1][0], stage[0][1], stage[1][1]]] : [];
      camera.fit(bounds([...floor, ...ways, ...all.map((robot) => around(robot))]), 24, 16);
      const length = Math.max(...(all.find(({ size }) => size[0])?.size ?? [1]));
      if (!frame.readings && camera.scale * length < LEAST_BODY / 2) camera.scale = (LEAST_BODY * 1.3) / length;
      camera.scale = Math.min(camera.scale, LARGEST_BODY / length);
    }
  }

  /** With nobody chosen, on open ground, it goes along with the traffic, which would else leave it behind. */
  #keepUp(chosen, { ground: { stage }, byPoses }) {
    const { camera } = this;
    const robots = this.#robots;
    const gap = (robot) => Math.hypot(robot.x - camera.x, robot.y - camera.y);
    const nearest = () => [...robots.values()].reduce((a, b) => (a && gap(a) <= gap(b) ? a : b), null);
    const robot = chosen ?? (stage[0] || byPoses ? null : (robots.get(this.#anchor?.id) ?? nearest()));
    if (!robot) return;
    if (this.following && this.#anchor?.id === robot.id) {
      camera.x += robot.x - this.#anchor.x;
      camera.y += robot.y - this.#anchor.y;
    }
    this.#anchor = robot;
  }

  #at(left, top) {
    let [found, least] = [null, Infinity];
    for (const robot of this.#robots.values()) {
      const [x, y] = this.camera.place(robot.x, robot.y);
      const gap = Math.hypot(x - left, y - top);
      if (gap < Math.min(least, radiusOf(robot, this.camera) + 4)) [found, least] = [robot.id, gap];
    }
    return found;
  }
}
