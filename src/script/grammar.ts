import { arg } from "../sdk/arg.ts";
import { Misfits, type Shape } from "../sdk/shape.ts";

export const MOST_ASSERTIONS = 100_000;
export const RETRY_DELAY = 1;
/** Longer waits overflow a timer. */
const LONGEST_SECONDS = 2_000_000;

const isText = (value: unknown): boolean => typeof value === "string";
const label = (description: string) =>
  arg.line(description).check((value) => value !== "", "must not be empty");

function condition(description: string): Shape<boolean | undefined> {
  const flag = arg.boolean(description);
  const parse = (value: unknown): boolean => {
    if (isText(value))
      throw new Misfits('must be true, false or an expression in braces, such as "{vars.x === 1}"');
    return flag.parse(value);
  };
  return flag.with({ parse }).optional();
}

export const becomeShape = arg.either(
  isText,
  arg.name("The user to run as, or `true` for root."),
  arg.boolean("`true` for root."),
);

const commonKeys = {
  assert: arg.name("The asserter's name."),
  with: arg.record(arg.any("The asserter's arguments.")).optional(),
  description: arg.text("Shown with the result.").optional(),
  when: condition("Skips the assertion when false."),
  become: becomeShape.optional(),
  id: arg.name("Makes `steps.<id>` readable later.").optional(),
  forEach: arg.list(arg.any("Runs the assertion once for each `item`.")).optional(),
  notify: arg.oneOrMany(label("The handlers to queue when this rectifies something.")).optional(),
  timeout: arg.number("Seconds after which an attempt is ended.", 0.001, LONGEST_SECONDS).optional(),
  retry: arg
    .object("Tries again after a failure.", {
      times: arg.integer("How many more attempts to make."),
      delay: arg.number("Seconds between attempts.", 0, LONGEST_SECONDS).default(RETRY_DELAY),
    })
    .optional(),
  ignoreErrors: arg.boolean("Goes on after a failure.").optional(),
  secret: arg.boolean("Hides the arguments, result, diff and error.").optional(),
};

/** The keys of an assertion in which a string in braces is an expression. */
export const EVALUATED_KEYS = ["with", "when", "become", "forEach"];

export const ASSERTION_KEYS = new Set([...Object.keys(commonKeys), "tags"]);

export const handlerShape = arg.object("An assertion that runs at the end if it was notified.", commonKeys);

export const assertionShape = arg.object("An assertion about the machine.", {
  ...commonKeys,
  tags: arg
    .oneOrMany(
      label("Names for `--tags` and `--skipTags`.").check(
        (tag) => !tag.includes(","),
        "must not contain a comma",
      ),
    )
    .optional(),
});

const scriptKeys = {
  $schema: arg.text("The JSON Schema for editors.").optional(),
  settings: arg
    .object("About this script.", {
      description: arg.text("Printed when the script starts.").optional(),
      when: condition("Skips this script and its includes when false."),
    })
    .optional(),
  includes: arg.list(arg.path("Scripts to run first, relative to this one.")).optional(),
  asserters: arg.list(arg.path("Modules of custom asserters, relative to this script.")).optional(),
  vars: arg.record(arg.any("Variables, shared by all scripts.")).optional(),
  assertions: arg.list(arg.any("Run one at a time, top to bottom.")).optional(),
  handlers: arg.record(arg.any("Assertions that `notify` can queue, by name.")).optional(),
};

export const scriptShape = arg.object("A Trowel script.", scriptKeys);
