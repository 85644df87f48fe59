import fs from "node:fs";
import { parseArgs } from "node:util";
import { cac } from "../libraries.cjs";
import { scriptIn } from "../script/load.ts";
import { closest, didYouMean } from "../sdk/suggest.ts";
import { COMMANDS, type Command } from "./commands.ts";
import type { OptionSpec, OptionSpecs } from "./option-spec.ts";
import { ALL_OPTIONS, GENERAL_OPTIONS, type Options } from "./options.ts";
import { UsageError } from "./usage-error.ts";

export interface CommandLine {
  command: Command;
  args: string[];
  options: Options;
  showHelp(): void;
}

const SPECS: OptionSpecs = ALL_OPTIONS;

export const kebabCase = (name: string): string =>
  name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);

function checkedValue(
  flag: string,
  spec: OptionSpec,
  value: string | undefined,
  isInline: boolean,
): string | true {
  if (!spec.value) {
    if (value !== undefined) throw new UsageError(`${flag} takes no value`);
    return true;
  }
  if (!value || (!isInline && /^-./.test(value))) {
    throw new UsageError(
      `${flag} needs a value: ${flag} <${spec.value}>${flag === "-h" ? ". For help, use --help" : ""}`,
    );
  }
  if (spec.choices && !spec.choices.includes(value))
    throw new UsageError(`${flag} cannot be "${value}"${didYouMean(value, [...spec.choices])}`);
  return value;
}

/** cac would turn `--user 007` into the number 7, so options are read here and cac only prints the help. */
function readOptions(argv: string[]): { given: Map<string, (string | true)[]>; positionals: string[] } {
  if (!argv.some((word) => word.startsWith("-"))) return { given: new Map(), positionals: argv };
  const names = new Map(
    Object.keys(SPECS).flatMap((name) => [name, kebabCase(name)].map((spelling) => [spelling, name])),
  );
  const config = [...names].map(([spelling, name]) => {
    const { value, short } = SPECS[name] as OptionSpec;
    return [spelling, { type: value ? "string" : "boolean", ...(short && { short }) }];
  });
  const { tokens, positionals } = parseArgs({
    args: argv,
    options: Object.fromEntries(config),
    strict: false,
    tokens: true,
  });
  const given = new Map<string, (string | true)[]>();
  for (const token of tokens) {
    if (token.kind !== "option") continue;
    const name = names.get(token.name);
    if (!name) {
      const guess = token.name.length > 1 ? closest(token.name, names.keys()) : undefined;
      const hint = positionals[0] === "exec" && !argv.includes("--") ? ". Put the command after --" : "";
      throw new UsageError(`Unknown option ${token.rawName}${guess ? `. Did you mean --${guess}?` : hint}`);
    }
    const value = checkedValue(
      token.rawName,
      SPECS[name] as OptionSpec,
      token.value,
      token.inlineValue === true,
    );
    given.set(name, [...(given.get(name) ?? []), value]);
  }
  return { given, positionals };
}

function outputHelp(command: Command): void {
  const cli = cac().cac("trowel");
  const described = COMMANDS.map(({ usage, description }) => cli.command(usage, description));
  const own = described[COMMANDS.findIndex(({ name }) => name === command.name)];
  cli.globalCommand.helpCallback = (sections) =>
    sections.filter(({ title }) => title && !title.startsWith("For more"));
  for (const [name, spec] of Object.entries<OptionSpec>({ ...command.options, ...GENERAL_OPTIONS }))
    own?.option(
      `${spec.short ? `-${spec.short}, ` : ""}--${name}${spec.value ? ` <${spec.value}>` : ""}`,
      spec.description,
    );
  own?.outputHelp();
}

const argumentsOf = ({ usage }: Command): { name: string; isRequired: boolean; isVariadic: boolean }[] =>
  Array.from(usage.matchAll(/([<[])(\.\.\.)?([^\]>]+)/g), ([, bracket, dots, name = ""]) => ({
    name,
    isRequired: bracket === "<",
    isVariadic: dots !== undefined,
  }));

/** A stray word is most likely a host, and the command would then run on this machine. */
function checkExec(argv: string[], args: string[]): void {
  const usage = "Usage: trowel exec [-h host | -f file] [--become user] -- command";
  const words = argv.includes("--") ? argv.length - argv.indexOf("--") - 1 : 0;
  if (words === 0) throw new UsageError(`Put the command after --. ${usage}`);
  if (args.length > words) throw new UsageError(`Unexpected argument "${args[0]}" before --. ${usage}`);
}

export function parseCommandLine(argv: string[]): CommandLine {
  const { given, positionals } = readOptions(argv);
  const [first = ""] = positionals;
  const named = COMMANDS.findIndex(({ name }, at) => at > 0 && name === first);
  const isScript =
    (COMMANDS[named] as Command | undefined)?.yieldsToScript &&
    positionals.length === 1 &&
    fs.existsSync(scriptIn(first));
  const index = isScript ? 0 : Math.max(0, named);
  const command = COMMANDS[index] as Command;
  const [args, expected] = [positionals.slice(index > 0 ? 1 : 0), argumentsOf(command)];
  const usage = `trowel ${command.usage}`;

  if (!given.has("help") && !given.has("version")) {
    const foreign = [...given.keys()].find(
      (name) => !(name in command.options) && !(name in GENERAL_OPTIONS),
    );
    if (foreign) throw new UsageError(`--${foreign} does not go with \`${usage}\``);
    if (command.name === "exec") checkExec(argv, args);
    const missing = expected[args.length];
    if (missing?.isRequired) throw new UsageError(`Missing <${missing.name}>. Usage: ${usage}`);
    if (args.length > expected.length && !expected.at(-1)?.isVariadic) {
      const guess =
        index === 0
          ? closest(
              args[0] ?? "",
              COMMANDS.slice(1).map(({ name }) => name),
            )
          : undefined;
      if (index === 0 && (args[0] === "run" || args[0] === "apply"))
        throw new UsageError(`There is no command "${args[0]}". To apply a script: trowel ${args[1]}`);
      throw new UsageError(
        guess
          ? `Unknown command "${args[0]}". Did you mean "${guess}"?`
          : `Unexpected argument "${args[expected.length]}". Usage: ${usage}`,
      );
    }
  }
  const options = Object.entries(SPECS).map(([name, spec]) => {
    const values = given.get(name) ?? [];
    return [name, spec.repeats ? values : spec.value ? values.at(-1) : values.length > 0];
  });
  return {
    command,
    args,
    options: Object.fromEntries(options) as Options,
    showHelp: () => outputHelp(command),
  };
}
