import { dirname, resolve } from "node:path";
import { claim } from "../../src/sdk/claims.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { wrongType } from "../../src/system/files/files.ts";

export class SymlinkExists extends Asserter({
  summary: "A symbolic link points to a target.",
  notes:
    "A link that points elsewhere is switched in one step, so there is no moment without it. The target need " +
    "not exist. A file or directory in the link's place is an error, and is never replaced.",
  args: {
    link: arg.path("The link."),
    target: arg.path(
      "What it points to. A relative target is kept as written, and starts at the link's folder.",
    ),
  },
  example: { link: "/srv/app/current", target: "releases/1.4.2" },
}) {
  async assert(): Promise<boolean> {
    const { link } = this.args;
    const { path, entry } = this.system.files.resolve(link, false);
    if (entry && entry.type !== "link")
      throw this.errorAt(
        "link",
        `${wrongType(link, entry, "link").message}. Move it away or remove it first`,
      );
    if (resolve(dirname(path), this.#target()) === path)
      throw this.errorAt(
        "target",
        `${link} would point to itself. A relative target starts at the link's folder`,
      );
    const target = this.#target();
    return claim(this.container, { path, isReal: true, type: "link", target }, entry?.target === target);
  }

  async rectify(): Promise<void> {
    await this.system.files.makeLink(this.args.link, this.#target());
  }

  #target(): string {
    const { target } = this.args;
    return /^~(\/|$)/.test(target) ? this.system.files.absolute(target) : target;
  }
}
