import { isExpression, literalText } from "../expression/syntax.ts";
import { InvalidInput } from "../script/document.ts";
import type { Audience } from "../script/given-variables.ts";
import type { Loaded } from "../script/load.ts";
import { Selection, type Tags } from "../script/selection.ts";
import { type OutsideReads, type VariableNeeds, variableNeeds } from "../script/variable-needs.ts";
import { member } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { didYouMean, isSlip } from "../sdk/suggest.ts";

/** The variables that an assertion's templates read. A custom asserter may read any. */
const templateReads =
  ({ asserters, sources }: Loaded): OutsideReads =>
  ({ asserter, args, script }) => {
    const { isBuiltIn, declaration } = asserters.get(asserter) ?? {};
    if (!isBuiltIn) return undefined;
    const key =
      sources &&
      Object.entries(declaration?.args ?? {}).find(([, { parts }]) => parts.source === "template")?.[0];
    if (!key) return [];
    const name = member(args, key);
    if (name?.type !== "string" || isExpression(name.value)) return undefined;
    const template = sources.literalTemplate({ script, kind: "template", name: literalText(name.value) });
    return template?.program.reads.flatMap((read) => {
      const [line = 1, column = 1] = template.places[(read.line ?? 0) - 1] ?? [];
      return read.table === "vars" ? { ...read, place: { filename: template.filename, line, column } } : [];
    });
  };

/** A file may hold variables for other scripts, so only a name close to one that is read and left to its default counts. */
function misspelt(audiences: Audience[], read: Set<string> | undefined, named: string[]): ScriptError[] {
  const given = new Set<string>();
  for (const { hosts } of audiences) for (const { vars } of hosts) for (const name in vars) given.add(name);
  const open = [...(read ?? [])].filter((name) => !given.has(name));
  return [...given].flatMap((name) => {
    const guess =
      read?.has(name) || named.includes(name) ? undefined : open.find((other) => isSlip(name, other));
    return guess
      ? new ScriptError(
          `No script reads the variable "${name}" that a variable file or a host file sets. Did you mean "${guess}"?`,
        )
      : [];
  });
}

/** Throws if a variable that is sure to be read is defined nowhere, and gives the warnings. `named` are those of `--var`. */
export async function checkVariables(
  loaded: Loaded & Tags,
  audiences: Audience[],
  { named, mayBeGivenLater }: { named: string[]; mayBeGivenLater: boolean },
): Promise<ScriptError[]> {
  const needsOf = (step: number | undefined): VariableNeeds =>
    variableNeeds(loaded.plan, new Selection(loaded.plan, loaded), templateReads(loaded), step);
  const { needs, read } = needsOf(undefined);
  const unread = named.flatMap((name) => {
    if (!read || read.has(name)) return [];
    const guess = didYouMean(name, [...read]);
    return new ScriptError(
      `No script reads the variable "${name}" that --var sets${guess.endsWith("?") ? guess : ""}`,
    );
  });
  unread.push(...misspelt(audiences, read, named));
  if (needs.length === 0) return unread;
  const { errors, warnings } = (await import("../script/given-variables.ts")).checkGiven(
    audiences.map((audience) => [
      audience.step === undefined ? needs : needsOf(audience.step).needs,
      audience,
    ]),
    mayBeGivenLater,
  );
  if (errors.length > 0) throw new InvalidInput(errors);
  return [...warnings, ...unread];
}
