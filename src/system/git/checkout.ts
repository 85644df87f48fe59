import type { Git } from "./git.ts";
import type { Target } from "./target.ts";

/** The last tag or commit that was checked out. It came from the remote, even if no ref there leads to it now. */
const LAST_CHECKOUT = "refs/trowel/checked-out";

const tracking = (branch: string): string => `refs/remotes/origin/${branch}`;

async function contains(git: Git, commit: string, ancestor: string): Promise<boolean> {
  if (!(await git.commitOf(ancestor))) return false;
  return (await git.ask("merge-base", "--is-ancestor", ancestor, commit)) !== undefined;
}

/** Whether the remote's branch has ever held this commit. Its log knows, also after a forced push. */
async function cameFromRemote(git: Git, branch: string, commit: string): Promise<boolean> {
  if (!(await git.commitOf(tracking(branch)))) return false;
  return (await git.ask("merge-base", "--fork-point", tracking(branch), commit)) === commit;
}

/** Whether a commit has history that none of these refs keeps. */
async function isUnsaved(git: Git, commit: string, ...keepers: string[]): Promise<boolean> {
  return Boolean(
    await git.ask("rev-list", "-1", commit, "--not", "--remotes", "--glob=refs/trowel", ...keepers),
  );
}

/** A branch may have local commits on top of the remote's. */
export async function isAt(git: Git, head: string, { branch, commit }: Target): Promise<boolean> {
  if (branch === undefined) return head.startsWith(commit);
  if ((await git.ask("symbolic-ref", "--quiet", "HEAD")) !== `refs/heads/${branch}`) return false;
  if (head === commit) return true;
  return (await contains(git, head, commit)) && !(await cameFromRemote(git, branch, head));
}

/** Where a branch can go without losing a local commit. Call it when the remote's `tip` is in the clone. */
async function nextCommit(git: Git, branch: string, tip: string): Promise<string> {
  const local = await git.commitOf(`refs/heads/${branch}`);
  if (!local || (await contains(git, tip, local)) || (await cameFromRemote(git, branch, local)))
    return tracking(branch);
  if (await contains(git, local, tip)) return local;
  throw new Error(
    `The branch ${branch} in ${git.folder} has local commits, and the remote has moved on. Merge or rebase them first`,
  );
}

export async function refuseToStrand(git: Git, head: string): Promise<void> {
  const isDetached = (await git.ask("symbolic-ref", "--quiet", "HEAD")) === undefined;
  if (isDetached && (await isUnsaved(git, head, "--branches", "--tags"))) {
    throw new Error(
      `${git.folder} has local commits that are on no branch. Keep them with: git branch NAME ${head.slice(0, 12)}`,
    );
  }
}

function fetch(git: Git, ...refspecs: string[]): Promise<string> {
  return git.run([
    "fetch",
    "--quiet",
    "--no-prune",
    "--no-recurse-submodules",
    "--",
    git.remote.url,
    ...refspecs,
  ]);
}

/** Git carries local changes along, and refuses if one is in the way. By default it would overwrite ignored files. */
function checkOut(git: Git, ...args: string[]): Promise<string> {
  return git.run(["checkout", "--quiet", "--no-overwrite-ignore", ...args, "--"]);
}

async function moveToBranch(git: Git, branch: string, commit: string): Promise<void> {
  if ((await git.commitOf(tracking(branch))) !== commit)
    await fetch(git, `+refs/heads/${branch}:${tracking(branch)}`);
  await checkOut(git, "-B", branch, await nextCommit(git, branch, tracking(branch)));
}

async function fetchRef(git: Git, ref: string, commit: string): Promise<void> {
  const local = await git.commitOf(ref);
  if (local === commit) return;
  // A tag that has moved is followed, unless it is all that keeps a local commit.
  const follows = ref.startsWith("refs/tags/") && !(local && (await isUnsaved(git, local, "--branches")));
  await fetch(git, follows ? `+${ref}:${ref}` : ref);
}

async function fetchCommit(git: Git, commit: string): Promise<void> {
  if (await git.commitOf(commit)) return;
  await fetch(git, `+refs/heads/*:${tracking("*")}`);
  // Only a whole id can be asked for, and only some servers give a commit that is on no branch.
  if (commit.length >= 40 && !(await git.commitOf(commit))) await fetch(git, commit);
}

export async function moveTo(git: Git, { ref, branch, commit }: Target): Promise<void> {
  if (branch !== undefined) return moveToBranch(git, branch, commit);
  await (ref === undefined ? fetchCommit(git, commit) : fetchRef(git, ref, commit));
  const whole = await git.commitOf(commit);
  if (!whole) throw new Error(`${git.remote.url} has no branch, tag or single commit "${commit}"`);
  await checkOut(git, "--detach", whole);
  await git.run(["update-ref", LAST_CHECKOUT, whole]);
}
