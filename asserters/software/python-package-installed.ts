import { Asserter, arg } from "../../src/sdk/index.ts";
import { Pip } from "../../src/system/python/pip.ts";
import { REQUIREMENT } from "../../src/system/python/requirements.ts";

const requirement = arg
  .line("Requirements as pip takes them: `flask`, `flask[async]>=3`, `app @ https://…`.")
  .check(
    (text) => REQUIREMENT.test(text),
    'must be a requirement such as "flask>=3". For a wheel, give its folder as "findLinks"',
  );

export class PythonPackageInstalled extends Asserter({
  summary: "Python packages and their dependencies are installed, by pip.",
  notes: [
    "- Trowel compares the requirements with what is installed, so a second run needs no network. It " +
      "needs Python 3.8 or later.",
    "- Where the system's package manager looks after Python, as on Debian 12, it needs `virtualenv` or `breakSystemPackages`.",
    "- A requirements file may have `-r`, `-c`, hashes and pip's options. A path, a bare URL or `-e` is an error.",
    "- A preview contacts no package index, so it does not check that a package exists.",
    "- Undo removes what was added and puts back what was replaced. It leaves a virtual environment that " +
      "the run created, and says so.",
  ].join("\n"),
  args: {
    package: arg
      .either(
        (value) => !Array.isArray(value),
        requirement,
        arg.list(requirement).check((all) => all.length > 0, "must not be empty"),
      )
      .with({ type: "text, or a list" })
      .optional(),
    requirements: arg.path("A requirements file on the host, in place of `package`.").optional(),
    virtualenv: arg.path("The virtual environment to install into. It is made if it is missing.").optional(),
    python: arg.name("The Python to use, or to make `virtualenv` with.").default("python3"),
    findLinks: arg
      .line("A folder on the host, or a URL, with the wheels. pip then uses no package index.")
      .optional(),
    breakSystemPackages: arg
      .boolean("Allows installing into the system's Python, as `--break-system-packages` does.")
      .default(false),
  },
  rule: ({ package: names, requirements }) =>
    (names === undefined) === (requirements === undefined)
      ? 'needs either "package" or "requirements"'
      : undefined,
  example: { package: ["flask>=3", "gunicorn"], virtualenv: "/srv/app/venv" },
}) {
  async assert(): Promise<boolean> {
    return new Pip(this.system, this.args).holds();
  }

  async rectify(): Promise<void> {
    await new Pip(this.system, this.args).install();
  }

  override result(): unknown {
    const { package: names, requirements, virtualenv } = this.args;
    // A URL may hold a login.
    const shown = names && [names].flat().map((text) => text.replace(/\s*@.*/, ""));
    return { package: Array.isArray(names) ? shown : shown?.[0], requirements, virtualenv };
  }
}
