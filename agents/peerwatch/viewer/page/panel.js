// The words: the caption over the scene, and the choices, witnesses and findings beside it.

import { $, fill, make } from "./dom.js";
import { SIGNS } from "./rounds.js";
import { stepOf } from "./scene.js";
import { when } from "./site.js";

const KINDS = { liar: "proven liar" };
const natural = new Intl.Collator("en", { numeric: true }).compare;
const list = new Intl.ListFormat("en-GB");
const capital = (words) => words.charAt(0).toUpperCase() + words.slice(1);

export class Panel {
  /** `go` takes any of period, monitor and target. */
  constructor(go) {
    this.go = go;
    for (const role of ["monitor", "target"]) $(role).onchange = () => go({ [role]: $(role).value || null });
  }

  show(run, frame, state) {
    [this.settings, this.noun] = [run.settings, run.settings.vocabulary.noun];
    this.#caption(run, frame, state);
    this.#choices(frame, state);
    this.#people(run.settings, frame, state);
    this.#findings(run.findings);
  }

  #name(...ids) {
    if (ids.some((id) => this.settings.posts?.includes(id))) return list.format(ids);
    return `${this.noun}${ids.length === 1 ? "" : "s"} ${list.format(ids)}`;
  }

  #caption(run, frame, state) {
    const target = frame.robots.find(({ id }) => id === frame.target);
    const about = run.findings.filter(({ kind, ids, period }) => {
      return ids[0] === frame.target && period <= frame.period && target && kind in target.badges;
    });
    const standing = about.filter(({ kind }, at) => about.findIndex((other) => other.kind === kind) === at);
    const [words, verdict, after, reason] = this.#story(run, frame, state, target, standing[0]);
    fill($("headline"), [words, verdict, after], () => [
      words,
      verdict && make("em", { className: verdict }, verdict),
      after,
    ]);
    const ticks = (target && frame.reasonings[0] && stepOf(frame.reasonings[0], state.round).ticks) || "";
    const title = "The rule's span, tick by tick: filled where its event was proved";
    fill($("reason"), [reason, ticks], () => [reason, ticks && make("span", { id: "ticks", title }, ticks)]);
    fill($("standing"), standing, () =>
      standing.map((finding) =>
        make(
          "button",
          { className: `pill ${finding.kind}`, title: finding.reason, onclick: () => this.open(finding) },
          `${KINDS[finding.kind] ?? finding.kind} ${run.settings.posts ? "at" : "in"} ${when(run.settings, finding.period)}`,
        ),
      ),
    );
  }

  /** A headline in three parts, of which the second is a verdict; and a sentence. */
  #story({ settings, findings }, frame, state, target, finding) {
    const { visibility, reasonings, robots } = frame;
    const absent = [state.monitor, frame.target].find((id) => id !== null && !robots.some((robot) => robot.id === id));
    if (absent) return [`${capital(this.#name(absent))} is not here in this period`, "", "", ""];
    const monitor = visibility && capital(this.#name(visibility.monitor));
    if (target && reasonings.length) {
      const { verdict, reason, witnesses } = stepOf(reasonings[0], state.round);
      const settled = reasonings[0].steps.findLastIndex((step) => step.verdict !== verdict) + 1;
      const round = Math.min(state.round ?? (verdict === "uncertain" ? Infinity : settled), settings.rounds);
      const how = round ? ` after round ${round}` : witnesses.length > 1 ? "" : " on its own";
      return [`${monitor} finds ${this.#name(target.id)} `, verdict, how, reason];
    }
    if (target && state.monitor !== null) {
      const unseen = visibility?.detected.includes(target.id) ? "" : `It cannot see that ${this.noun}.`;
      const why = visibility ? unseen : "It is not equipped to watch others.";
      return [`${capital(this.#name(state.monitor))} gave no verdict on ${this.#name(target.id)}`, "", "", why];
    }
    if (target && settings.byPoses) {
      const name = capital(this.#name(target.id));
      if (target.mark === "uncertain") return [`${name} is `, "uncertain", "", `It is excused for now: ${target.mode}.`];
      const reason = finding?.reason ?? "Its own messages show no rule broken.";
      return target.mark in SIGNS && !finding ? [`${name} is `, target.mark, "", reason] : [name, "", "", reason];
    }
    if (target) {
      return [capital(this.#name(target.id)), "", "", finding?.reason ?? "No monitor judged it in this period."];
    }
    if (state.monitor !== null && !visibility) {
      return [`${capital(this.#name(state.monitor))} is not equipped to watch others`, "", "", ""];
    }
    if (visibility) {
      const others = robots.length - 1;
      const more = "The lit area is its field of view, and those hidden from it are faded.";
      return [`${monitor} sees ${visibility.detected.length} of the ${others} others`, "", "", more];
    }
    const number = robots.length - robots.filter(({ id }) => settings.posts?.includes(id)).length;
    const count = `${number} ${this.noun}${number === 1 ? "" : "s"}`;
    const earlier = findings.some(({ kind, period }) => kind === "convicted" && period <= frame.period);
    const more = settings.byPoses
      ? `Each ${this.noun} is judged by its own messages: where it says that it is, against what it was told.`
      : `Each ${this.noun} works out what would have to be hidden where for its neighbours' motion to be legal.`;
    return [`${count}, ${earlier ? "none of them" : "nobody"} convicted so far`, "", "", more];
  }

  #choices(frame, state) {
    const ids = [...new Set([...frame.robots.map(({ id }) => id), state.monitor, state.target])];
    const sorted = ids.filter((id) => id !== null).sort(natural);
    const automatic = { monitor: frame.visibility?.monitor, target: frame.target };
    for (const role of ["monitor", "target"]) {
      const select = $(role);
      fill(select, [sorted, this.noun], () => [new Option(), ...sorted.map((id) => new Option(this.#name(id), id))]);
      const label = state[role] === null && automatic[role] ? `${automatic[role]} (auto)` : "none";
      if (select.options[0].text !== label) Object.assign(select.options[0], { text: label, value: "" });
      if (select.value !== (state[role] ?? "")) select.value = state[role] ?? "";
    }
    $("monitor").parentElement.hidden = this.settings.byPoses;
    $("hint").textContent = this.settings.byPoses
      ? `Click a ${this.noun} to see how it is judged.`
      : state.monitor === null
        ? `Click a ${this.noun} to see the world as it does.`
        : state.target === null
          ? `Click another ${this.noun} to see why it is judged so.`
          : "Shift-click to change the monitor. Esc goes back.";
  }

  #people({ tolerate }, frame, { round }) {
    const steps = frame.reasonings.map((reasoning) => [reasoning.target, stepOf(reasoning, round)]);
    $("people").hidden = !steps.some(([, { witnesses }]) => frame.target === null || witnesses.length);
    if ($("people").hidden) return;
    if (frame.target === null) {
      $("people-title").textContent = "Its verdicts";
      const verdicts = steps.map(([id, { verdict }]) => [id, verdict]);
      return fill($("witnesses"), verdicts, () =>
        verdicts.map(([target, verdict]) =>
          row({ target }, this.go, [
            make("b", {}, this.#name(target)),
            make("span", { className: `when ${verdict}` }, make("em", {}, `${SIGNS[verdict]} ${verdict}`)),
          ]),
        ),
      );
    }
    const { witnesses } = steps[0][1];
    $("people-title").textContent = `Who testified${tolerate ? ` · any ${tolerate} may lie` : ""}`;
    fill($("witnesses"), [witnesses, frame.target], () =>
      witnesses.map(({ id, round: arrival, via, says, contradicts, liar }) =>
        row(
          { monitor: id, target: frame.target },
          this.go,
          [
            make("b", {}, this.#name(id)),
            liar && make("span", { className: "pill liar" }, KINDS.liar),
            make(
              "span",
              { className: "when" },
              arrival ? `round ${arrival}${via ? `, via ${via}` : ""}` : "the monitor",
            ),
          ],
          says,
          contradicts.length > 0 && make("em", {}, `contradicts ${this.#name(...contradicts)}`),
        ),
      ),
    );
  }

  #findings(findings) {
    fill($("findings"), findings, () =>
      findings.length
        ? findings.map((finding) =>
            row(
              finding,
              () => this.open(finding),
              [
                make("b", {}, this.#name(...finding.ids)),
                make("span", { className: `pill ${finding.kind}` }, KINDS[finding.kind] ?? finding.kind),
                make("span", { className: "when" }, when(this.settings, finding.period)),
              ],
              finding.reason,
            ),
          )
        : [make("li", { className: "none" }, this.settings.posts ? "No violation, fault or dispute." : "No conviction, liar, conflict or collision.")],
    );
  }

  open({ ids, period, monitor }) {
    this.go({ period, monitor, target: ids[0] ?? null, round: null });
  }
}

function row(where, go, top, ...details) {
  const more = details.length > 0 && make("small", {}, ...details);
  return make("li", {}, make("button", { onclick: () => go(where) }, make("span", { className: "top" }, ...top), more));
}
