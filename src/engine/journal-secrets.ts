import type { PathChange, StoredEntry } from "../journal/format.ts";
import { differ } from "../libraries.cjs";
import { type Secrets, textsIn } from "../secrets/masking.ts";
import type { PathIntent } from "../system/changes.ts";
import type { Discretion } from "../system/differ.ts";
import type { Entry } from "../system/files/disk.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import type { Json } from "../system/ledger.ts";

// An undo has no key, so each entry of the journal says which parts of it are not to be shown.

/** The assertion that makes a change. */
interface Author {
  task: { secret: boolean };
  args(): Json;
  diff: Discretion;
}

/** Past this many secrets in one file, their places would bloat the journal. */
const MOST_MARKS = 1000;

/** The secret parts of what an entry must hold anyway, such as a path or a service's name. */
export function secretParts(data: unknown, secrets: Secrets): string[] | undefined {
  if (secrets.isEmpty) return undefined;
  const parts = textsIn(data as Json).flatMap((text) =>
    secrets.spans(text).map((span) => text.slice(...span)),
  );
  return parts.length > 0 ? [...new Set(parts)] : undefined;
}

function marksOf(path: string, before: Entry | undefined, { type, staged }: PathIntent, diff: Discretion) {
  const disk = new RealDisk();
  const entry = staged === undefined ? undefined : disk.entry(staged);
  if (type === "file" && entry?.type !== "file") return undefined;
  const [old, now] = [
    differ().shownContent(disk, path, before),
    differ().shownContent(disk, staged ?? path, entry),
  ];
  const marks = "text" in old && "text" in now ? diff.marks(path, old, now) : "unreadable";
  return typeof marks === "string" || marks.old.length + marks.now.length > MOST_MARKS ? undefined : marks;
}

/** An intent as the journal keeps it. */
export function markedIntent(
  { path, before, intent }: { path: string; before: Entry | undefined; intent: PathIntent },
  { task, args, diff }: Author,
  secrets: Secrets,
): PathIntent {
  const { staged: _, ...kept } = intent;
  if (!diff.isWary) return kept;
  return {
    ...kept,
    amidSecrets: true,
    marks: intent.rewrites ? marksOf(path, before, intent, diff) : undefined,
    secretParts: secretParts([path, before?.target], secrets) ?? (task.secret ? [path] : undefined),
    hasSecretTarget: (intent.type === "link" && (task.secret || secrets.appearIn(args()))) || undefined,
  };
}

/** What an undo masks. */
export function secretsOfEntries(entries: StoredEntry[]): string[] {
  return entries.flatMap((entry) => {
    if (entry.kind !== "path") return entry.secretParts ?? [];
    const { intent, before, after } = entry.data as PathChange;
    const targets = intent.hasSecretTarget ? [before?.target, after?.target] : [];
    return [...(intent.secretParts ?? []), ...targets.flatMap((target) => target ?? [])];
  });
}

/** What the diff of an undo may show. Marks fit only the content that the run left. */
export function discretionInUndo(change: PathChange | undefined): Discretion | undefined {
  if (!change?.intent.amidSecrets && !change?.intent.isPrivate) return undefined;
  const { isPrivate, marks, sha256, hasSecretTarget = false } = change.intent;
  return {
    isWary: true,
    isReversal: true,
    holdsSecret: (value) => hasSecretTarget && value === change.before?.target,
    marks(_, { bytes }) {
      if (isPrivate) return "it is private";
      if (!marks) return "the run had secrets";
      const found = bytes && process.getBuiltinModule("node:crypto").hash("sha256", bytes);
      return found === sha256 ? marks : "the run had secrets, and the file has changed since";
    },
  };
}
