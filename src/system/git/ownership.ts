import type { System } from "../system.ts";
import type { Git } from "./git.ts";

/** Git would clone into another user's folder, and then refuse to work in the clone. */
export async function refuseForeignFolder({ files, user, accounts }: System, git: Git): Promise<void> {
  const { folder } = git;
  const owner = files.find(folder, "directory")?.uid ?? user.uid;
  // Under sudo, git also trusts the user who called it.
  if (owner === user.uid || (user.uid === 0 && String(owner) === process.env.SUDO_UID)) return;
  const covers = (safe: string): boolean =>
    safe === folder || (safe.endsWith("*") && folder.startsWith(safe.slice(0, -1)));
  if ((await git.safeFolders()).some(covers)) return;
  const name = (await accounts.findUser(owner))?.name;
  const advice = name ? `Add become: "${name}" to the assertion` : "Give it an owner with DirectoryExists";
  throw new Error(
    `Git refuses to work in ${folder}, which belongs to ${name ?? `the uid ${owner}`}. ${advice}`,
  );
}
