import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { handlersOf, type Plan } from "../script/plan.ts";
import { plainValue } from "../sdk/node.ts";
import { errorReason, explain, unless } from "../system/errors.ts";
import { findStateFolder, makeStateFolder, syncFolder } from "./state-folder.ts";

const FORMAT = 1;
const FOLDER = "pending";
const FILE = "handlers.json";

interface Debt {
  /** The root script's absolute path on the controller. */
  script: string;
  name: string;
  /** SHA-256 of the handler as written. */
  definition: string;
}

function readDebts(): Debt[] {
  const folder = findStateFolder(FOLDER);
  const file = folder && path.join(folder, FILE);
  const text = file && unless(["ENOENT"], () => fs.readFileSync(file, "utf8"));
  if (!text) return [];
  try {
    const { format, handlers } = JSON.parse(text) as { format: number; handlers: Debt[] };
    if (format !== FORMAT) throw new Error(`it has format ${format}, which needs a newer Trowel`);
    return handlers;
  } catch (error) {
    throw new Error(`Cannot read the pending handlers in ${file}: ${errorReason(error)}`, { cause: error });
  }
}

/** The handlers that were queued on this host and have not succeeded yet. */
export class PendingHandlers {
  readonly #own: Debt[];
  readonly #debts = readDebts();

  constructor(plan: Plan) {
    const script = plan.scripts.at(-1)?.file ?? "";
    this.#own = handlersOf(plan).map(({ name, assertion: { node } }) => ({
      script,
      name,
      definition: createHash("sha256")
        .update(JSON.stringify(plainValue(node)))
        .digest("hex"),
    }));
  }

  /** The same script may come from another checkout, and a handler that failed may have been corrected. */
  #isOwn(debt: Debt): boolean {
    return this.#own.some(
      ({ script, name, definition }) =>
        name === debt.name &&
        (script === debt.script ||
          (definition === debt.definition && path.basename(script) === path.basename(debt.script))),
    );
  }

  owed(): string[] {
    return [...new Set(this.#debts.filter((debt) => this.#isOwn(debt)).map(({ name }) => name))];
  }

  /** Durably replaces what this script owes. */
  save(names: string[]): void {
    const handlers = [
      ...this.#debts.filter((debt) => !this.#isOwn(debt)),
      ...this.#own.filter(({ name }) => names.includes(name)),
    ];
    const folder = makeStateFolder(FOLDER);
    const file = path.join(folder, FILE);
    try {
      if (handlers.length === 0) {
        fs.rmSync(file, { force: true });
      } else {
        fs.writeFileSync(`${file}.new`, JSON.stringify({ format: FORMAT, handlers }), {
          mode: 0o600,
          flush: true,
        });
        fs.renameSync(`${file}.new`, file);
      }
      syncFolder(folder);
    } catch (error) {
      throw explain(error, `record the pending handlers in ${file}`);
    }
  }
}
