import { isTrue } from "../../src/sdk/condition.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { member } from "../../src/sdk/node.ts";

export class ConditionHolds extends Asserter({
  summary: "An expression is true.",
  notes:
    "It only checks. Add `retry` to wait for the condition, which is evaluated again on each attempt. As " +
    'in `when`, any truthy JavaScript value passes, but the strings `"false"`, `"no"`, `"off"` and `"0"` ' +
    "are an error.",
  kind: "check",
  args: {
    condition: arg.any("The expression.").unlisted(),
    message: arg.text("What to say when it is false.").optional(),
  },
  example: { condition: "{os.memory >= 2e9}", message: "The database needs 2 GB of memory" },
}) {
  async assert(): Promise<boolean> {
    const { condition, message } = this.args;
    const { assertNode } = this.container;
    const written = member(member(assertNode, "with"), "condition");
    // These would hold whatever they say.
    if (
      written?.type === "object" ||
      written?.type === "array" ||
      (written?.type === "string" && written.value === condition)
    )
      throw this.errorAt(
        "condition",
        '"condition" must be true, false or an expression in braces, such as "{vars.x > 1}"',
      );
    if (isTrue(condition, written ?? assertNode)) return true;
    throw this.errorAt("condition", message ?? `The condition does not hold: ${written?.value ?? condition}`);
  }
}
