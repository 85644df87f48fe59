import fs from "node:fs";
import path from "node:path";
import { errorReason, explain, unless } from "../system/errors.ts";
import type { Json } from "../system/ledger.ts";
import { findStateFolder, makeStateFolder, syncFolder } from "./state-folder.ts";

/** Format 1 has only a debt's `script`, `name` and `definition`. */
const FORMAT = 2;
const FOLDER = "pending";

/** A handler's assertion with its arguments evaluated. */
export interface Call {
  assert: string;
  with: Json;
  become?: string;
  env?: Record<string, string>;
  item?: Json;
  /** What its `when` gave, if that could be told. */
  applies?: boolean;
}

/** A handler that was queued on this host and has not succeeded yet. */
export interface Debt {
  /** The root script's absolute path on the controller. */
  script: string;
  /** For a part's handler: the script that declares it, relative to the root script. */
  part?: string;
  name: string;
  /** SHA-256 of the handler as written. */
  definition: string;
  /** Left out where it holds a secret, or could not be worked out. Then a later run's own arguments serve. */
  call?: Call;
  /** The steps that its `when` asks about, and that had changed nothing. */
  unchanged?: string[];
  /** The runs whose changes it is owed for, with the steps that made them if the run lived to say. */
  runs?: { id: string; steps?: number[] }[];
  /** Its call has failed in a run that has other arguments, and waits for one that has the same. */
  isSetAside?: true;
}

/** `handlers` are still owed. `paid` ones ran in a later run, so undoing the run that owed them must run them again. */
export type DebtList = "handlers" | "paid";

export function readDebts(list: DebtList): Debt[] {
  const folder = findStateFolder(FOLDER);
  const file = folder && path.join(folder, `${list}.json`);
  const text = file && unless(["ENOENT"], () => fs.readFileSync(file, "utf8"));
  if (!text) return [];
  try {
    const { format, handlers } = JSON.parse(text) as { format: number; handlers: Debt[] };
    if (!(format >= 1 && format <= FORMAT))
      throw new Error(`it has format ${format}, which needs a newer Trowel`);
    return handlers;
  } catch (error) {
    throw new Error(`Cannot read the pending handlers in ${file}: ${errorReason(error)}`, { cause: error });
  }
}

/** Durably replaces a list. */
export function writeDebts(list: DebtList, handlers: Debt[]): void {
  const folder = makeStateFolder(FOLDER);
  const file = path.join(folder, `${list}.json`);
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
