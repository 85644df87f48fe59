import { items, member, members, type Place, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { closest } from "../sdk/suggest.ts";
import { HIDDEN, MASK } from "../secrets/masking.ts";
import { sourceTexts } from "./document.ts";

/** An error about any other key of a secret assertion gives nothing away. */
const PLAIN_KEYS = [
  "assert",
  "use",
  "hosts",
  "id",
  "tags",
  "notify",
  "timeout",
  "retry",
  "ignoreErrors",
  "secret",
];

/** An object with one of these is a step. */
const STEP_KEYS = ["assert", "with", "use", "assertions", "set", "share", "print"];
/** Those of a group, whose steps inherit its mark. */
const INNER_KEYS = ["assertions", "onFailure", "always"];

const DATA_KEYS = ["with", "vars", "set", "share", "forEach"];

const placeKey = ({ filename, line, column }: Place): string => `${filename}:${line}:${column}`;

const children = (node: ScriptNode): ScriptNode[] =>
  node.type === "object" ? Object.values(node.value) : items(node);

const withDescendants = (node: ScriptNode): ScriptNode[] => [
  node,
  ...children(node).flatMap(withDescendants),
];

/** A misspelt or mistyped mark counts, since the error about it would show the assertion. */
export function isMarkedSecret(node: ScriptNode): boolean {
  return Object.keys(node.type === "object" ? node.value : {}).some(
    (key) => /^s/i.test(key) && member(node, key)?.value !== false && closest(key, ["secret"]) !== undefined,
  );
}

const isStep = (node: ScriptNode): boolean => STEP_KEYS.some((key) => member(node, key));

/** Wherever they stand, as the key above them may be misspelt. Arguments and variables are only data. */
function markedSteps(node: ScriptNode, found: ScriptNode[] = []): ScriptNode[] {
  if (node.type === "array") for (const item of node.value) markedSteps(item, found);
  if (node.type !== "object") return found;
  const isOne = isStep(node);
  if (isOne && isMarkedSecret(node)) found.push(node);
  else
    for (const key in node.value)
      if (!isOne || !DATA_KEYS.includes(key)) markedSteps(node.value[key] as ScriptNode, found);
  return found;
}

/** The values of a secret step, and of the steps in it, that an error must not quote. */
function secretValues(step: ScriptNode): ScriptNode[] {
  return members(step).flatMap(([key, value]) => {
    if (PLAIN_KEYS.includes(key)) return [];
    if (!INNER_KEYS.includes(key) || value.type !== "array") return withDescendants(value);
    return items(value).flatMap((inner) =>
      inner.type === "object" ? secretValues(inner) : withDescendants(inner),
    );
  });
}

export function hiddenError(subject: string, place: Place | undefined): ScriptError {
  return new ScriptError(`${subject} is not valid. ${HIDDEN}`, place);
}

/** In a script that does not parse there is no telling where a secret assertion is, so none of it is shown. */
export function concealedSyntaxError(error: ScriptError): ScriptError {
  const filename = error.place?.filename ?? "";
  if (!/\bsecret["']?\s*:\s*true/.test(sourceTexts.get(filename) ?? "")) return error;
  sourceTexts.delete(filename);
  return new ScriptError(error.discreet ?? error.message, error.place);
}

function maskLines(filename: string, assertions: ScriptNode[]): void {
  const lines = sourceTexts.get(filename)?.split("\n") ?? [];
  const masked = [...lines];
  for (const node of assertions) {
    let last = withDescendants(node).reduce((most, { line }) => Math.max(most, line), 0);
    // A string goes on after a backslash.
    while (lines[last - 1]?.endsWith("\\")) last++;
    masked.fill(MASK, node.line - 1, last);
  }
  sourceTexts.set(filename, masked.join("\n"));
}

/** Takes secret assertions, and these `values`, out of the source that errors show. Gives what rewords an error about them. */
export function concealSecretAssertions(
  roots: ScriptNode[],
  values: ScriptNode[] = [],
): (error: ScriptError) => ScriptError {
  const places = new Set(values.flatMap(withDescendants).map(placeKey));
  for (const [filename, nodes] of Map.groupBy(values, (node) => node.filename)) maskLines(filename, nodes);
  for (const root of roots) {
    // A script has `assertions` too, but cannot be marked itself.
    const isLoneStep = member(root, "assertions") === undefined;
    const marked = (
      isLoneStep ? [root] : members(root).flatMap(([key, part]) => (key === "vars" ? [] : [part]))
    ).flatMap((part) => markedSteps(part));
    if (marked.length > 0) maskLines(root.filename, marked);
    for (const part of marked.flatMap(secretValues)) places.add(placeKey(part));
  }
  return (error) => {
    const { place, discreet, subject = "This value" } = error;
    if (!place || !places.has(placeKey(place))) return error;
    return discreet ? new ScriptError(discreet, place) : hiddenError(subject, place);
  };
}
