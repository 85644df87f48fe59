import { claim } from "../../src/sdk/claims.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { type Entry, hasAttributes, type TreeAttributes } from "../../src/system/files/disk.ts";
import type { Due } from "../../src/system/files/tree-attributes.ts";

export class DirectoryExists extends Asserter({
  summary: "A directory exists.",
  notes:
    "Missing parents are made too, with the default owner and mode. A link to a directory counts. It " +
    "refuses to give a system folder such as `/`, `/etc` or `/usr` to a user, to let users write to it, " +
    "or to lock them out of it.\n\n" +
    "With `recursive`, every folder below gets `mode`. Files get `fileMode`. Without that they get " +
    "`mode`, but are executable only if their owner can already execute them. A file that changes loses " +
    "its set-id bits. Links get the owner and are never followed. Mounted volumes, devices, pipes and " +
    "sockets are left alone. It refuses the folders that `DirectoryDeleted` refuses, and a change to a " +
    "file that has a hard link outside the tree.",
  args: {
    directory: arg.tree("The directory.", "recursive").alias("path"),
    owner: arg.owner(),
    mode: arg.mode(),
    ownParents: arg
      .boolean("Also applies `owner` and `mode` to the parent directories that it creates.")
      .default(false),
    recursive: arg.boolean("Also applies `owner` and `mode` to everything below it.").default(false),
    fileMode: arg.mode('With `recursive`, the exact permissions of every file, such as `"0640"`.'),
  },
  rule({ recursive, owner, mode, fileMode }) {
    if (!recursive) return fileMode === undefined ? undefined : 'takes "fileMode" only with recursive: true';
    if ((owner ?? mode ?? fileMode) === undefined)
      return 'needs "owner", "mode" or "fileMode" with "recursive"';
    if (mode !== undefined && (mode & 0o500) !== 0o500)
      return 'would close every folder to its owner. "mode" is for folders, such as "0750", and "fileMode" for files';
    return (fileMode ?? 0) > 0o777
      ? 'cannot give set-id or sticky bits to every file with "fileMode"'
      : undefined;
  },
  example: { directory: "/srv/www", owner: "www-data:www-data", mode: "0750" },
}) {
  #due: Due[] = [];

  async assert(): Promise<boolean> {
    const { directory, recursive, fileMode } = this.args;
    const attributes = await this.system.accounts.attributes(this.args);
    const entry = this.system.files.find(directory, "directory");
    const holds = entry !== undefined && hasAttributes(entry, attributes);
    const tree = recursive ? { ...attributes, fileMode } : undefined;
    if (entry && !holds) {
      const { refuseTakeover } = await import("../../src/system/files/guards.ts");
      refuseTakeover(this.system.files.resolve(directory).path, entry, attributes);
    }
    if (entry && tree) this.#due = await this.#dueBelow(entry, tree);
    const want = { path: directory, type: "directory", tree, ...attributes } as const;
    return claim(this.container, want, holds && this.#due.length === 0);
  }

  async rectify(): Promise<void> {
    const { files, accounts } = this.system;
    const { directory } = this.args;
    await files.makeDirectory(directory, await accounts.attributes(this.args), this.args.ownParents);
    if (this.#due.length === 0) return;
    const { changeBelow } = await import("../../src/system/files/tree-attributes.ts");
    await changeBelow(this.system, files.resolve(directory).path, this.#due);
  }

  async #dueBelow(entry: Entry, tree: TreeAttributes): Promise<Due[]> {
    const { directory } = this.args;
    const { path } = this.system.files.resolve(directory);
    const { removalObstacle } = await import("../../src/system/files/guards.ts");
    const obstacle = removalObstacle(this.system, path, entry);
    if (obstacle)
      throw this.errorAt("directory", `Refusing to change all that is in ${directory}: ${obstacle}`);
    return (await import("../../src/system/files/tree-attributes.ts")).dueBelow(this.system, path, tree);
  }
}
