import { Asserter, arg } from "../../src/sdk/index.ts";
import { type Manifest, sourceArg } from "../../src/sdk/sources.ts";
import { contains, removalObstacle } from "../../src/system/files/guards.ts";
import { SOURCE_NOTE, sourceOf } from "./source-of.ts";
import { transfer } from "./transfer.ts";
import { claimTree } from "./tree-claim.ts";
import { attributesFor, compareTree, type TreeDifferences } from "./tree-differences.ts";

export class DirectoryUploaded extends Asserter({
  summary: "A directory has all that is in one beside the script.",
  notes:
    `${SOURCE_NOTE}\n\nOnly files that differ are sent. Symbolic links are uploaded as links, and none below ` +
    "`toDirectory` is followed. Without `mode`, new files and directories get the source's permissions, " +
    "minus the umask, any set-id bits and write access for others.\n\n" +
    "`prune` refuses what `DirectoryDeleted` refuses: system folders, the home folder and Trowel's state " +
    "folder. A volume that is mounted below `toDirectory` is never pruned, and its mount point keeps its " +
    "owner and mode. Trowel adds missing files to such a volume, but fails rather than change an existing " +
    "one.",
  args: {
    fromDirectory: sourceArg("directory", "The directory whose content to upload, relative to the script."),
    toDirectory: arg.tree("The directory on the host. It is made if it is missing, with its parents."),
    prune: arg.boolean("Removes whatever is not in the source.").default(false),
    owner: arg.owner(
      'The owner of the directory and of all that is uploaded: `"user:group"` or `{user, group}`.',
    ),
    mode: arg.mode(
      'The permissions of each file, such as `"0640"`. Directories get the same, with `x` wherever there is `r`, ' +
        "and `rwx` for their owner.",
    ),
  },
  example: { fromDirectory: "files/site", toDirectory: "/srv/www", prune: true, owner: "www-data:www-data" },
}) {
  #differences!: TreeDifferences;

  async assert(): Promise<boolean> {
    const { files, accounts } = this.system;
    const { toDirectory, prune } = this.args;
    const { entries, origin } = await sourceOf(this, "fromDirectory", "directory");
    files.find(toDirectory, "directory");
    const root = files.resolve(toDirectory).path;
    await this.#refuseHarm(root, origin);
    const stated = { ...(await accounts.attributes(this.args)), prune };
    this.#differences = await compareTree(this.system, entries, root, stated);
    await claimTree(this.container, entries, root, stated, this.#differences);
    return Object.values(this.#differences).every((list) => list.length === 0);
  }

  async rectify(): Promise<void> {
    const { files, accounts } = this.system;
    const { obstacles, directories, uploads, links, attributes, extras } = this.#differences;
    const stated = await accounts.attributes(this.args);
    for (const path of obstacles) await files.remove(path);
    for (const directory of directories) await files.makeDirectory(directory.to, directory.attributes);
    const source = { kind: "directory", name: this.args.fromDirectory } as const;
    await transfer(this.container, source, uploads, attributesFor("file", stated));
    for (const { to, target } of links) await files.makeLink(to, target, attributesFor("link", stated));
    for (const each of attributes) await files.setAttributes(each.to, each.attributes, false);
    for (const path of extras) await files.remove(path);
  }

  async #refuseHarm(root: string, origin: Manifest["origin"]): Promise<void> {
    const { files } = this.system;
    const { prune } = this.args;
    const { entry } = files.resolve(root);
    const obstacle = prune && entry && removalObstacle(this.system, root, entry);
    if (obstacle) throw this.errorAt("toDirectory", `Refusing to prune ${root}: ${obstacle}`);

    const nests =
      root !== origin.path && (contains(origin.path, root) || (prune && contains(root, origin.path)));
    if (nests && (await this.system.os()).hostname === origin.hostname && files.resolve(origin.path).entry)
      throw this.errorAt(
        "toDirectory",
        `Refusing to upload ${origin.path} to ${root}: one is inside the other`,
      );
  }
}
