// Which part of the ground is on the screen. Points are placed in doubles, since a canvas's own transform is coarser.

import { clamp } from "./dom.js";

export class Camera {
  x = 0;
  y = 0;
  scale = 10;
  width = 1;
  height = 1;

  place(x, y) {
    return [this.width / 2 + (x - this.x) * this.scale, this.height / 2 - (y - this.y) * this.scale];
  }

  ground(left, top) {
    return [this.x + (left - this.width / 2) / this.scale, this.y - (top - this.height / 2) / this.scale];
  }

  fit([left, bottom, right, top], across, down) {
    [this.x, this.y] = [(left + right) / 2, (bottom + top) / 2];
    const room = [(this.width - 2 * across) / (right - left), (this.height - 2 * down) / (top - bottom)];
    this.scale = clamp(Math.min(...room), 0.01, 400);
  }

  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const [x, y] = this.ground(left, top);
    this.scale = clamp(this.scale * factor, 0.01, 400);
    const [nowX, nowY] = this.ground(left, top);
    this.x += x - nowX;
    this.y += y - nowY;
  }

  /** A shape's rings as a path on the screen, moved by `shift` metres. */
  path(rings, shift = [0, 0]) {
    const path = new Path2D();
    for (const ring of rings) {
      for (let at = 0; at < ring.length; at += 2) {
        path[at ? "lineTo" : "moveTo"](...this.place(ring[at] + shift[0], ring[at + 1] + shift[1]));
      }
      path.closePath();
    }
    return path;
  }
}

export const square = (x, y, reach) => [x - reach, y - reach, x + reach, y + reach];

/** Round lists of x, y, x, y, …. */
export function bounds(rings) {
  const box = [Infinity, Infinity, -Infinity, -Infinity];
  for (const ring of rings) {
    ring.forEach((value, at) => {
      box[at % 2] = Math.min(box[at % 2], value);
      box[2 + (at % 2)] = Math.max(box[2 + (at % 2)], value);
    });
  }
  return box;
}

/** Turns pointers on an element into pan(across, down), zoom(factor, left, top), tap(left, top, event) and hover. */
export function listen(element, { pan, zoom, tap, hover }) {
  const pointers = new Map();
  let travelled = 0;
  element.onpointerdown = (event) => {
    if (event.button) return;
    element.setPointerCapture(event.pointerId);
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  };
  element.onpointermove = ({ pointerId, offsetX: left, offsetY: top }) => {
    const before = pointers.get(pointerId);
    if (!before) return hover(left, top);
    pointers.set(pointerId, [left, top]);
    travelled += Math.hypot(left - before[0], top - before[1]);
    const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
    if (other) {
      const gap = ([x, y]) => Math.hypot(x - other[0], y - other[1]) || 1;
      zoom(gap([left, top]) / gap(before), ...other);
    } else if (travelled > 5) pan(left - before[0], top - before[1]);
  };
  element.onpointerup = (event) => {
    if (pointers.delete(event.pointerId) && travelled <= 5) tap(event.offsetX, event.offsetY, event);
  };
  element.onpointercancel = (event) => pointers.delete(event.pointerId);
  const onWheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(-clamp(event.deltaY * (event.deltaMode ? 30 : 1), -150, 150) / 400), event.offsetX, event.offsetY);
  };
  element.addEventListener("wheel", onWheel, { passive: false });
}
