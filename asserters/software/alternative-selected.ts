import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { isSelected, select } from "../../src/system/software/alternatives.ts";

const absolute = (description: string) =>
  arg.line(description).check((path) => path.startsWith("/"), "must be an absolute path");

export class AlternativeSelected extends Asserter({
  summary: "One of the programs that share a name, such as `editor` or `java`, is the one in use.",
  notes:
    "It uses `update-alternatives`. The choice is made manual, so that a later package does not change " +
    "it. Undo selects the old one again, or returns to automatic mode. It is untested with Red Hat's " +
    "`alternatives`.",
  args: {
    name: arg
      .name("The name that they share.")
      .check((name) => /^\w[\w.+-]*$/.test(name), 'must have only letters, digits and "_.+-"'),
    path: absolute("The one to use."),
    link: absolute(
      "The shared link, such as `/usr/bin/editor`. With it, a `path` that is not yet a choice is added.",
    ).optional(),
    priority: arg.integer("The priority of a `path` that is added.").default(50),
  },
  example: { name: "editor", path: "/usr/bin/vim.basic" },
}) {
  async assert(): Promise<boolean> {
    const { name, path } = this.args;
    return claim(this.system, `the alternative ${name}`, path, await isSelected(this.system, this.args));
  }

  async rectify(): Promise<void> {
    await select(this.system, this.args);
  }
}
