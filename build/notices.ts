import fs from "node:fs";
import path from "node:path";
import type { Metafile } from "esbuild";
import { fetchRuntime, NATIVE, NODE_VERSION, ROOT } from "./runtimes.js";

export const NOTICES = "THIRD-PARTY-NOTICES.txt";

interface Manifest {
  name: string;
  version: string;
  dependencies?: Record<string, string>;
}

const PACKAGE_FOLDER = /^.*node_modules\/(@[^/]+\/)?[^/]+/;
const LICENCE_FILE = /^(licen[sc]e|copying|notice)/i;
const LEGAL_COMMENT = /\/\*![\s\S]*?\*\//g;
const RULE = "=".repeat(78);

const read = (...parts: string[]): string => fs.readFileSync(path.join(...parts), "utf8");
const manifestOf = (folder: string): Manifest => JSON.parse(read(folder, "package.json")) as Manifest;

function findDependency(from: string, name: string): string {
  const folder = path.join(from, "node_modules", name);
  if (fs.existsSync(folder)) return folder;
  if (from === path.dirname(from)) throw new Error(`The package ${name} is not installed`);
  return findDependency(path.dirname(from), name);
}

/** Each package's folder, and the notices in its bundled source, which credit code that it took from others. */
function bundledPackages(inputs: string[], root: string): Map<string, Set<string>> {
  const packages = new Map<string, Set<string>>();
  for (const input of inputs.toSorted()) {
    const [relative] = PACKAGE_FOLDER.exec(input) ?? [];
    if (!relative) continue;
    const folder = path.join(root, relative);
    const comments = read(root, input).match(LEGAL_COMMENT) ?? [];
    packages.set(folder, new Set([...(packages.get(folder) ?? []), ...comments]));
  }
  // Some packages, such as tar, come with their dependencies already bundled in.
  for (const folder of packages.keys()) {
    for (const name of Object.keys(manifestOf(folder).dependencies ?? {})) {
      const dependency = findDependency(folder, name);
      if (!packages.has(dependency)) packages.set(dependency, new Set());
    }
  }
  return packages;
}

function section(title: string, texts: string[]): string {
  return `${RULE}\n${title}\n${RULE}\n\n${texts.map((text) => text.trim()).join("\n\n")}\n`;
}

function packageSection([folder, comments]: [string, Set<string>]): string {
  const { name, version } = manifestOf(folder);
  const files = fs.readdirSync(folder).filter((file) => LICENCE_FILE.test(file));
  if (files.length === 0) throw new Error(`${name} is bundled, and has no licence file to ship with it`);
  return section(`${name} ${version}`, [...files.sort().map((file) => read(folder, file)), ...comments]);
}

/** The licences of Node.js and of every package in the bundle. */
export function notices({ inputs }: Pick<Metafile, "inputs">, root = ROOT): string {
  return [
    "Trowel's executables contain the following software, each under its own licence.\n",
    ...new Set([...bundledPackages(Object.keys(inputs), root)].map(packageSection).sort()),
    section(`Node.js ${NODE_VERSION}`, [read(fetchRuntime(NATIVE), "../../LICENSE")]),
  ].join("\n");
}
