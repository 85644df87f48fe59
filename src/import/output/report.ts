import path from "node:path";
import { filesBelow } from "../input/input.ts";
import type { Project, Remark } from "../project.ts";
import { SECRETS_FILE } from "../translator.ts";
import { codesIn } from "./code.ts";

export interface Counts {
  tasks: number;
  translated: number;
  todo: number;
}

export function countsOf({ tasks }: Project): Counts {
  const translated = [...tasks.values()].filter(Boolean).length;
  return { tasks: tasks.size, translated, todo: tasks.size - translated };
}

/** The expressions of the scripts and the tags of the templates, and how many call the `jinja` helper. */
export function helperUse({ files }: Project): { all: number; withHelper: number } {
  const all = [...files.values()].flatMap((output) => {
    if ("script" in output) return codesIn(output.script).map(({ js }) => js);
    const tags = "template" in output ? (output.template.match(/<%[^%#].*?%>/gs) ?? []) : [];
    return tags.filter((tag) => /\w/.test(tag.replace("else", "")));
  });
  return { all: all.length, withHelper: all.filter((source) => /\bjinja\./.test(source)).length };
}

/** The task files of the roles that nothing includes. */
export function unreadFiles({ roles, input }: Project): string[] {
  const files = [...roles.keys()].flatMap((role) =>
    filesBelow(path.join(role, "tasks")).map((name) => path.join(role, "tasks", name)),
  );
  return files.filter((file) => /\.ya?ml$/.test(file) && !input.has(file));
}

function section(title: string, lead: string, lines: string[]): string[] {
  return lines.length > 0 ? [`## ${title}`, "", lead, "", ...lines, ""] : [];
}

export function reportOf(project: Project, source: string): string {
  const { tasks, translated, todo } = countsOf(project);
  const { all, withHelper } = helperUse(project);
  const sorted = (remarks: Map<string, Remark>): Remark[] =>
    [...remarks.values()].sort((a, b) => a.filename.localeCompare(b.filename) || a.line - b.line);
  const places = (remarks: Remark[]): string =>
    [...new Set(remarks.map((each) => `\`${project.where(each)}\``))].join(", ");
  const notes = Map.groupBy(sorted(project.notes), ({ text }) => text);
  const hosts = project.files.has("hosts.json5")
    ? "-f hosts.json5"
    : `-h HOST${project.secrets.has(SECRETS_FILE) ? ` --varFile ${SECRETS_FILE}` : ""}`;
  return [
    `# Imported from ${path.basename(path.resolve(source))}`,
    "",
    `Of ${tasks} tasks, ${translated} are translated and ${todo} are left to do.`,
    `Of ${all} expressions, ${withHelper} call the \`jinja\` helper.`,
    "",
    "Check it, and preview it on a host before you apply it:",
    "",
    "    trowel check site.json5",
    `    trowel ${hosts} --assertOnly --diff site.json5`,
    "",
    ...section(
      "Left to do",
      "A run fails when it comes to one of these.",
      sorted(project.todos).map((each) => `- ${places([each])}: ${each.text}`),
    ),
    ...section(
      "Differences",
      "These are translated, and do not behave as in Ansible in every case.",
      [...notes].map(([text, remarks]) => `- ${text}.\n  ${places(remarks)}`),
    ),
    ...section(
      "Not imported",
      "Nothing includes these files.",
      unreadFiles(project).map((file) => `- \`${project.nameOf(file)}\``),
    ),
    ...section(
      "Secrets",
      "What the vaults held is in these files. `trowel secret edit FILE` opens one.",
      [...project.secrets.keys()].map((file) => `- \`${file}\``),
    ),
    'The page "Coming from Ansible" in the manual lists the differences that hold for every import.',
    "",
  ].join("\n");
}
