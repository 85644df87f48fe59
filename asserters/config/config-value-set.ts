import { Asserter, arg } from "../../src/sdk/index.ts";
import { isEdited, makeEdit, OPTIONS, PLACE } from "./config-edit.ts";

function isWritable(value: unknown): boolean {
  if (typeof value === "string") return value.isWellFormed();
  if (typeof value === "number") return Number.isFinite(value);
  return (
    typeof value !== "object" ||
    Object.entries(value ?? {})
      .flat()
      .every(isWritable)
  );
}

export class ConfigValueSet extends Asserter({
  summary: "A key in a configuration file has a value.",
  notes:
    "Only the value changes: comments, order and spacing stay. An equal value that is spelt differently, " +
    "such as `yes` for `true`, is left alone. A missing key, section or file is created. For `sshd` the " +
    "setting goes above any `Match`, and an included file that overrides it is an error. [Configuration " +
    "files](../config-files.md) has the rules of each format.",
  args: {
    ...PLACE,
    value: arg
      .any("The value. In `ini`, `env`, `sshd` and `plain`, a list gives the key a line for each item.")
      .check(isWritable, "must not hold Infinity, NaN or half a character")
      .unlisted(),
    ...OPTIONS,
  },
  example: { file: "/etc/mysql/my.cnf", key: ["mysqld", "port"], value: 3307 },
}) {
  assert(): Promise<boolean> {
    return isEdited(this);
  }

  rectify(): Promise<void> {
    return makeEdit(this);
  }
}
