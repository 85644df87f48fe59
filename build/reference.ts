import fs from "node:fs";
import path from "node:path";
import { catalogue } from "../asserters/index.ts";
import type { AsserterClass } from "../src/sdk/asserter.ts";
import { describeAsserter, exampleText } from "../src/sdk/describe.ts";
import { ROOT } from "./runtimes.js";

const FOLDER = path.join(ROOT, "docs/reference");

const cell = (text: string): string => text.replaceAll("|", "\\|");

function section([name, asserter]: [string, AsserterClass]): string {
  const description = describeAsserter(name, asserter);
  const rows = description.args.map(
    (arg) => `| \`${arg.name}\` | ${cell(arg.traits)} | ${cell(arg.description)} |`,
  );
  const table = ["| argument | type | meaning |", "| --- | --- | --- |", ...rows].join("\n");
  const example = `\`\`\`json5\n${exampleText(description)}\n\`\`\``;
  return [`## ${name}`, description.summary, table, description.notes, example].filter(Boolean).join("\n\n");
}

/** The reference's pages, by path. */
export async function referencePages(): Promise<Map<string, string>> {
  const preface = "<!-- Generated from the asserters' declarations by `make docs`. -->";
  const rules = "The [rules for all asserters](../asserters.md) apply.";
  return new Map(
    (await catalogue.families()).map(([family, asserters]) => [
      path.join(FOLDER, `${family.toLowerCase().replace(/\W+/g, "-")}.md`),
      `${[preface, `# ${family}`, rules, ...Object.entries(asserters).map(section)].join("\n\n")}\n`,
    ]),
  );
}

if (import.meta.main) {
  const pages = await referencePages();
  fs.rmSync(FOLDER, { recursive: true, force: true });
  fs.mkdirSync(FOLDER, { recursive: true });
  for (const [file, text] of pages) fs.writeFileSync(file, text);
}
