import { FORMATS, formatByName } from "../../src/system/config/formats.ts";

const formats = Object.fromEntries(
  await Promise.all(Object.entries(FORMATS).map(async ([name, load]) => [name, await load()])),
);

/** The editor for a file of this name. A name that tells nothing is `plain`. */
export const editorOf = (file) =>
  formats[formatByName(`/${file}`) ?? "plain"].editorFor({ path: `/${file}`, isCrlf: false });

export const setting = (file, key, value, more) => ({
  assert: "ConfigValueSet",
  with: { file, key, value, ...more },
});
export const deleting = (file, key, more) => ({ assert: "ConfigValueDeleted", with: { file, key, ...more } });
