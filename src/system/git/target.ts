import type { Git } from "./git.ts";

/** What a `ref` stands for. */
export interface Target {
  /** Its full name on the remote. A commit has none. */
  ref?: string;
  branch?: string;
  /** Abbreviated if the user wrote it so. */
  commit: string;
}

const FULL_ID = /^([\da-f]{40}|[\da-f]{64})$/i;
const SHORT_ID = /^[\da-f]{7,}$/i;

/** The remote's refs with these names: what each leads to, or for a symbolic one the ref that it names. */
async function listRemote(git: Git, names: string[], inClone: boolean): Promise<Map<string, string>> {
  const patterns = names.flatMap((name) => [name, `${name}^{}`]);
  const listing = await git.run(["ls-remote", "--symref", "--", git.remote.url, ...patterns], inClone);
  const refs = new Map<string, string>();
  // An annotated tag is followed by its commit, which takes its place.
  for (const [, symbolic, value = "", name = ""] of listing.matchAll(/^(ref: )?(\S+)\t(\S+?)(?:\^\{\})?$/gm))
    refs.set(symbolic ? `${name}->` : name, value);
  return refs;
}

/** Asks the remote, unless `ref` is a whole commit id. Gives undefined for the `HEAD` of an empty repository. */
export async function findTarget(git: Git, ref: string, inClone: boolean): Promise<Target | undefined> {
  if (FULL_ID.test(ref)) return { commit: ref.toLowerCase() };
  const names = ref === "HEAD" || ref.startsWith("refs/") ? [ref] : [`refs/heads/${ref}`, `refs/tags/${ref}`];
  const refs = await listRemote(git, names, inClone);
  const [name, rival] = names.filter((candidate) => refs.has(candidate));
  if (rival) throw new Error(`"${ref}" is both a branch and a tag. Write "${name}" or "${rival}"`);
  if (name === undefined) {
    if (ref === "HEAD") return undefined;
    if (SHORT_ID.test(ref)) return { commit: ref.toLowerCase() };
    throw new Error(`${git.remote.url} has no branch or tag "${ref}"`);
  }
  const full = refs.get(`${name}->`) ?? name;
  return { ref: full, branch: /^refs\/heads\/(.+)/.exec(full)?.[1], commit: refs.get(name) ?? "" };
}
