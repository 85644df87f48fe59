import type { Print, SetVars, Share } from "../script/steps.ts";
import { MASK } from "../secrets/masking.ts";
import type { Frame } from "./frame.ts";
import type { Frames } from "./frames.ts";
import type { Turn } from "./request.ts";
import type { Session } from "./session.ts";

/** The steps that work out a value, and do nothing to the host. */
export async function runValueStep(
  step: Print | SetVars | Share,
  frame: Frame,
  session: Session,
  frames: Frames,
  turn: Turn | undefined,
): Promise<void> {
  const { values } = session.state;
  switch (step.kind) {
    case "print": {
      const value = await frames.evaluateFor(step, frame, step.text);
      const message = frame.secret
        ? MASK
        : typeof value === "string"
          ? value
          : JSON.stringify(value, null, 2);
      session.channel.emit({
        type: "record",
        record: { kind: "message", message, part: frame.partLabel },
      });
      return;
    }
    case "share": {
      const { share } = await import("./hand-over.ts");
      for (const [name, node] of step.values) {
        const value = await frames.evaluateFor(step, frame, node);
        share(session.state, { name, value, node, isSecret: frame.secret }, turn);
      }
      return;
    }
    case "set":
      for (const [name, node] of step.values) {
        const value = await frames.evaluateFor(step, frame, node, { holders: [`vars.${name}`] });
        // A variable of a step around it would hide the new value.
        const hiding = frame.layers.filter((layer) => values.get(`${layer}vars.${name}`) !== undefined);
        const isOwn = !step.isGlobal || values.get(`${frame.scope}vars.${name}`) !== undefined;
        for (const prefix of [...(step.isGlobal ? [""] : []), ...(isOwn ? [frame.scope] : []), ...hiding])
          frames.define(prefix, name, value, frame.secret);
      }
      return;
  }
}
