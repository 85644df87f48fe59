import fs from "node:fs";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused } from "../support/expect.js";
import { apply, scratch, trowel } from "../support/trowel.js";

const SEED = Number(process.env.SEED ?? 1);
const SECRETS_IN_A_RUN = 8;
const AWKWARD = [..."'\"\\%$&#?@=:, \t\n/é😀`{}", "\\n", "\\%", "%41", "//", "\r\n", "\x1b", "'\"", "  "];

/** Each secret is four pieces that no quoting changes, with awkward characters between them. */
const PIECE = /qz\d/i;
const secrets = fc
  .array(fc.array(fc.constantFrom(...AWKWARD), { minLength: 1, maxLength: 2 }), {
    minLength: 3,
    maxLength: 3,
  })
  .map((gaps) => (name) => [...gaps, []].map((gap, at) => `Qz${at}${name}Kx${gap.join("")}`).join(""));

const each = (assert, args) => ({ assert, with: args, forEach: "{vars.all}", ignoreErrors: true });
const shell = (code, word = "item") =>
  each("CommandSucceeded", { command: `{['sh', '-c', ${JSON.stringify(code)}, ${word}]}` });
const ACROSS_THE_CUT = `printf %s "$0"; head -c 7990 /dev/zero | tr '\\0' .; exit 1`;

const USES = [
  each("FileContains", {
    file: "{`conf${vars.all.indexOf(item)}`}",
    contents: "{`a=1\npw=${item}\nb=${JSON.stringify(item)}\n`}",
  }),
  each("FileLineExists", { file: "{`conf${vars.all.indexOf(item)}`}", line: "c=3" }),
  shell("exit 1", "JSON.stringify({ password: item })"),
  shell('printf %s "$0"', "JSON.stringify(JSON.stringify([item]))"),
  shell(ACROSS_THE_CUT),
  shell("exit 1", "`${path.basename(item)} in ${path.dirname(item)}`"),
  shell('ls "./$0"'),
  each("FileContains", { file: "{`missing/${item}`}", contents: "" }),
  each("FileContains", { file: "parsed", contents: "{JSON.parse(`[1, ${item}]`)}" }),
  each("FileContains", { file: "conf0", contents: "x", position: "{item}" }),
  each("FileLineDeleted", { file: "conf0", regex: "{`(${item}`}" }),
  each("CronJobExists", { name: "job", command: "true", schedule: "{`${item} * * * *`}" }),
  each("UrlResponding", { url: "{`http://127.0.0.1:1/?token=${item}`}" }),
  each("UrlResponding", { url: "{`http://me:pw@127.0.0.1:1/${item}`}" }),
];
const IN_PATHS = [
  each("DirectoryExists", { directory: "{`made/${item}`}" }),
  each("SymlinkExists", { link: "{`link${vars.all.indexOf(item)}`}", target: "{item}" }),
];

function showsNoPiece(text, all) {
  const line = text.split("\n").find((each) => PIECE.test(each));
  assert.is(line?.slice(0, 600), undefined, `seed ${SEED}, secrets ${JSON.stringify(all)}`);
}

test("no output and no journal line holds a piece of an awkward secret", async () => {
  const key = { TROWEL_SECRET_KEY: (await trowel(["secret", "keygen"])).stdout };
  for (const [round, output] of ["json", "pretty"].entries()) {
    const all = fc
      .sample(secrets, { seed: SEED * 2 + round, numRuns: SECRETS_IN_A_RUN })
      .map((make, at) => make(at));
    const input = JSON.stringify({ all });
    const cwd = scratch({ vault: (await trowel(["secret", "encrypt"], { input, env: key })).stdout });
    const env = { TROWEL_STATE_DIR: scratch() };
    const loud = ["--debug", "--diff", "--output", output];
    const run = async (script, ...flags) =>
      refused(
        await apply(script, {
          cwd,
          env: { ...env, ...key },
          flags: ["--varFile", "vault", ...loud, ...flags],
        }),
        0,
        "********",
      );

    const runs = [await run([...USES, ...IN_PATHS], "--assertOnly"), await run(USES)];
    assert.ok(fs.readFileSync(`${cwd}/conf0`, "utf8").includes("Qz00Kx"));
    const stored = fs.globSync(`${env.TROWEL_STATE_DIR}/**/*.json*`);
    assert.ok(stored.length > 0);
    for (const file of stored) showsNoPiece(fs.readFileSync(file, "utf8"), all);

    runs.push(await run(IN_PATHS), await trowel(["history", "--output", output], { env }));
    for (const expected of ["made/********", "pw=********"])
      runs.push(refused(await trowel(["undo", ...loud], { env }), 0, expected));
    assert.equal(fs.readdirSync(cwd).sort(), ["site.json5", "vault"]);
    for (const { output: text } of runs) showsNoPiece(text, all);
  }
});

test.run();
