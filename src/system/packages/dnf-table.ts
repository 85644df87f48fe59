import type { Simulation } from "./manager.ts";

export const ARCH = /\.(noarch|x86_64|i[3-6]86|aarch64|ppc64le|s390x)$/;

const SECTION = /^(Installing|Upgrading|Downgrading|Reinstalling|Removing).*:\n((?: .*\n)+)/gm;
/** A long name pushes the rest of its row to the next line. */
const ROW = /^ (\S+)\s+(\S+)\s+(\S+)/gm;
/** dnf 4 joins the architecture to the name with a dot, and dnf5 gives it a column. */
const REPLACED = /^ +replacing +(\S+)\s+(\S+)/gm;

/** Only a 32-bit package can be installed beside another of its name. */
export const spell = (name: string, arch: string): string =>
  /^i\d86$/.test(arch) ? `${name}.${arch}` : name;

/** Every way to ask for a version. */
export function versionsOf(epoch: string, version: string, release: string): string[] {
  return [`${version}-${release}`, version].flatMap((spelling) => [spelling, `${epoch}:${spelling}`]);
}

/** Reads the table that dnf prints before it asks whether to go ahead. */
export function parseTable(output: string): Simulation["versions"] {
  const going: [string, undefined][] = [];
  const coming: [string, string[]][] = [];
  for (const [, verb, rows = ""] of output.matchAll(SECTION)) {
    for (const [, name = "", arch = "", full = ""] of rows.matchAll(ROW)) {
      const [, epoch = "0", version = "", release = ""] = /^(?:(\d+):)?(.*)-(.*)/.exec(full) ?? [];
      if (verb === "Removing") going.push([spell(name, arch), undefined]);
      else coming.push([spell(name, arch), versionsOf(epoch, version, release)]);
    }
    for (const [, name = "", next = ""] of rows.matchAll(REPLACED))
      going.push([spell(name.replace(ARCH, ""), ARCH.exec(name)?.[1] ?? next), undefined]);
  }
  return new Map<string, string[] | undefined>([...going, ...coming]);
}
