// The run as the server gives it. Frames are fetched a little ahead of the one shown, and no more are kept.

const AHEAD = 12;

export async function ask(what, query) {
  const response = await fetch(`api/${what}?${new URLSearchParams(query)}`);
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

export class Feed {
  #frames = new Map();
  #key = null;
  #busy = false;
  #failed = null;
  problem = null;

  constructor(onChange) {
    this.onChange = onChange;
  }

  /** The frame, or nothing while it is on its way. `version` changes when the frames held may be stale. */
  frame({ period, monitor, target }, last, version, ahead) {
    const key = JSON.stringify([monitor, target, version]);
    if (key !== this.#key) [this.#key, this.#frames, this.#failed] = [key, new Map(), null];
    for (const held of this.#frames.keys()) if (Math.abs(held - period) > 4 * AHEAD) this.#frames.delete(held);
    let first = period;
    while (this.#frames.has(first)) first++;
    if (!this.#busy && first !== this.#failed && first <= Math.min(last, period + (ahead ? AHEAD : 1))) {
      this.#fetch({ period: first, count: ahead ? AHEAD : 1, monitor: monitor ?? "", target: target ?? "" });
    }
    return this.#frames.get(period);
  }

  has(period) {
    return this.#frames.has(period) || period === this.#failed;
  }

  retry() {
    this.#failed = null;
  }

  async #fetch(query) {
    const frames = this.#frames;
    this.#busy = true;
    try {
      for (const frame of await ask("frames", query)) frames.set(frame.period, frame);
      this.problem = null;
    } catch (error) {
      this.problem = error;
    }
    if (frames === this.#frames && !frames.has(query.period)) this.#failed = query.period;
    this.#busy = false;
    this.onChange();
  }
}
