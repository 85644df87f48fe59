import { dirname } from "node:path";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { sparingArgs, stripComponentsArg, UNPACKING_NOTES, unpackedOwnerArg } from "./unpack-arguments.ts";
import { Unpacker } from "./unpacker.ts";

export class TarFileExtracted extends Asserter({
  summary: "A folder holds what a tar archive holds.",
  notes:
    "The archive may be plain, gzip or zstd. For xz or bzip2, the host needs the `xz` or `bzip2` program. " +
    "Sparse entries are " +
    `refused.\n\n${UNPACKING_NOTES}`,
  args: {
    file: arg.tree("The archive, on the host."),
    toDirectory: arg
      .tree("Where to unpack it; made if missing. By default, the archive's folder.")
      .optional(),
    stripComponents: stripComponentsArg(),
    owner: unpackedOwnerArg(),
    ...sparingArgs,
  },
  example: { file: "/opt/app-1.4.tar.gz", toDirectory: "/opt/app", stripComponents: 1 },
}) {
  readonly #unpacker = new Unpacker(this, this.args.toDirectory ?? dirname(this.args.file));

  async assert(): Promise<boolean> {
    return this.#unpacker.holds((await import("../../src/system/archives/tar.ts")).tarMembers);
  }

  rectify(): Promise<void> {
    return this.#unpacker.rectify();
  }

  override result(): unknown {
    return this.#unpacker.result();
  }
}
