import type { DeclaredAsserter } from "../../src/sdk/asserter.ts";
import { claim } from "../../src/sdk/claims.ts";
import { arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import type { Parsed } from "../../src/sdk/shape.ts";
import { claim as claimState } from "../../src/system/claims.ts";
import { editedConfig } from "../../src/system/config/config-file.ts";
import { showKey } from "../../src/system/config/format.ts";
import { FORMATS, type FormatName, formatByName } from "../../src/system/config/formats.ts";
import { hasAttributes } from "../../src/system/files/disk.ts";
import { makeFileHold } from "../../src/system/files/managed-file.ts";
import type { Json } from "../../src/system/ledger.ts";

const NAMES = Object.keys(FORMATS) as FormatName[];

const part = arg.either(
  (value) => typeof value !== "number",
  arg
    .line(
      'A name, or a list for a nested key: `["mysqld", "port"]`. A number is an index into a list, from 0.',
    )
    .check((name) => name !== "", "must not be empty"),
  arg.integer("A place in a list."),
);

export const PLACE = {
  file: asFile(arg.path("The file.")),
  key: arg.oneOrMany(part).check((key) => key.length > 0, "must not be empty"),
};

export const OPTIONS = {
  format: arg.oneOf("How the file is written. By default its name decides.", NAMES).optional(),
  owner: arg.owner(),
  mode: arg.mode(),
  validate: arg.validate(),
};

/** Without a `value`, the key is to be deleted. */
type ConfigAsserter = DeclaredAsserter<Parsed<typeof PLACE & typeof OPTIONS> & { value?: Json }>;

function edited(asserter: ConfigAsserter): Promise<Buffer | undefined> {
  const { system, args } = asserter;
  const format = args.format ?? formatByName(system.files.absolute(args.file));
  if (format) return editedConfig(system, { ...args, format });
  throw asserter.errorAt(
    "file",
    `The name of ${args.file} does not tell its format. Add "format": one of ${NAMES.join(", ")}`,
  );
}

export async function isEdited(asserter: ConfigAsserter): Promise<boolean> {
  const { system, container, args } = asserter;
  const { file, key, value } = args;
  const attributes = await system.accounts.attributes(args);
  const rewrites = (await edited(asserter)) !== undefined;
  const { path, entry } = system.files.resolve(file);
  claimState(system, `${showKey(key)} in ${path}`, JSON.stringify(value) ?? "", !rewrites);
  const holds = !rewrites && (!entry || hasAttributes(entry, attributes));
  const type = value === undefined ? undefined : "file";
  return claim(container, { path: file, type, rewrites, ...attributes }, holds);
}

export async function makeEdit(asserter: ConfigAsserter): Promise<void> {
  const { system, args } = asserter;
  await makeFileHold(system, args, (await edited(asserter)) ?? system.files.read(args.file));
}
