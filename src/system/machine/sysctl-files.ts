import type { System } from "../system.ts";
import { decodeTextFile } from "../text/text-file.ts";
import { isSame } from "./sysctl-values.ts";

const OWN_FOLDER = "/etc/sysctl.d";
const OWN_NAME = "99-trowel.conf";
const OWN_FILE = `${OWN_FOLDER}/${OWN_NAME}`;
/** `sysctl --system` reads this last. systemd reads it only through a link in one of the folders. */
const MAIN_FILE = "/etc/sysctl.conf";
/** A file hides those of the same name in later folders. /run is empty after a reboot. */
const FOLDERS = [OWN_FOLDER, "/usr/local/lib/sysctl.d", "/usr/lib/sysctl.d", "/lib/sysctl.d"];
const ASSIGNMENT = /^[ \t]*-?([^#;=\s][^=\r\n]*?)[ \t]*=[ \t]*([^\r\n]*)/;

export interface Setting {
  name: string;
  value: string;
}

/** The path under /proc/sys. Where dots separate the parts, a slash stands for a dot, as in a VLAN's name. */
export function pathOf(name: string): string {
  return /^[^./]*\//.test(name) ? name : name.replace(/[./]/g, (mark) => (mark === "." ? "/" : "."));
}

/** The kernel puts tabs between the parts of a value. */
export const tidy = (value: string): string => value.trim().replace(/\s+/g, " ");

function valueOn(line: string, name: string): string | undefined {
  const [, key, value = ""] = ASSIGNMENT.exec(line) ?? [];
  return key !== undefined && pathOf(key) === pathOf(name) ? tidy(value) : undefined;
}

/** The text of a file in which each line for the setting has its value. With no such line, one is added. */
export function withSetting(text: string, { name, value }: Setting): string {
  const wanted = `${name} = ${value}`.trimEnd();
  const lines = text.split("\n");
  if (lines.every((line) => valueOn(line, name) === undefined))
    return `${text}${text === "" || text.endsWith("\n") ? "" : "\n"}${wanted}\n`;
  return lines
    .map((line) =>
      isSame(name, valueOn(line, name) ?? value, value) ? line : line.replace(/[^\r]*/, () => wanted),
    )
    .join("\n");
}

/** A link to /dev/null, which switches a file off, reads as empty. */
const bytesOf = ({ files }: System, file: string): Buffer =>
  files.resolve(file).entry?.type === "file" ? files.read(file) : Buffer.alloc(0);

function valueIn(system: System, file: string, name: string): string | undefined {
  const lines = decodeTextFile(bytesOf(system, file)).text.split("\n");
  return lines.map((line) => valueOn(line, name)).findLast((value) => value !== undefined);
}

/** The file that has the last word on a setting at boot. */
function lastWord(system: System, name: string): { file: string; base: string; value: string } | undefined {
  const { files } = system;
  const byName = new Map<string, string>();
  for (const folder of FOLDERS.toReversed()) {
    const names = files.find(folder, "directory") ? files.list(folder) : [];
    for (const base of names) if (/^[^.].*\.conf$/.test(base)) byName.set(base, `${folder}/${base}`);
  }
  for (const base of [...byName.keys()].sort().reverse()) {
    const file = byName.get(base) ?? "";
    const value = valueIn(system, file, name);
    if (value !== undefined) return { file, base, value };
  }
  return undefined;
}

/** The files to edit, so that a setting holds after a reboot. */
export function filesToEdit(system: System, { name, value }: Setting): string[] {
  const { files } = system;
  const mainDisagrees = !isSame(name, valueIn(system, MAIN_FILE, name) ?? value, value);
  const edits = mainDisagrees ? [MAIN_FILE] : [];
  const last = lastWord(system, name);
  if (last && isSame(name, last.value, value)) return edits;
  if (last && last.base > OWN_NAME && files.resolve(last.file).path !== files.resolve(MAIN_FILE).path) {
    throw new Error(
      `${last.file} sets ${name} to ${last.value}, and is read after ${OWN_FILE}. Remove the setting from that file`,
    );
  }
  return [OWN_FILE, ...edits];
}

export async function editFile(system: System, file: string, setting: Setting): Promise<void> {
  const { text, encode } = decodeTextFile(bytesOf(system, file));
  if (file === OWN_FILE) await system.files.makeDirectory(OWN_FOLDER);
  await system.files.write(file, encode(withSetting(text, setting)), { newMode: 0o644 });
}
