// Labels that keep clear of the robots and of each other.

import { $, clamp } from "./dom.js";
import * as marks from "./marks.js";
import { circle, paint, stroke } from "./marks.js";

const HEIGHT = 20;

export class Tags {
  /** Each of the boxes that are `taken` is its centre, its width and its height. */
  constructor(pen, camera, taken) {
    const { offsetLeft: left, offsetTop: top, offsetWidth: width, offsetHeight: height } = $("tools");
    Object.assign(this, { pen, camera, taken: [...taken, [left + width / 2, top + height / 2, width, height]] });
  }

  /** A label that touches a robot's box, since one farther off could be read as another robot's. */
  attach(words, colour, [x, y, across, down], solid) {
    const width = marks.tagWidth(this.pen, words);
    const [aside, apart] = [(across + width) / 2 + 2, (down + HEIGHT) / 2 + 1];
    const places = [
      [x, y - apart],
      [x, y + apart],
      [x - aside, y],
      [x + aside, y],
    ];
    marks.tag(this.pen, words, ...this.#claim(places, width), colour, solid);
  }

  /** A label on a line from a point, at least `clearance` away. `side` is -1 for above, and 1 for below. */
  point(words, colour, [x, y], side, clearance) {
    const { pen, camera } = this;
    if (x < 0 || x > camera.width || y < 0 || y > camera.height) return;
    const places = [side, -side].flatMap((way) => [...Array(12).keys()].map((n) => [x, y + way * (clearance + 7 * n)]));
    const [left, top] = this.#claim(places, marks.tagWidth(pen, words));
    stroke(pen, new Path2D(`M${x} ${y}V${top}`), colour, 1);
    paint(pen, circle(x, y, 2.5), colour);
    marks.tag(pen, words, left, top, colour);
  }

  /** The first of the places that covers least. */
  #claim(places, width) {
    const { camera, taken } = this;
    const overlap = (a, b, span) => Math.max(span / 2 - Math.abs(a - b), 0);
    const costs = places.map(([x, y]) => {
      const [left, top] = [clamp(x, width / 2, camera.width - width / 2), clamp(y, 10, camera.height - 10)];
      const covered = taken.map(
        ([a, b, across, down]) => overlap(a, left, width + across) * overlap(b, top, HEIGHT + down),
      );
      return [covered.reduce((sum, area) => sum + area), left, top];
    });
    const [, left, top] = costs.reduce((best, other) => (other[0] < best[0] ? other : best));
    taken.push([left, top, width, HEIGHT]);
    return [left, top];
  }
}
