import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { render, sourceArg } from "../../src/sdk/sources.ts";
import { mannerArgs, mannerFlaw, WholeFile } from "../../src/sdk/whole-file.ts";
import { SOURCE_NOTE, sourceOf } from "./source-of.ts";

/** By assertion. Asserting again must see the same text, also if the template reads the clock or its own file. */
const rendered = new WeakMap<object, Buffer>();

export class FileRendered extends Asserter({
  summary: "A file is what a template gives.",
  notes:
    `${SOURCE_NOTE}\n\n\`<%= expression %>\` inserts a value and \`<% statements %>\` runs JavaScript, with the ` +
    "names that expressions have. `<%# … %>` is a comment and `<%%` is a plain `<%`. Everything else is " +
    "plain text, including `${HOME}` and `{{x}}`. A line with only statements leaves no blank line, and a " +
    "missing value is an error.",
  args: {
    template: sourceArg("template", "The template, relative to the script."),
    file: asFile(arg.path("The file on the host. Its folder must exist.")),
    owner: arg.owner(),
    mode: arg.mode(),
    validate: arg.validate(),
    ...mannerArgs,
  },
  rule: mannerFlaw,
  example: {
    template: "templates/sudoers",
    file: "/etc/sudoers.d/deploy",
    mode: "0440",
    validate: ["visudo", "-cf", "%s"],
  },
}) {
  readonly #whole = new WholeFile(this.container, this.args.file, this.args);

  async assert(): Promise<boolean> {
    return this.#whole.holds(async (file) => this.system.files.hasBytes(file, await this.#wanted()));
  }

  async rectify(): Promise<void> {
    await this.#whole.make(async (options) =>
      this.system.files.write(this.args.file, await this.#wanted(), options),
    );
  }

  async #wanted(): Promise<Buffer> {
    const { container } = this;
    const bytes =
      rendered.get(container) ?? Buffer.from(render(container, await sourceOf(this, "template", "template")));
    rendered.set(container, bytes);
    return bytes;
  }
}
