/** What matters of a PostScript Printer Description. */
export interface Ppd {
  /** Of all but the defaults, which CUPS rewrites when an option is set. */
  digest: string;
  defaults: Record<string, string>;
  /** For each option that a user can set. */
  choices: Record<string, string[]>;
}

const GZIP_MARK = 0x1f8b;

export function parsePpd(bytes: Buffer): Ppd {
  const isPacked = bytes.length > 2 && bytes.readUInt16BE() === GZIP_MARK;
  const plain = isPacked ? process.getBuiltinModule("node:zlib").gunzipSync(bytes) : bytes;
  const defaults = new Map<string, string>();
  const choices = new Map<string, string[]>();
  const rest: string[] = [];
  for (const line of plain.toString("latin1").split(/[\r\n]+/)) {
    const [, option, choice] = /^\*Default([^\s:]+)\s*:\s*([^\s/]*)/.exec(line) ?? [];
    if (option !== undefined) defaults.set(option, choice ?? "");
    else if (line !== "") rest.push(line);

    const [, keyword = "", name = ""] = /^\*([^\s:]+)\s+\*?([^\s/:]+)/.exec(line) ?? [];
    if (keyword === "OpenUI" || keyword === "JCLOpenUI") choices.set(name, []);
    else choices.get(keyword)?.push(name);
  }
  for (const [option, list] of choices)
    if (rest.some((line) => line.startsWith(`*Custom${option} True`))) list.push("Custom");
  return {
    digest: process.getBuiltinModule("node:crypto").hash("sha256", rest.join("\n")),
    defaults: Object.fromEntries(defaults),
    choices: Object.fromEntries(choices),
  };
}

/** lpadmin would pass over such a mistake in silence. */
export function checkOptions({ choices }: Ppd, options: Record<string, string>): void {
  for (const [option, choice] of Object.entries(options)) {
    const known = Object.hasOwn(choices, option) ? choices[option] : undefined;
    if (!known)
      throw new Error(`The PPD has no option "${option}". It has: ${Object.keys(choices).join(", ")}`);
    if (!known.includes(choice) && !known.includes(choice.replace(/^Custom\..*/, "Custom")))
      throw new Error(
        `The PPD's option ${option} cannot be "${choice}". The choices are: ${known.join(", ")}`,
      );
  }
}
