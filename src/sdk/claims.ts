import type { Attributes, Entry, TreeAttributes } from "../system/files/disk.ts";
import { declareKey } from "../system/keys.ts";
import type { TextEdit } from "../system/text/edits.ts";
import type { Container } from "./asserter.ts";

/** What an assertion wants at one path. Whatever it leaves open is missing. */
export interface Want extends Attributes {
  /** Absolute. A link at its end is followed, unless `type` is "link" or "nothing". */
  path: string;
  /** No link need be followed. */
  isReal?: boolean;
  type?: Entry["type"] | "nothing";
  /** Of a link. */
  target?: string;
  /** The whole of the content. */
  isWhole?: boolean;
  edit?: TextEdit;
  validate?: string[];
  /** Of a directory: it holds nothing that the same assertion does not want. */
  isPruned?: boolean;
  /** Of a directory: the owner and modes of all that is below it. */
  tree?: TreeAttributes;
  /** Set-id and sticky bits may be added to `mode`. */
  isModeLoose?: boolean;
  /** The content was not as wanted, so the assertion wrote it. */
  rewrites?: boolean;
  /** This edit and the file's earlier ones do not all hold together. */
  isRestless?: boolean;
}

export interface Claim {
  /** The assertion's script and line. */
  place: string;
  wants: Want[];
}

/** Set once for each claim. The notes' ledger keeps them all, in order. */
export const CLAIM = declareKey<Claim>("claim");
const claimed = new WeakSet<Container>();

export const placeOf = ({ assertNode }: Container): string => `${assertNode.filename}:${assertNode.line}`;

/** Tells later assertions what this one wants. Only the first call of an attempt counts. */
export function record(container: Container, wants: Want[]): void {
  if (claimed.has(container)) return;
  claimed.add(container);
  container.system.notes.set(CLAIM, { place: placeOf(container), wants });
}

/** Records what an assertion wants, and warns if the changes that it is about to make take back another's. */
export async function claimAll(container: Container, wants: Want[], unmet: Want[]): Promise<void> {
  if (unmet.length > 0 && !claimed.has(container) && container.system.notes.has(CLAIM))
    (await import("./rivals.ts")).warnOfRivals(container, unmet);
  record(container, wants);
}

/** `claimAll` for one path, as a user wrote it. Gives `holds` back. */
export async function claim(container: Container, want: Want, holds: boolean): Promise<boolean> {
  const wants = [{ ...want, path: container.system.files.absolute(want.path) }];
  await claimAll(container, wants, holds ? [] : wants);
  return holds;
}
