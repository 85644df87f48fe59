import { importProject } from "../import/importer.ts";
import { countsOf, reportOf } from "../import/output/report.ts";
import { needEmptyFolder, save } from "../import/output/save.ts";
import { json5Text } from "../import/output/writer.ts";
import { fitPage } from "../report/columns.ts";
import { json5Line } from "../report/json5-line.ts";
import { writeAll } from "../report/terminal.ts";
import { decodeInput, readInput } from "../script/document.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Context } from "./context.ts";
import { EXIT, UsageError } from "./usage-error.ts";

function readPassword(file: string): string {
  const text = decodeInput(readInput(file), file);
  if (text.startsWith("#!"))
    throw new ScriptError(
      `${file} is a program, and an import runs none. Pass its output: --vaultPasswordFile <(${file})`,
    );
  if (text.trim() === "") throw new ScriptError(`There is no password in ${file}`);
  return text.trim();
}

export async function importAnsible(context: Context, [source = ""]: string[]): Promise<number> {
  const { options, terminal, format } = context;
  const { outDir } = options;
  if (!outDir) throw new UsageError("Name the folder to write: trowel import site.yml --outDir trowel");
  needEmptyFolder(outDir);
  const project = importProject({
    source,
    inventories: options.inventory,
    vaultPasswords: options.vaultPasswordFile.map(readPassword),
    asserters: await context.catalogue.registry(),
  });

  const { files, secrets } = project;
  if (secrets.size > 0) {
    const [{ encrypt }, { recipientsFor }] = await Promise.all([
      import("../secrets/age.ts"),
      import("./secret-command.ts"),
    ]);
    const recipients = await recipientsFor(
      context,
      "What the vaults hold needs a key, such as trowel secret keygen makes",
    );
    for (const [name, data] of secrets)
      files.set(name, { template: await encrypt(Buffer.from(json5Text(data, "data")), recipients) });
  }
  files.set("IMPORT.md", { template: reportOf(project, source) });
  save(outDir, files);

  const imported = countsOf(project);
  const { tasks, translated, todo } = imported;
  const summary = `Imported ${tasks} tasks into ${outDir}: ${translated} translated, ${todo} left to do. Read ${outDir}/IMPORT.md`;
  if (project.input.shutVaults.length > 0)
    terminal.say("Warning: The vaults are not imported. Give --vaultPasswordFile");
  terminal.flush();
  writeAll(
    1,
    `${format === "pretty" ? fitPage(summary) : format === "json" ? JSON.stringify({ imported }) : json5Line({ imported })}\n`,
  );
  return EXIT.done;
}
