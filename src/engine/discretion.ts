import { familyOf, type SecretTargets } from "../script/secret-targets.ts";
import type { AsserterClass } from "../sdk/asserter.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Secrets } from "../secrets/masking.ts";
import type { Discretion } from "../system/differ.ts";
import type { Files } from "../system/files/files.ts";
import type { Json } from "../system/ledger.ts";
import type { Task } from "./runner.ts";

/** The assertion that changes files. */
interface Author {
  task: Task;
  asserter: AsserterClass | undefined;
  args(): Json;
  files(): Files;
}

function resolved(files: Files, path: string): string {
  try {
    return files.resolve(path).path;
  } catch {
    // This user cannot get there, so neither can the change in hand.
    return path;
  }
}

/** `~` and the working folder may be another user's, so the end of a path is enough. */
function isTarget({ paths, isAnywhere }: SecretTargets, path: string, files: Files): boolean {
  return (
    isAnywhere ||
    paths.some((target) => {
      const end = target.replace(/^(?:(?:~|\.\.?)(?:\/|$))*\/*|\/+$/g, "");
      return (
        (end !== "" && `${path}/`.includes(`/${end}/`)) ||
        `${path}/`.startsWith(`${resolved(files, target)}/`)
      );
    })
  );
}

/** The file or folder on the host that an assertion copies. */
function copied({ asserter, args }: Author): string | undefined {
  const shapes = asserter?.declaration?.args ?? {};
  const key = Object.keys(shapes).find((name) => /^from[A-Z]/.test(name) && !shapes[name]?.parts.source);
  const values = key === undefined ? undefined : args();
  if (key === undefined || !isRecord(values)) return undefined;
  const path = values[key] ?? values[shapes[key]?.parts.alias ?? key];
  return typeof path === "string" ? path : undefined;
}

/** What may be shown of the changes of one assertion, in its own diff and in that of its undo. */
class TaskDiscretion implements Discretion {
  readonly #secrets: Secrets;
  readonly #targets: SecretTargets | undefined;
  readonly #author: Author | undefined;

  constructor(secrets: Secrets, targets?: SecretTargets, author?: Author) {
    this.#secrets = secrets;
    this.#targets = targets;
    this.#author = author;
  }

  /** Secrets may come up while the assertion runs. */
  get isWary(): boolean {
    return this.#targets !== undefined || !this.#secrets.isEmpty;
  }

  holdsSecret(value: unknown): boolean {
    return this.#secrets.appearIn(value);
  }

  marks(...[path, old, now]: Parameters<Discretion["marks"]>): ReturnType<Discretion["marks"]> {
    const [secrets, targets, author] = [this.#secrets, this.#targets, this.#author];
    const isSecretFile = (file: string): boolean =>
      targets !== undefined && author !== undefined && isTarget(targets, file, author.files());
    if (author?.task.secret) return "the assertion is secret";
    const source = author && targets && copied(author);
    if (source && isSecretFile(resolved(author.files(), source)))
      return "it is a copy of a file that may hold a secret";
    const isKin = author && targets?.families.includes(familyOf(author.task.asserter));
    const isGuarded = old.text !== "" && (isKin || isSecretFile(path));
    return { old: secrets.spans(old.text), now: secrets.spans(now.text), ...(isGuarded && { isGuarded }) };
  }
}

export const discretionFor = (secrets: Secrets, targets?: SecretTargets, author?: Author): Discretion =>
  new TaskDiscretion(secrets, targets, author);
