import { literalNode } from "../expression/literal-node.ts";
import type { Replay } from "../journal/format.ts";
import { Reversal } from "../journal/reversal.ts";
import type { ObjectNode } from "../sdk/node.ts";
import type { Secrets } from "../secrets/masking.ts";
import { restoreLabels } from "../system/files/labels.ts";
import type { System, SystemOptions } from "../system/system.ts";
import { discretionInUndo, secretsOfEntries } from "./journal-secrets.ts";
import type { Runner } from "./runner.ts";

/** What undoing needs of the executor. */
interface Hands extends Pick<Runner, "attempt"> {
  secrets: Secrets;
  newSystem(options: SystemOptions): System;
  forget(): void;
}

/** Format 1 does not say where in the script a handler is. */
const NO_LINE = 0;

/** The arguments were evaluated when they were recorded, so text in braces must stay text. */
function nodeOf(replay: Replay, script: string): ObjectNode {
  const place = { filename: script, line: NO_LINE, ...replay.place, column: 1 };
  return literalNode({ assert: replay.assert, with: replay.with }, place) as ObjectNode;
}

/** One user's part in undoing a run: the changes in that user's own journal. */
export class UndoPart {
  readonly #reversal: Reversal | undefined;
  readonly #executor: Hands;

  constructor(run: string, login: number, isPreview: boolean, executor: Hands) {
    this.#reversal = Reversal.open(run, login, isPreview);
    this.#executor = executor;
    executor.secrets.learn(secretsOfEntries(this.#reversal?.log.entries ?? []));
  }

  get #listed(): Reversal {
    if (!this.#reversal) throw new Error("This user's part of the journal is gone");
    return this.#reversal;
  }

  async list(): ReturnType<Runner["listChanges"]> {
    return this.#reversal?.list() ?? null;
  }

  async reverse(index: number, forced: boolean, mayWait: boolean): ReturnType<Runner["reverse"]> {
    const system = this.#executor.newSystem({ diff: discretionInUndo(this.#listed.pathChange(index)) });
    try {
      const reversed = await this.#listed.reverse(index, system, forced, mayWait);
      await restoreLabels((text) => Object.assign(reversed, { reason: reversed.reason ?? text }));
      return { ...reversed, diff: system.differ?.text };
    } finally {
      this.#executor.forget();
    }
  }

  async replay(index: number, isLast: boolean): ReturnType<Runner["replay"]> {
    const reversal = this.#listed;
    const replay = reversal.replay(index);
    const { assert: asserter, handler } = replay;
    const { script } = reversal.log;
    const task = {
      script,
      asserter,
      handler,
      node: nodeOf(replay, script),
      env: replay.env,
      step: 0,
      timeout: undefined,
      secret: false,
    };
    const { error, ...outcome } = await this.#executor.attempt(task, async () => {});
    if (!error && isLast) reversal.markUndone(index);
    const diff = outcome.diff?.replace(`${script}:${NO_LINE}`, () => script);
    return { ...outcome, diff, error: error && { message: error.message }, asserter, handler };
  }

  setFresh(isFresh: boolean): void {
    this.#reversal?.setFresh(isFresh);
  }

  finish(isWhole = true): void {
    if (isWhole) this.#reversal?.markUndone();
    else this.#reversal?.markBegun();
  }
}
