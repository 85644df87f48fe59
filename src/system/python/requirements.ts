import { dirname, resolve } from "node:path";
import type { Files } from "../files/files.ts";
import { decodeTextFile } from "../text/text-file.ts";

export interface Wanted {
  requirements: string[];
  /** They limit the versions of what is installed, and install nothing. */
  constraints: string[];
}

const INCLUDE = /^(?:-(r|c)|--(r)equirement[= ]|--(c)onstraint[= ])\s*(.+)/;
/** A name, and then extras, versions, a marker or a URL. */
export const REQUIREMENT = /^[a-z0-9][\w.-]*(?<!\.whl|\.tar\.gz|\.zip)\s*($|[[(<>=!~;@])/i;

/** What a requirements file asks for. pip reads its options by itself. */
export function readRequirements(files: Files, file: string, within: string[] = []): Wanted {
  if (within.includes(file)) throw new Error(`${file} includes itself`);
  const wanted: Wanted = { requirements: [], constraints: [] };
  const lines = decodeTextFile(files.read(file)).text.split(/\r?\n/);
  for (let at = 0; at < lines.length; at++) {
    const place = `${file}:${at + 1}`;
    let whole = lines[at] ?? "";
    while (whole.endsWith("\\") && !/^\s*#/.test(whole)) whole = whole.slice(0, -1) + (lines[++at] ?? "");
    const line = whole.replace(/(^|\s)#.*/, "").trim();
    const requirement = line.replace(/\s+--[a-z].*/, "");
    const [, short, first, second, other] = INCLUDE.exec(line) ?? [];
    if (other && !other.includes("://")) {
      const inner = readRequirements(files, resolve(dirname(file), other), [...within, file]);
      ((short ?? first ?? second) === "r" ? wanted.requirements : wanted.constraints).push(
        ...inner.requirements,
      );
      wanted.constraints.push(...inner.constraints);
    } else if (REQUIREMENT.test(requirement)) {
      wanted.requirements.push(requirement);
    } else if (other || /^([^-]|-e|--editable)/.test(line)) {
      throw new Error(
        `${place}: Trowel cannot tell whether a path, a bare URL or an editable project is installed. Write "name @ URL"`,
      );
    }
  }
  return wanted;
}
