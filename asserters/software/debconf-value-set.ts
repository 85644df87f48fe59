import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { answerHolds, type Question, setAnswer } from "../../src/system/software/debconf.ts";

export class DebconfValueSet extends Asserter({
  summary: "A question that a Debian package asks has its answer.",
  notes: [
    "- Assert it before the package is installed. It does not configure an installed package again. It needs root.",
    "- A `password` is never shown or passed as an argument. A package erases the stored password after " +
      "using it, so an empty one is accepted while the package is installed. Replacing a stored password is " +
      "not reversible.",
    "- debconf cannot keep a line break, the two characters `\\n`, or a space at either end, so those are refused.",
  ].join("\n"),
  args: {
    package: arg
      .name("The package that asks.")
      .check((name) => /^[a-z0-9][a-z0-9+._-]*$/.test(name), "must be the name of a Debian package"),
    question: arg
      .name("As `debconf-show` lists it.")
      .check((name) => /^\w[\w.+/:@-]*$/.test(name), 'must be a name such as "postfix/mailname"'),
    type: arg
      .oneOf("The kind of question. One that debconf knows already keeps its own.", [
        "string",
        "boolean",
        "select",
        "multiselect",
        "password",
        "note",
        "text",
      ])
      .default("string"),
    value: arg
      .either(
        (value) => typeof value !== "boolean",
        arg.text("The answer. For a `multiselect`, the choices with `, ` between them."),
        arg.boolean(""),
      )
      .map(String)
      .check(
        (value) => !/(?!\t)\p{Cc}|\\n|^\s|\s$/u.test(value),
        "cannot have a line break, \\n or a space at either end, which debconf would not keep",
      )
      .unlisted(),
  },
  rule: ({ type, value }) =>
    type === "boolean" && !/^(true|false)$/.test(value)
      ? 'needs true or false as the "value" of a boolean'
      : undefined,
  example: { package: "postfix", question: "postfix/mailname", value: "example.com" },
}) {
  async assert(): Promise<boolean> {
    const { question, value } = this.args;
    return claim(
      this.system,
      `the answer to ${question}`,
      value,
      await answerHolds(this.system, this.#question(), value),
    );
  }

  async rectify(): Promise<void> {
    await setAnswer(this.system, this.#question(), this.args.value);
  }

  #question(): Question {
    const { value: _, ...question } = this.args;
    return question;
  }
}
