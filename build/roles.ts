import fs from "node:fs";
import path from "node:path";
import type { Metafile, Plugin } from "esbuild";
import { ROOT } from "./runtimes.js";

const FILES = "asserters/files/index.ts";

/** What each kind of process loads on every run, with all that these import without `import()`. */
export const ROLES = {
  local: [FILES, "src/cli/run.ts", "src/engine/serve.ts"],
  controller: [FILES, "src/cli/run.ts", "src/cli/fleet-options.ts", "src/ssh/ssh2-dialer.ts"],
  agent: [FILES, "src/agent/agent.ts"],
  becoming: [FILES, "src/agent/agent.ts", "src/agent/workers.ts"],
  worker: [FILES, "src/agent/worker.ts"],
};

const importsOf = ({ inputs }: Metafile, file: string): string[] =>
  (inputs[file]?.imports ?? []).flatMap(({ path, kind, external }) =>
    kind === "dynamic-import" || external ? [] : path,
  );

function reachedFrom(metafile: Metafile, files: string[], seen = new Set<string>()): Set<string> {
  for (const file of files)
    if (!seen.has(file)) reachedFrom(metafile, importsOf(metafile, file), seen.add(file));
  return seen;
}

/** Each file that some role loads, with those roles. They are in the order in which a process first comes to them. */
function groupsOf(metafile: Metafile): Map<string, string> {
  const groups = new Map<string, string>();
  for (const [role, roots] of Object.entries(ROLES))
    for (const file of reachedFrom(metafile, roots))
      groups.set(file, groups.has(file) ? `${groups.get(file)}+${role}` : role);
  // Any process may load an asserter, which must not bring another role's group with it.
  const families = Object.keys(metafile.inputs).filter((file) => /^asserters\/\w+\/index\.ts$/.test(file));
  for (const file of reachedFrom(metafile, families)) {
    const group = groups.get(file);
    if (group && group !== groups.get(FILES)) groups.set(file, `${group}+asserters`);
  }
  return groups;
}

/**
 * esbuild makes a chunk for each set of entry points that share code, and dozens of small chunks are slow to load.
 * So whatever imports one file of a group is made to import them all, and each group becomes one chunk.
 */
export function chunksByRole(metafile: Metafile): Plugin {
  const groups = groupsOf(metafile);
  const importing = (names: string[]): string =>
    names.map((name) => `import ${JSON.stringify(name)};`).join("");
  const filesOf = (group: string): string[] =>
    [...groups].flatMap(([file, own]) => (own === group ? `./${file}` : []));
  return {
    name: "chunks by role",
    setup({ onLoad, onResolve }) {
      onResolve({ filter: /^group:/ }, ({ path: name }) => ({
        path: name.slice("group:".length),
        namespace: "group",
      }));
      onLoad({ filter: /./, namespace: "group" }, ({ path: group }) => ({
        contents: importing(filesOf(group)),
        resolveDir: ROOT,
      }));

      // The target of an `import()` is an entry point, and would split its group. This one stands in for it.
      onResolve({ filter: /\.ts$/ }, ({ kind, path: name, resolveDir }) => {
        const file = path.relative(ROOT, path.resolve(resolveDir, name));
        return kind === "dynamic-import" && groups.has(file) ? { path: file, namespace: "entry" } : undefined;
      });
      onLoad({ filter: /./, namespace: "entry" }, ({ path: file }) => ({
        contents: `${importing([`group:${groups.get(file)}`])} export * from ${JSON.stringify(`./${file}`)};`,
        resolveDir: ROOT,
      }));

      onLoad({ filter: /\.ts$/, namespace: "file" }, ({ path: absolute }) => {
        const file = path.relative(ROOT, absolute);
        const needed = new Set(importsOf(metafile, file).flatMap((imported) => groups.get(imported) ?? []));
        needed.delete(groups.get(file) ?? "");
        const imports = importing([...needed].map((group) => `group:${group}`));
        return { contents: imports + fs.readFileSync(absolute, "utf8"), loader: "ts" };
      });
    },
  };
}
