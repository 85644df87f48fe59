import fs from "node:fs";
import path from "node:path";
import JSON5 from "json5";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { catalogue } from "../../asserters/index.ts";
import { referencePages } from "../../build/reference.ts";
import { COMMANDS } from "../../src/cli/commands.ts";
import { ALL_OPTIONS } from "../../src/cli/options.ts";
import { succeeded } from "../support/expect.js";
import { apply, ROOT, scratch, trowel, writeFiles } from "../support/trowel.js";

const builtIns = await catalogue.registry();
const read = (file) => fs.readFileSync(path.resolve(ROOT, file), "utf8");
const pages = ["README.md", ...fs.globSync("docs/**/*.md", { cwd: ROOT })];
const blocks = (page, language) =>
  Array.from(
    read(page).matchAll(new RegExp(`^\`\`\`${language}\\n([\\s\\S]*?)^\`\`\``, "gm")),
    (match) => match[1],
  );

test("the reference is what `make docs` writes", async () => {
  const expected = await referencePages();
  assert.equal(
    fs.readdirSync(path.join(ROOT, "docs/reference")).sort(),
    [...expected.keys()].map((file) => path.basename(file)).sort(),
  );
  for (const [file, text] of expected) assert.is(read(file), text, `${file} is out of date: run make docs`);
});

test("every asserter, command and option is in its table", () => {
  for (const name of builtIns.keys()) assert.match(read("docs/asserters.md"), `\`${name}\``);
  const page = read("docs/command-line.md");
  for (const { usage } of COMMANDS) assert.match(page, `\`trowel ${usage.split(" ")[0]}`);
  for (const name of Object.keys(ALL_OPTIONS)) assert.match(page, new RegExp(`--${name}\\b`));
});

test("the executable lists the same asserters as the source has", async () => {
  const { records } = await trowel(["asserters", "--output", "json"]);
  assert.equal(records.map(({ asserter }) => asserter).sort(), [...builtIns.keys()].sort());
});

test("every link leads to a page and a heading", () => {
  for (const page of pages) {
    for (const [, target, anchor] of read(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)) {
      const file = target ? path.join(ROOT, path.dirname(page), target) : page;
      assert.ok(fs.existsSync(path.resolve(ROOT, file)), `${page} links to ${target}`);
      const slugs =
        anchor &&
        read(file)
          .match(/^#+ .*/gm)
          .map((line) =>
            line
              .replace(/^#+ |[^\w -]/g, "")
              .toLowerCase()
              .replaceAll(" ", "-"),
          );
      assert.ok(!anchor || slugs.includes(anchor), `${page} links to ${target}#${anchor}`);
    }
  }
});

test("every script and assertion shown is valid", async () => {
  // The scripts of those two pages are run by tests of their own.
  const shown = pages
    .filter((page) => !/(custom-asserters|tutorial)\.md$/.test(page))
    .flatMap((page) => blocks(page, "json5").map((text) => JSON5.parse(text)));
  const scripts = [shown.filter((value) => value.assert), ...shown.filter((value) => value.assertions)];
  assert.ok(scripts[0].length >= builtIns.size);
  const sources = JSON.stringify(scripts).matchAll(/"(fromFile|template|fromDirectory)":"(\w[^"]*)"/g);
  const cwd = scratch(
    Object.fromEntries(
      Array.from(sources, ([, key, name]) => [key === "fromDirectory" ? `${name}/file` : name, ""]),
    ),
  );
  // One that starts with its path in a comment is there for the others to use.
  for (const text of pages.flatMap((page) => blocks(page, "json5"))) {
    const [, name] = /^\/\/ (parts\/\S+\.json5)\n/.exec(text) ?? [];
    if (name) writeFiles(cwd, { [name]: text });
  }
  for (const script of scripts) succeeded(await apply(script, { cwd, flags: ["check"] }));
});

test("the custom asserters shown converge", async () => {
  const page = "docs/custom-asserters.md";
  const cwd = scratch(
    Object.fromEntries(blocks(page, "js").map((source) => [/^\/\/ (\S+)/.exec(source)[1], source])),
  );
  for (const script of blocks(page, "json5")) {
    succeeded(await apply(script, { cwd }), "rectified");
    succeeded(await apply(script, { cwd }), "asserted");
  }
  assert.is(read(path.join(cwd, "hello.txt")), "Hello, world\n");
});

test.run();
