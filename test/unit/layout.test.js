import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { ROOT } from "../support/trowel.js";

const read = (file) => fs.readFileSync(path.join(ROOT, file), "utf8");
const imports = fs.globSync("{src,asserters}/**/*.ts", { cwd: ROOT }).flatMap((from) =>
  Array.from(read(from).matchAll(/(?:from |import\(?\s*)"(\.[^"]+)"/g), ([, name]) => ({
    from,
    to: path.join(path.dirname(from), name),
  })),
);
const outsidersImporting = (folder) =>
  imports.filter(({ from, to }) => to.startsWith(folder) && !from.startsWith(folder)).map(({ from }) => from);

test("imports point the way that the architecture page says", () => {
  assert.equal(outsidersImporting("src/cli/"), ["src/main.ts"]);
  assert.equal(outsidersImporting("asserters/"), ["src/main.ts"]);
  assert.equal(
    imports.filter(
      ({ from, to }) =>
        from.startsWith("asserters/") && !/^(asserters\/|src\/(sdk\/|system\/|libraries\.))/.test(to),
    ),
    [],
  );
});

test("the floors import nothing from above", () => {
  const above = /^src\/(engine|journal|agent|remote|ssh|fleet|report)\//;
  assert.equal(
    imports.filter(
      ({ from, to }) => /^src\/(script|sdk|system|expression|secrets)\//.test(from) && above.test(to),
    ),
    [],
  );
  assert.equal(
    imports.filter(
      ({ from, to }) => /^src\/(engine|journal)\//.test(from) && /^src\/(remote|ssh|fleet|report)\//.test(to),
    ),
    [],
  );
});

test("only the table of transports leads from remote/ to ssh/", () => {
  assert.equal(
    new Set(outsidersImporting("src/ssh/").filter((file) => file.startsWith("src/remote/"))),
    new Set(["src/remote/transports.ts"]),
  );
});

/** The shortest chain of imports that leads from a file back to itself. */
function circleThrough(start, edges) {
  const chains = [[start]];
  const seen = new Set();
  for (const chain of chains) {
    for (const { to } of edges.get(chain.at(-1)) ?? []) {
      if (to === start) return [...chain, to].join(" -> ");
      if (!seen.has(to)) chains.push([...chain, to]);
      seen.add(to);
    }
  }
}

test("no file of the engine, the journal or the command line is in a circle of imports, types included", () => {
  const circles = (all) => {
    const edges = Map.groupBy(all, ({ from }) => from);
    const files = [...edges.keys()].filter((file) => /^src\/(engine|journal|cli)\//.test(file));
    return files.flatMap((file) => circleThrough(file, edges) ?? []);
  };
  assert.equal(circles(imports), []);
  assert.ok(circles([...imports, { from: "src/engine/runner.ts", to: "src/engine/session.ts" }]).length > 0);
});

test("the development page lists every make target", () => {
  const targets = /^\.PHONY: all (.*)$/m.exec(read("Makefile"))[1].split(" ");
  const listed = Array.from(
    read("docs/development.md").matchAll(/^\| `make ([\w-]+)`/gm),
    ([, name]) => name,
  );
  assert.equal(listed.sort(), targets.sort());
});

test.run();
