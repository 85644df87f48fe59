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
      ({ from, to }) => from.startsWith("asserters/") && !/^(asserters|src\/(sdk|system))\//.test(to),
    ),
    [],
  );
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
