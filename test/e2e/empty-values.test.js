import fs from "node:fs";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

const FILES = { "home/ann/notes": "keep", "home/null/notes": "keep", "files/site/page": "new", "a.tar": "" };
const VARS = { none: "", blank: " ", nil: null, dot: ".", up: "..", base: "home", slashed: "home/" };
const deleted = (directory, more) => ({ assert: "DirectoryDeleted", with: { directory }, ...more });
const uploaded = (toDirectory, more) => ({
  assert: "DirectoryUploaded",
  with: { fromDirectory: "files/site", toDirectory, ...more },
});

/** Each row is an assertion, and what its error says. None may change anything. */
async function allRefused(rows, vars, flags) {
  const cwd = scratch(FILES);
  const assertions = rows.map(([assertion]) => ({ ...assertion, ignoreErrors: true }));
  const run = await apply({ vars: { ...VARS, ...vars }, assertions }, { cwd, flags });
  assert.is(run.steps.length, rows.length, run.output);
  for (const [index, [assertion, said]] of rows.entries())
    assert.match(
      run.steps[index].error?.message ?? "not refused",
      said,
      `${JSON.stringify(assertion)}\n${JSON.stringify(run.steps[index])}`,
    );
  const left = fs.globSync("home/**", { cwd }).sort();
  assert.equal(left, ["home", "home/ann", "home/ann/notes", "home/null", "home/null/notes"]);
}

test("an empty --var does not delete the folder above", async () => {
  const cwd = scratch(FILES);
  const script =
    '{ assertions: [\n{ assert: "DirectoryDeleted", with: { directory: "{`home/${vars.user}`}" } }] }';
  for (const flags of [["--assertOnly"], []]) {
    const run = await apply(script, { cwd, flags: ["--var", "user=", ...flags] });
    const { error } = refused(run, 1, '"directory" is refused: vars.user is empty', '"home/"');
    assert.equal([error.line, error.column], [2, 50]);
  }
  succeeded(await apply(script, { cwd, flags: ["--var", "user=ann"] }), "rectified");
  assert.equal(fs.readdirSync(`${cwd}/home`), ["null"]);
});

test("it is refused however the path was put together", () =>
  allRefused(
    [
      ["{'home/' + vars.none}", "vars.none is empty"],
      ["{('home' /* + */) + '/' + (vars.none) + '/ann'}", "vars.none is empty"],
      ["{`${vars.slashed}${vars.none}`}", "vars.none is empty"],
      ["{`home/${vars.missing ?? ''}`}", "vars.missing ?? '' is empty"],
      ["{`home/${vars.blank}`}", "vars.blank is blank"],
      ["{`home/${vars.nil}`}", "vars.nil is null"],
      ["{`home/${vars.dot}/ann`}", 'vars.dot is "."'],
      ["{`home/ann/${vars.up}/null`}", 'vars.up is ".."'],
      ["{`home/${vars.none}.${vars.none}/ann`}", "vars.none is empty"],
      ["{`home/${[]}`}", "[] is empty"],
      ["{path.join(vars.base, vars.none)}", "vars.none is empty"],
      ["{path.join('home', 'ann', vars.up)}", 'vars.up is ".."'],
      ["{path.join(vars.none, 'home')}", "vars.none is empty"],
      ["{path.join(...['home', vars.none])}", "item 1 of a joined list is empty"],
      ["{path.join(`home/${vars.none}`, 'ann')}", "vars.none is empty"],
      ["{path.dirname(`home/ann/${vars.none}`)}", "vars.none is empty"],
      ["{['home', vars.none].join('/')}", "vars.none is empty"],
      ["{['home', vars.nil, 'ann'].join('/')}", "vars.nil is null"],
      ["{[...vars.base.split('/'), vars.none].join('/')}", "is empty"],
      ["{let p = 'home/'; p += vars.none; p}", "vars.none is empty"],
      ["{'home/'.concat(vars.none)}", "is empty"],
      ["{'home/NAME'.replace('NAME', vars.none)}", "vars.none is empty"],
      ["{`HOME/${vars.blank}`.trim().toLowerCase().replace(/\\/$/, '')}", "vars.blank is blank"],
      ["{`home/${vars.none}`.slice(0, -1)}", "vars.none is empty"],
      ["{const under = (name) => `home/${name}`; under('')}", "name is empty"],
    ].map(([path, said]) => [deleted(path), said]),
  ));

test("it is refused when the path was put together earlier", () =>
  allRefused(
    [
      [deleted("{vars.home}"), /vars.none is empty \(in site.json5:\d+\)/],
      [deleted("{vars.alias}"), "vars.none is empty"],
      [deleted("{`${vars.home}/ann`}"), "vars.none is empty"],
      [deleted("{vars.deep.list[0]}"), "vars.blank is blank"],
      [deleted("{vars.local.home}"), "vars.nil is null"],
      [deleted("{item}", { forEach: "{[''].map((name) => `./home/${name}`)}" }), "name is empty"],
      [deleted("{item.path}", { forEach: [{ path: "{vars.home}" }] }), "vars.none is empty"],
      [deleted("{`home/${item}`}", { forEach: [""] }), "item is empty"],
    ],
    {
      home: "{path.join(vars.base, vars.none)}",
      alias: "{vars.home}",
      deep: { list: ["{`home/${vars.blank}`}"] },
      local: { home: "{`home/${vars.nil}`}" },
    },
  ));

test("it is refused by all that deletes, unpacks, packs or uploads", () => {
  const path = "{`home/${vars.none}`}";
  const rows = [
    ["FileDeleted", { path: "{`home/ann/${vars.none}/notes`}" }, "path"],
    ["FilesDeleted", { files: ["home/null/notes", "{`home/ann/${vars.none}/notes`}"] }, "files[1]"],
    ["FilesDeleted", { files: "{[`home/ann/${vars.none}/notes`]}" }, "files[0]"],
    ["DirectoryUploaded", { fromDirectory: "files/site", toDirectory: path, prune: true }, "toDirectory"],
    ["DirectoryUploaded", { fromDirectory: "{`files/${vars.none}`}", toDirectory: "home" }, "fromDirectory"],
    ["TarFileExtracted", { file: "a.tar", toDirectory: path }, "toDirectory"],
    ["TarFileExtracted", { file: "{`./${vars.none}/a.tar`}" }, "file"],
    ["ZipFileUnzipped", { file: "a.zip", toDirectory: path }, "toDirectory"],
    ["DirectoryZipped", { directory: path, zipFile: "home/all.zip" }, "directory"],
    ["GitRepositoryCloned", { url: "./nothing", directory: path }, "directory"],
  ];
  return allRefused(
    rows.map(([name, args, key]) => [{ assert: name, with: args }, `"${key}" is refused: vars.none`]),
  );
});

test("slashes and empty values that leave no part empty are as good as ever", async () => {
  const paths = [
    "home/",
    "{vars.base}",
    "{vars.slashed}",
    "{`${vars.base}/`}",
    "{`${vars.slashed}/`}",
    "{`${vars.base}//`}",
    "{vars.base + '/' + ''}",
    "{`home${vars.none}`}",
    "{`${vars.none}home`}",
    "{`./${vars.none}home${vars.none}/`}",
    "{'./' + vars.none + 'home'}",
    "{`${vars.parent}home`}",
    "{`${vars.dot}/home`}",
    "{path.join(vars.dot, 'home', '')}",
    "{path.join(vars.base, 'ann', '..')}",
    "{[vars.base, ''].join('/')}",
    "{vars.slashed.split('/').join('/')}",
    "{['home', vars.none].filter(Boolean).join('/')}",
    "{vars.none ? `home/${vars.none}` : vars.slashed}",
    "{`${vars.none}${sys.scriptDir}/home`}",
  ];
  const cwd = scratch({ ...FILES, "home/page": "new" });
  // The same texts come out with a gap first, where that does no harm.
  const vars = {
    ...VARS,
    parent: "{`./${vars.none}`}",
    unused: "{[`home/${vars.none}`, path.join('home', vars.none)]}",
  };
  const made = {
    assert: "DirectoryExists",
    forEach: [""],
    with: { directory: "{path.join(vars.base, item)}" },
  };
  const inTmp = paths.filter((path) => cwd.startsWith("/tmp/") || !path.includes("scriptDir"));
  const assertions = [made, ...inTmp.map((path) => uploaded(path))];
  succeeded(await apply({ vars, assertions }, { cwd }), ...assertions.map(() => "asserted"));
});

test("null in a text gets one warning, at its place", async () => {
  const script = `{ vars: { nil: null, local: { a: "{\`a\${vars.nil}\`}" } }, assertions: [
{ assert: "FileContains", forEach: [1, 2], with: { file: "{\`f\${item}\`}", contents: "{\`x \${vars.nil}\`}" } },
{ assert: "FileContains", with: { file: "g", contents: "{\`x \${vars.nil ?? 1}\`}" } },
{ assert: "FileRendered", with: { file: "h", template: "t" } }] }`;
  const cwd = scratch({ t: "a\n <%= 'x ' + vars.nil %>" });
  const { stderr } = succeeded(
    await apply(script, { cwd }),
    "rectified",
    "rectified",
    "rectified",
    "rectified",
  );
  const places = Array.from(stderr.matchAll(/(\S+): vars.nil is null/g), ([, place]) => place);
  assert.equal(places, ["site.json5:1:34", "site.json5:2:84", "t:2:2"], stderr);
  assert.is(fs.readFileSync(`${cwd}/f1`, "utf8"), "x null");
});

test.run();
