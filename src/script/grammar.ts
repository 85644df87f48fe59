import { arg } from "../sdk/arg.ts";
import { isRecord, Misfits, type Shape, type Shapes } from "../sdk/shape.ts";
import { closest } from "../sdk/suggest.ts";
import type { Step } from "./steps.ts";

export const MOST_ASSERTIONS = 100_000;
export const TOO_MANY_ASSERTIONS = "Too many assertions: the limit is 100,000 after forEach";
/** Of every kind, so that loops of empty parts end too. */
export const MOST_STEPS = 500_000;
export const TOO_MANY_STEPS = "Too many steps: the limit is 500,000 after forEach and use";
export const DEEPEST_USE = 32;
export const RETRY_DELAY = 1;
export const DEFAULT_TYPE = "any";
export const PARAMETER_TYPES = ["text", "integer", "number", "boolean", "list", "object", "any"] as const;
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

/** Most scripts have only assertions, so the other shapes are made at first need. */
function once<T>(make: () => T): () => T {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
}

export const becomeShape = arg.either(
  isText,
  arg.name("The user to run as, or `true` for root."),
  arg.boolean("`true` for root."),
);

export const notifyShape = arg.oneOrMany(label("The handlers to queue when this rectifies something."));

export const forEachShape = arg.either(
  (value) => !isRecord(value),
  arg.list(arg.any("Runs the step once for each `item`. An object's items are `{key, value}`.")),
  arg.record(arg.any("")).map((object) => Object.entries(object).map(([key, value]) => ({ key, value }))),
);

export const envShape = arg
  .record(
    arg.either(
      (value) => typeof value !== "number",
      arg
        .text("Environment variables for every program that the step starts.")
        .check((value) => !value.includes("\0"), "must not contain a NUL character"),
      arg.number("", -Number.MAX_SAFE_INTEGER).map(String),
    ),
  )
  .check((env) => Object.keys(env).every((name) => /^[^=\0]+$/.test(name)), 'must have names without "="');

const tags = arg
  .oneOrMany(
    label("Names for `--tags` and `--skipTags`.").check(
      (tag) => !tag.includes(","),
      "must not contain a comma",
    ),
  )
  .optional();

const commonKeys = {
  description: arg.text("Shown with the result.").optional(),
  when: condition("Skips the step when false."),
  become: becomeShape.optional(),
  id: arg.name("Makes `steps.<id>` readable later.").optional(),
  forEach: forEachShape.optional(),
  as: arg.name("Names the item of `forEach` as a variable.").optional(),
  vars: arg.record(arg.any("Variables for this step and those inside it.")).optional(),
  env: envShape.optional(),
  notify: notifyShape.optional(),
  ignoreErrors: arg.boolean("Goes on after a failure.").optional(),
  secret: arg.boolean("Hides the arguments, result, diff and error.").optional(),
};

const assertionKeys = {
  assert: arg.name("The asserter's name."),
  with: arg.record(arg.any("The asserter's arguments.")).optional(),
  ...commonKeys,
  timeout: arg.number("Seconds after which an attempt is ended.", 0.001, LONGEST_SECONDS).optional(),
  retry: arg
    .object("Tries again after a failure.", {
      times: arg.integer("How many more attempts to make."),
      delay: arg.number("Seconds between attempts.", 0, LONGEST_SECONDS).default(RETRY_DELAY),
    })
    .optional(),
  changedWhen: condition("Decides from `result` whether it counts as rectified."),
  failedWhen: condition("Decides from `result` whether it counts as failed."),
};

/** The keys of a step in which a string in braces is an expression. */
export const EVALUATED_KEYS =
  "with when become forEach vars env notify changedWhen failedWhen set share print".split(" ");
/** Those that see `result`. */
export const VERDICT_KEYS = ["changedWhen", "failedWhen"];
/** The keys of a group that hold steps. */
export const LIST_KEYS = ["assertions", "onFailure", "always"];
export const EVALUATED_SETTINGS = ["when", "become", "keepAccess"];

export const ASSERTION_KEYS = new Set([...Object.keys(assertionKeys), "tags"]);

const steps = (description: string): Shape<unknown> => arg.list(arg.any(description));
const step = (description: string, own: () => Shapes): (() => Shape<unknown>) =>
  once(() => arg.object(description, { ...own(), ...commonKeys, tags }));

const containerKeys = {
  use: () => ({
    use: arg.path("The script, relative to this one. A folder means its main.json5."),
    with: arg.record(arg.any("The part's parameters.")).optional(),
  }),
  assertions: () => ({
    assertions: steps("Run one at a time, top to bottom."),
    onFailure: steps("Run after a failure in the group. If they pass, the run goes on.").optional(),
    always: steps("Run last, also after a failure.").optional(),
  }),
};

/** By the key that says what a step does. */
export const STEP_SHAPES: Record<Step["kind"], () => Shape<unknown>> = {
  assert: once(() => arg.object("An assertion about the machine.", { ...assertionKeys, tags })),
  use: step("Runs another script here.", containerKeys.use),
  assertions: step("A group of steps.", containerKeys.assertions),
  share: step("Publishes values to the hosts of later stages.", () => ({
    share: arg.record(arg.any("Values that later stages read from this host's `shared` in `hosts`.")),
  })),
  set: step("Sets variables.", () => ({
    set: arg.record(arg.any("Variables for the rest of the scope.")),
    global: arg.boolean("Inside a part, sets shared variables, which outlast it.").optional(),
  })),
  print: step("Shows a text.", () => ({ print: arg.any("The text to show.") })),
  runHandlers: step("Runs the queued handlers now.", () => ({
    runHandlers: arg.boolean("Runs the queued handlers now.").check(Boolean, "must be true"),
  })),
  todo: step("Work that is left to do.", () => ({
    todo: arg.text("What is left to do. A run that reaches it fails."),
  })),
};

export const STEP_KINDS = Object.keys(STEP_SHAPES) as Step["kind"][];

/** What a step with these keys does. With none that says so, what it seems meant to do. */
export function kindOf(keys: Record<string, unknown>): Step["kind"] {
  const kind = STEP_KINDS.find((name) => Object.hasOwn(keys, name));
  if (kind) return kind;
  const meant = Object.keys(keys).flatMap((key) => (ASSERTION_KEYS.has(key) ? [] : closest(key, STEP_KINDS)));
  return STEP_KINDS.find((name) => meant.includes(name)) ?? "assert";
}

/** What a stage has beside the keys of its step. */
export const STAGE_KEYS = ["hosts", "batch", "maxFailures", "once", "ignoreLimit", "before", "after"];
export const HOOK_KEYS = ["before", "after"];

/** A stage, or with `isHook` its `before` or `after`. */
export function stageShape(kind: keyof typeof containerKeys, isHook: boolean): Shape<unknown> {
  const hosts = arg.oneOrMany(
    label("A pattern as for `--limit`, or `localhost` for the controller.").check(
      (pattern) => !pattern.startsWith("{"),
      'must be written out, not an expression. To leave a host out by its variables, add "when"',
    ),
  );
  const share = arg
    .text("")
    .check(
      (text) => /^\d+(\.\d+)?%$/.test(text) && Number.parseFloat(text) > 0 && Number.parseFloat(text) <= 100,
      'must be a number of hosts without quotes, or a share up to "100%"',
    );
  const hook = (description: string) => arg.record(arg.any(description)).optional();
  const pace = {
    batch: arg
      .either(
        isText,
        share,
        arg.integer('How many hosts finish before the next start, or a share such as "25%".', 1),
      )
      .optional(),
    maxFailures: arg.integer("How many of its hosts may fail without ending the run.").optional(),
    once: arg.boolean("Runs it on only the first of its hosts.").optional(),
    ignoreLimit: arg
      .boolean("Runs it on all its hosts whatever `--limit` says, for what they share.")
      .optional(),
    before: hook("Runs on other hosts before each batch, which it sees as `batch`."),
    after: hook("Runs on other hosts after each batch, for the hosts that succeeded."),
  };
  const description = isHook
    ? "Steps around each batch of a stage."
    : "Steps that end on all their hosts before the next stage begins.";
  return arg.object(description, {
    hosts,
    ...(isHook ? {} : pace),
    ...containerKeys[kind](),
    ...commonKeys,
    tags,
  });
}

export const handlerShape = once(() =>
  arg.object("An assertion that runs at the end if it was notified.", assertionKeys),
);

const parameter = arg.object("A parameter of this part.", {
  type: arg.oneOf("What its value must be.", PARAMETER_TYPES).default(DEFAULT_TYPE),
  description: arg.text("Shown by `trowel asserters`.").optional(),
  default: arg.any("Its value when none is given. It may be an expression.").optional(),
  choices: arg.list(arg.any("The only values that it takes.")).optional(),
  secret: arg.boolean("Masks its value in all output.").optional(),
});

export const keepAccessShape = arg.either(
  isRecord,
  arg.object("Has a host undo the run unless a fresh login works afterwards.", {
    user: arg.name("The user of that login, if the script moves it.").optional(),
    address: arg
      .name("Its address.")
      .check(
        (text) => /^[\p{L}\p{N}_:][\p{L}\p{N}_.:%+-]*$/u.test(text),
        "must be a host name or an IP address",
      )
      .optional(),
    port: arg.integer("Its port.", 1, 65535).optional(),
    seconds: arg.number("How long the host waits for it.", 1, 86_400).default(60),
  }),
  arg.boolean("`true` for the same login, within 60 seconds."),
);

export const scriptShape = arg.object("A Trowel script.", {
  $schema: arg.text("The JSON Schema for editors.").optional(),
  settings: arg
    .object("About this script.", {
      description: arg.text("Printed when the script starts.").optional(),
      when: condition("Skips this script and its includes when false."),
      become: becomeShape.optional(),
      tags,
      keepAccess: keepAccessShape.optional(),
    })
    .optional(),
  params: arg.record(parameter).optional(),
  includes: arg.list(arg.path("Scripts to run first, relative to this one.")).optional(),
  asserters: arg.list(arg.path("Modules of custom asserters, relative to this script.")).optional(),
  vars: arg.record(arg.any("Variables, shared by all scripts unless this is a part.")).optional(),
  assertions: steps("Run one at a time, top to bottom.").optional(),
  stages: steps("In place of assertions: what runs on which hosts, in order.").optional(),
  handlers: arg.record(arg.any("Assertions that `notify` can queue, by name.")).optional(),
});
