// The marks that carry meaning, in screen pixels. Each has a shape or a texture of its own as well as a colour.

const style = getComputedStyle(document.documentElement);
const NAMES = "ground panel line road marking text muted body monitor cooperative uncertain uncooperative liar secret";
export const ink = Object.fromEntries(NAMES.split(" ").map((n) => [n, style.getPropertyValue(`--${n}`).trim()]));
export const font = (size, weight = 600) => `${weight} ${size}px ${style.fontFamily}`;

export const NEEDS = {
  somebody: { colour: ink.uncooperative, texture: "hatch", words: "somebody must be here" },
  nobody: { colour: ink.cooperative, texture: "dots", words: "nobody may be here" },
  either: { colour: ink.uncertain, texture: "bars", words: "hidden, and it matters", key: "open" },
  excluded: { colour: ink.muted, texture: "hatch", words: "ruled out by another's motion", key: "ruled out" },
  vacant: { colour: ink.uncooperative, words: "needs somebody, but seen empty", key: "seen empty" },
  absent: { colour: ink.uncooperative, words: "claims to be here, but is not", key: "false position" },
  taken: { colour: ink.uncooperative, words: "must be empty, but is not", key: "seen occupied" },
};

export function stroke(pen, path, colour, width, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.stroke(path);
  pen.setLineDash([]);
}

export function paint(pen, path, colour) {
  pen.fillStyle = colour;
  pen.fill(path, "evenodd");
}

export function circle(x, y, radius) {
  const path = new Path2D();
  path.arc(x, y, radius, 0, 2 * Math.PI);
  return path;
}

const textures = new Map();

function texture(pen, need) {
  if (!textures.has(need)) {
    const tile = new OffscreenCanvas(16, 16).getContext("2d");
    const { colour, texture: kind } = NEEDS[need];
    if (kind === "dots") for (const at of [4, 12]) paint(tile, circle(at, at, 2), colour);
    else stroke(tile, new Path2D(kind === "bars" ? "M8 0V16" : "M-4 4l8-8M0 16L16 0M12 20l8-8"), colour, 2.4);
    const pattern = pen.createPattern(tile.canvas, "repeat");
    pattern.setTransform(new DOMMatrix().scale(0.5));
    textures.set(need, pattern);
  }
  return textures.get(need);
}

export function patch(pen, path, need) {
  const { colour, texture: kind } = NEEDS[need];
  if (!kind) return stroke(pen, path, colour, 1.8);
  paint(pen, path, colour + (need === "somebody" ? "66" : "26"));
  paint(pen, path, texture(pen, need));
  stroke(pen, path, colour, 1);
}

export function region(pen, path) {
  paint(pen, path, "#ffe9a80d");
  stroke(pen, path, "#ffe9a8a0", 1, [5, 4]);
}

const GLYPHS = { cooperative: "M-3.2 0l2.3 2.6L3.2-2.6", uncooperative: "M-2.7-2.7l5.4 5.4M2.7-2.7l-5.4 5.4" };

export function glyph(pen, x, y, verdict) {
  paint(pen, circle(x, y, 7), ink[verdict]);
  pen.save();
  pen.translate(x, y);
  if (GLYPHS[verdict]) stroke(pen, new Path2D(GLYPHS[verdict]), ink.ground, 1.9);
  else write(pen, "?", 0, 0.5, ink.ground, font(11, 800));
  pen.restore();
}

export function ring(pen, x, y, radius, verdict) {
  const dashes = verdict === "uncertain" ? [6, 4] : [];
  stroke(pen, circle(x, y, radius), ink[verdict], verdict === "uncooperative" ? 3 : 2, dashes);
  if (verdict !== "monitor") glyph(pen, x + radius * 0.85, y - radius * 0.53, verdict);
}

export function write(pen, words, x, y, colour, face, align = "center") {
  Object.assign(pen, { font: face, fillStyle: colour, textAlign: align, textBaseline: "middle" });
  pen.fillText(words, x, y);
}

export function tagWidth(pen, words) {
  pen.font = font(11);
  return pen.measureText(words).width + 14;
}

/** Words on a plate, centred on the point. */
export function tag(pen, words, x, y, colour, solid = false) {
  const [width, plate] = [tagWidth(pen, words), new Path2D()];
  plate.roundRect(x - width / 2, y - 9, width, 18, 9);
  paint(pen, plate, solid ? colour : ink.ground);
  stroke(pen, plate, colour, 1);
  write(pen, words, x, y + 0.5, solid ? ink.ground : colour, font(11));
}

export function body(pen, x, y, heading, length, width, colour) {
  const [shell, screen] = [new Path2D(), new Path2D()];
  const [back, front] = [width * 0.16, width * 0.38];
  shell.roundRect(-length / 2, -width / 2, length, width, [back, front, front, back]);
  screen.roundRect(length * 0.27, -width * 0.34, length * 0.1, width * 0.68, width * 0.1);
  pen.save();
  pen.translate(x, y);
  pen.rotate(-heading);
  paint(pen, shell, colour);
  paint(pen, screen, `${ink.ground}99`);
  pen.restore();
}

export function post(pen, x, y, colour) {
  paint(pen, new Path2D(`M${x - 4} ${y - 4}h8v8h-8z`), colour);
}

/** A body that was detected where no robot says that it is. */
export function stranger(pen, x, y) {
  stroke(pen, new Path2D(`M${x} ${y - 6}l6 6l-6 6l-6-6z`), ink.uncertain, 1.8);
}
