import type { Compiled } from "../expression/compile.ts";
import { ExpressionError } from "../expression/syntax.ts";
import { arg } from "./arg.ts";
import type { Container, Controller } from "./asserter.ts";
import type { Place } from "./node.ts";
import { ScriptError } from "./script-error.ts";
import type { Shape, ShapeParts } from "./shape.ts";

export type SourceKind = NonNullable<ShapeParts<string>["source"]>;

/** How a host names a source: as an assertion of this script does. */
export type SourceName = { script: string; kind: SourceKind; name: string };

/** `path` is relative to the source, and empty for the source itself. */
export type SourceEntry = { path: string; mode: number } & (
  | { type: "file"; size: number; sha256: string }
  | { type: "directory" }
  | { type: "link"; target: string }
);

export interface Manifest {
  /** Parents come first. */
  entries: SourceEntry[];
  /** Where it really is. */
  origin: { hostname: string; path: string };
}

export interface Template {
  filename: string;
  program: Compiled;
  /** For each line of the program, where it comes from. */
  places: [line: number, column: number][];
}

export interface Described {
  file: Manifest;
  directory: Manifest;
  template: Template;
}

/** Many descriptions in one answer, by `sourceKey`. */
export type SourceBatch = [key: string, description: Manifest | Template][];

export const sourceKey = ({ script, kind, name }: SourceName): string => [kind, script, name].join("\0");

/** An argument that names something on the controller. */
export const sourceArg = (source: SourceKind, description: string): Shape<string> =>
  arg.path(description).with({ source, tree: source === "directory" });

/** After so many single questions, a loop is likely at work, and one batch is cheaper than the rest. */
const SINGLE_QUESTIONS = 3;

/** What one process has learnt, so that round trips do not grow with the number of assertions. */
class KnownSources {
  readonly #controller: Controller;
  readonly #descriptions = new Map<string, unknown>();
  readonly #questions = new Map<string, number>();
  #hasLiterals = false;

  constructor(controller: Controller) {
    this.#controller = controller;
  }

  async describe(source: SourceName): Promise<unknown> {
    const key = sourceKey(source);
    if (!this.#hasLiterals) this.#keep(await this.#controller.call("literalSources", null));
    this.#hasLiterals = true;
    if (!this.#descriptions.has(key)) {
      const topic = sourceKey({ ...source, name: "" });
      const asked = this.#questions.get(topic) ?? 0;
      this.#questions.set(topic, asked + 1);
      if (asked === SINGLE_QUESTIONS) this.#keep(await this.#controller.call("similarSources", source));
    }
    if (!this.#descriptions.has(key))
      this.#descriptions.set(key, await this.#controller.call("source", source));
    return this.#descriptions.get(key);
  }

  #keep(batch: unknown): void {
    for (const [key, description] of batch as SourceBatch) this.#descriptions.set(key, description);
  }
}

const known = new WeakMap<Controller, KnownSources>();

export async function describeSource<Kind extends SourceKind>(
  { controller, script }: Container,
  kind: Kind,
  name: string,
): Promise<Described[Kind]> {
  const sources = known.get(controller) ?? new KnownSources(controller);
  known.set(controller, sources);
  return (await sources.describe({ script, kind, name })) as Described[Kind];
}

/** An error has the template's own file and line. */
export function render(
  { runProgram }: Pick<Container, "runProgram">,
  { filename, program, places }: Template,
): string {
  const locate = (codeLine = 0): Place | undefined => {
    const [line, column] = places[codeLine - 1] ?? [];
    return line && column ? { filename, line, column } : undefined;
  };
  try {
    return String(runProgram(program, locate));
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const { message, cause } = error;
    const place = locate(error.line);
    if (place) throw new ScriptError(message, place, { cause });
    throw new Error(`In ${filename}: ${message}`, { cause });
  }
}
