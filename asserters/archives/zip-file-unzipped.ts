import { Asserter, arg } from "../../src/sdk/index.ts";
import { sparingArgs, stripComponentsArg, UNPACKING_NOTES, unpackedOwnerArg } from "./unpack-arguments.ts";
import { Unpacker } from "./unpacker.ts";

export class ZipFileUnzipped extends Asserter({
  summary: "A folder holds what a zip file holds.",
  notes:
    "It reads Zip64, Unix permissions and links, and names from Windows. Where the zip has no permissions, new " +
    `files follow the umask. Entries must be stored or deflated, with no password.\n\n${UNPACKING_NOTES}`,
  args: {
    file: arg.tree("The zip file, on the host."),
    toDirectory: arg.tree("Where to unpack it; made if missing."),
    stripComponents: stripComponentsArg(),
    owner: unpackedOwnerArg(),
    ...sparingArgs,
  },
  example: { file: "/opt/site.zip", toDirectory: "/srv/www", owner: "www-data:www-data" },
}) {
  readonly #unpacker = new Unpacker(this, this.args.toDirectory);

  async assert(): Promise<boolean> {
    return this.#unpacker.holds((await import("../../src/system/archives/zip.ts")).zipMembers);
  }

  rectify(): Promise<void> {
    return this.#unpacker.rectify();
  }

  override result(): unknown {
    return this.#unpacker.result();
  }
}
