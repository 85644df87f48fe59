import { test } from "uvu";
import * as assert from "uvu/assert";
import { notices } from "../../build/notices.ts";
import { scratch } from "../support/trowel.js";

function packageFiles(folder, { licence = "LICENSE", source = "", dependencies } = {}) {
  const name = folder.split("node_modules/").at(-1);
  return {
    [`node_modules/${folder}/package.json`]: JSON.stringify({ name, version: "1.0.0", dependencies }),
    [`node_modules/${folder}/index.js`]: source,
    [`node_modules/${folder}/${licence}`]: `Terms of ${folder}.`,
  };
}

const bundling = (...files) => ({ inputs: Object.fromEntries(files.map((file) => [file, {}])) });

test("the notices hold Node.js, each bundled package, and what those have bundled or borrowed", () => {
  const root = scratch({
    ...packageFiles("@scope/a", { dependencies: { b: "1", c: "1" }, source: "/*! Borrowed. MIT */" }),
    ...packageFiles("@scope/a/node_modules/b", { licence: "licence.md" }),
    ...packageFiles("b"),
    ...packageFiles("c", { licence: "COPYING", dependencies: { d: "1" } }),
    ...packageFiles("d", { dependencies: { c: "1" } }),
    ...packageFiles("unused"),
  });
  const text = notices(bundling("src/main.ts", "node_modules/@scope/a/index.js"), root);
  assert.equal(text.match(/(?<=Terms of ).*(?=\.)/g), ["@scope/a", "@scope/a/node_modules/b", "c", "d"]);
  assert.match(text, "/*! Borrowed. MIT */");
  assert.match(text, /^Node.js is licensed for use as follows.*V8.*OpenSSL/ms);
});

test("a bundled package with no licence text stops the build", () => {
  const root = scratch(packageFiles("a", { licence: "README" }));
  assert.throws(() => notices(bundling("node_modules/a/index.js"), root), /a is bundled, and has no licence/);
});

test.run();
