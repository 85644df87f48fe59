import fs from "node:fs";
import { join } from "node:path";
import { REWRITTEN, rewriting } from "../builds/project.ts";
import { claim } from "../claims.ts";
import { Unknowable } from "../errors.ts";
import type { System } from "../system.ts";
import { isAt, moveTo, refuseToStrand } from "./checkout.ts";
import { Git } from "./git.ts";
import { refuseForeignFolder } from "./ownership.ts";
import { isLocalPath, isSameRepository, type Remote, remoteOf } from "./remote.ts";
import { findTarget, type Target } from "./target.ts";

const UNFINISHED: Record<string, string> = {
  MERGE_HEAD: "merge",
  CHERRY_PICK_HEAD: "cherry-pick",
  REVERT_HEAD: "revert",
  "rebase-merge": "rebase",
  "rebase-apply": "rebase",
};

/** A folder that should be a clone of a remote, at a ref. Call `holds` first. */
export class Clone {
  /** The commit that is checked out. */
  head: string | undefined;
  readonly #system: System;
  readonly #git: Git;
  readonly #ref: string | undefined;
  /** Undefined while there is no clone. */
  #gitFolder: string | undefined;
  #target: Target | undefined;

  constructor(system: System, remote: Remote, directory: string, ref: string | undefined) {
    const { files } = system;
    const url = isLocalPath(remote.url) ? files.absolute(remote.url) : remote.url;
    this.#system = system;
    this.#git = new Git(system, files.resolve(directory).path, { ...remote, url });
    this.#ref = ref;
  }

  async holds(): Promise<boolean> {
    const holds = await this.#isInPlace();
    if (this.#ref === undefined) return holds;
    return claim(this.#system, `what is checked out in ${this.#git.folder}`, this.#ref, holds);
  }

  async #isInPlace(): Promise<boolean> {
    const git = this.#git;
    await this.#open();
    if (this.head && this.#ref === undefined) return true;
    this.#target = await findTarget(git, this.#ref ?? "HEAD", this.#gitFolder !== undefined);
    if (!this.#target) return this.#gitFolder !== undefined;
    return this.head !== undefined && isAt(git, this.head, this.#target);
  }

  async converge(): Promise<void> {
    const { changes, files, previewing } = this.#system;
    const [git, target] = [this.#git, this.#target];
    const { folder, remote } = git;
    const isNew = this.#gitFolder === undefined;
    await (isNew ? refuseForeignFolder(this.#system, git) : this.#refuseToLoseWork());

    const change = {
      action: isNew ? `clone ${remote.url} into ${folder}` : `check out ${this.#ref ?? "HEAD"} in ${folder}`,
      values: { commit: [this.head, target?.commit] as [string | undefined, string | undefined] },
      predicts: rewriting(folder),
      foresee: () => files.makeDirectory(folder),
    };
    await changes.make(change, async () => {
      if (isNew) await this.#clone();
      else if (target) await moveTo(git, target);
    });
    this.head = previewing ? target?.commit : await git.commitOf("HEAD");
  }

  async #clone(): Promise<void> {
    const [git, target] = [this.#git, this.#target];
    const { folder, remote } = git;
    const hadFolder = fs.existsSync(folder);
    const branch = target?.branch === undefined ? [] : [`--branch=${target.branch}`];
    const options = ["--quiet", "--no-checkout", "--no-hardlinks", "--origin=origin", ...branch];
    await git.run(["clone", ...options, "--", remote.url, folder], false);
    try {
      if (target) await moveTo(git, target);
    } catch (error) {
      // A clone with nothing checked out would only be in the way of a corrected script.
      if (fs.readdirSync(folder).join() === ".git")
        fs.rmSync(hadFolder ? join(folder, ".git") : folder, { recursive: true });
      throw error;
    }
  }

  async #open(): Promise<void> {
    const { changes, files } = this.#system;
    const git = this.#git;
    const { folder, remote } = git;
    if (changes.predicted(REWRITTEN(folder)))
      throw new Unknowable(`It depends on the changes above to ${folder}`);
    if (!files.find(folder, "directory")) return;
    if (!files.resolve(join(folder, ".git")).entry) {
      if (files.list(folder).length === 0) return;
      throw new Error(
        `${folder} holds files, but is not a git clone. Move them away, or choose another directory`,
      );
    }

    const gitFolder = (await git.ask("rev-parse", "--absolute-git-dir")) ?? "";
    const origin = await git.ask("config", "--get", "remote.origin.url");
    if (origin === undefined || !isSameRepository(origin, remote.url)) {
      const [is, verb] =
        origin === undefined
          ? ["has no origin", "add"]
          : [`is a clone of ${remoteOf(origin).url}`, "set-url"];
      throw new Error(
        `${folder} ${is}. If it is the same repository, run there: git remote ${verb} origin ${remote.url}`,
      );
    }
    this.#gitFolder = gitFolder;
    // With no index, a clone was cut short before its files were checked out.
    if (files.resolve(join(gitFolder, "index")).entry) this.head = await git.commitOf("HEAD");
  }

  async #refuseToLoseWork(): Promise<void> {
    const git = this.#git;
    for (const [marker, operation] of Object.entries(UNFINISHED)) {
      if (this.#system.files.resolve(`${this.#gitFolder}/${marker}`).entry)
        throw new Error(`${git.folder} is in the middle of a ${operation}. Finish or abort it first`);
    }
    if (this.head) await refuseToStrand(git, this.head);
  }
}
