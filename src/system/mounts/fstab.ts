import { readText } from "../files/managed-file.ts";
import type { System } from "../system.ts";
import { splitOptions } from "./options.ts";

const FSTAB = "/etc/fstab";

export interface FstabEntry {
  device: string;
  directory: string;
  type: string;
  options: string[];
  /** The last two fields, for dump and fsck. */
  checks: string;
}

export const unescapeField = (field: string): string =>
  field.replace(/\\([0-3][0-7]{2})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));

const escapeField = (text: string): string =>
  text.replace(/[ \t\n\\]/g, (character) => `\\${character.charCodeAt(0).toString(8).padStart(3, "0")}`);

export function parseLine(line: string): FstabEntry | undefined {
  const [device = "#", directory, type = "auto", options = "defaults", ...checks] = (
    line.match(/[^ \t\r]+/g) ?? []
  ).map(unescapeField);
  if (device.startsWith("#") || !directory) return undefined;
  return { device, directory, type, options: splitOptions(options), checks: checks.join(" ") };
}

export function formatLine({ device, directory, type, options, checks }: FstabEntry): string {
  const fields = [device, directory, type, options.join(",") || "defaults"];
  return `${fields.map(escapeField).join(" ")} ${checks}`.trimEnd();
}

type Matcher = (entry: FstabEntry) => boolean;

/** Puts `wanted` in the place of the entries that match. A new one goes before those that are mounted below it. */
export function withEntry(text: string, matches: Matcher, wanted: FstabEntry | undefined): string {
  const lines = text.match(/[^\n]*\n|[^\n]+/g) ?? [];
  const entries = lines.map((line) => parseLine(line.replace(/\n$/, "")));
  const own = entries.findIndex((entry) => entry && matches(entry));
  const kept = lines.map((line, index) => (entries[index] && matches(entries[index]) ? "" : line));
  if (!wanted) return kept.join("");
  const below = entries.findIndex((entry) => entry?.directory.startsWith(`${wanted.directory}/`));
  const place = [own, below, lines.length].find((index) => index >= 0);
  const above = kept.slice(0, place).join("");
  return `${above}${/[^\n]$/.test(above) ? "\n" : ""}${formatLine(wanted)}\n${kept.slice(place).join("")}`;
}

export function fstabEntries(system: System, matches: Matcher): FstabEntry[] {
  const lines = system.files.find(FSTAB, "file") ? readText(system, FSTAB).text.split("\n") : [];
  return lines.flatMap((line) => parseLine(line) ?? []).filter(matches);
}

/** systemd makes units of fstab, and would go on following the old lines. */
export async function tellSystemd({ files, changes, processes }: System): Promise<void> {
  if (!files.find("/run/systemd/system", "directory")) return;
  await changes.make(
    { action: "have systemd read fstab", fullyPredicted: true, undo: "nothing to undo" },
    () => processes.run(["systemctl", "daemon-reload"]),
  );
}

export async function setFstabEntry(system: System, matches: Matcher, wanted?: FstabEntry): Promise<void> {
  const file = system.files.find(FSTAB, "file") && readText(system, FSTAB);
  const text = withEntry(file?.text ?? "", matches, wanted);
  if (text === (file?.text ?? "")) return;
  system.needRoot(`edit ${FSTAB}`);
  await system.files.write(FSTAB, file ? file.encode(text) : Buffer.from(text), file ? {} : { mode: 0o644 });
  await tellSystemd(system);
}
