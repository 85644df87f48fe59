import {
  type AsserterClass,
  type AsserterInstance,
  type Container,
  DeclaredAsserter,
} from "../sdk/asserter.ts";
import type { Json } from "../system/ledger.ts";
import type { RunState } from "./run-state.ts";
import type { Outcome } from "./runner.ts";

/** How long a timed-out assertion gets to end its programs and clear up. */
const WIND_DOWN_MS = 3000;

/** One try at making an assertion true: assert, rectify, and assert again. */
export class Convergence {
  readonly #name: string;
  readonly #asserter: AsserterClass;
  readonly #container: Container;
  readonly #state: RunState;
  #instance: AsserterInstance | undefined;

  constructor(name: string, asserter: AsserterClass, container: Container, state: RunState) {
    this.#name = name;
    this.#asserter = asserter;
    this.#container = container;
    this.#state = state;
  }

  /** `onChanged` is called between rectifying and asserting again. Without `beforeChange`, it only asserts. */
  async run(beforeChange: (() => Promise<void>) | undefined, onChanged: () => void): Promise<Outcome> {
    const [asserter, container] = [this.#asserter, this.#container];
    const { system } = container;
    const instance = new asserter(container);
    this.#instance = instance;
    if (checked(await instance.assert(container.assertNode)))
      return { status: "asserted", result: plain(await instance.result?.(false)) };
    if (!beforeChange) return { status: "wouldRectify", isUntried: true };

    const usesSystem = asserter.previewable === true;
    if (system.previewing) {
      if (usesSystem) await instance.rectify();
      else this.#state.preview?.loseTrack(this.#name, false, true);
      return { status: "wouldRectify", result: await resultOf(instance, false) };
    }

    if (typeof instance.rectify !== "function")
      throw new Error("The assertion does not hold, and its asserter has no rectify()");
    await beforeChange();

    const action = `run the custom asserter ${this.#name}`;
    await (usesSystem ? instance.rectify() : system.changes.make({ action }, async () => instance.rectify()));
    onChanged();
    const again = (instance.verify ?? asserter.verify) ? new asserter(container) : undefined;
    if (again && !checked(await again.assert(container.assertNode))) {
      throw new Error(
        again.stillUntrue ??
          "The change was made, but the assertion still does not hold. Something else may be undoing it",
      );
    }
    return { status: "rectified", result: await resultOf(instance, true) };
  }

  /** After an error a result may be out of reach, and the error is what matters. */
  async resultIfKnown(): Promise<Json | undefined> {
    const instance = this.#instance;
    return instance instanceof DeclaredAsserter
      ? resultOf(instance, false).catch(() => undefined)
      : undefined;
  }
}

function checked(answer: unknown): boolean {
  if (typeof answer !== "boolean") throw new Error(`assert() must give true or false, not ${typeof answer}`);
  return answer;
}

const plain = (result: unknown): Json => JSON.parse(JSON.stringify(result ?? {})) as Json;

async function resultOf(instance: AsserterInstance, rectified: boolean): Promise<Json> {
  return plain(await instance.result?.(rectified));
}

export async function withTimeout<T>(
  work: Promise<T>,
  timeout: AbortController,
  seconds: number,
): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const abandoned = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      timeout.abort(new Error(`Timed out after ${seconds} s`));
      timer = setTimeout(reject, WIND_DOWN_MS);
    }, seconds * 1000);
  });
  try {
    const value = await Promise.race([work, abandoned]);
    timeout.signal.throwIfAborted();
    return value;
  } catch (error) {
    throw timeout.signal.aborted ? timeout.signal.reason : error;
  } finally {
    clearTimeout(timer);
  }
}
