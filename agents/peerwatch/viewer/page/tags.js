// Labels that keep clear of the robots and of each other, each tied to its point by a line.

import { $, clamp } from "./dom.js";
import * as marks from "./marks.js";
import { circle, paint, stroke } from "./marks.js";

export class Tags {
  /** Each of the boxes that are `taken` is its centre, its width and its height. */
  constructor(pen, camera, taken) {
    const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = $("tools");
    Object.assign(this, { pen, camera, taken: [...taken, [left + width / 2, top + height / 2, width, height]] });
  }

  /** `side` is -1 for above the point, and 1 for below. */
  add(words, colour, [x, y], side, solid, clearance = 0) {
    const { pen, camera, taken } = this;
    if (x < 0 || x > camera.width || y < -20 || y > camera.height + 20) return;
    const width = marks.tagWidth(pen, words);
    const left = clamp(x, width / 2 + 2, camera.width - width / 2 - 2);
    const isFree = (top) =>
      top > 9 &&
      top < camera.height - 9 &&
      taken.every(([a, b, across, down]) => 2 * Math.abs(a - left) > width + across || 2 * Math.abs(b - top) > 20 + down);
    const tries = [side, -side].flatMap((way) => [...Array(12).keys()].map((n) => y + way * (clearance + 13 + 7 * n)));
    const top = tries.find(isFree) ?? clamp(tries[0], 10, camera.height - 10);
    taken.push([left, top, width, 20]);
    stroke(pen, new Path2D(`M${x} ${y}V${top}`), colour, 1);
    if (clearance) paint(pen, circle(x, y, 2.5), colour);
    marks.tag(pen, words, left, top, colour, solid);
  }
}
