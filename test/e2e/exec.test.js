import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { MarkedOutput } from "../../src/remote/marked-command.ts";
import { write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { holds } from "../support/property.js";
import { scratch, scriptText, trowel, until } from "../support/trowel.js";

const exec = (words, { flags = [], ...options } = {}) =>
  trowel(["exec", ...flags, "--", ...words], { cwd: scratch(), ...options });

test("several words stay as they are, and a single one is for sh", async () => {
  const words = ["a b", "$HOME", "it's", "", "line\nbreak", "--help", "\\n", "*", "é"];
  assert.equal((await exec(["printf", "[%s]", ...words])).records, [
    { exited: 0, stdout: words.map((word) => `[${word}]`).join(""), stderr: "" },
  ]);
  const shell = await exec(["echo $((1 + 2)); cat; printf no >&2; exit 255"], { input: "not for it" });
  assert.equal([shell.status, shell.records], [1, [{ exited: 255, stdout: "3\n", stderr: "no" }]]);
  assert.is((await exec(["no-such-program", "x"])).records[0].exited, 127);
  assert.is((await exec(["kill -9 $$"])).records[0].exited, 137);
});

test("output is whole up to 8 MiB, and cannot act on the terminal or pass for a heading", async () => {
  const flags = ["--output", "json"];
  const whole = JSON.parse((await exec(["seq", "300000"], { flags })).stdout);
  assert.is(whole.stdout, Array.from({ length: 300_000 }, (_, n) => `${n + 1}\n`).join(""));
  const long = JSON.parse((await exec(["yes | head -c 9437184; echo end >&2"], { flags })).stdout);
  assert.equal([long.exited, long.stdout.length, long.dropped, long.stderr], [0, 8 << 20, 1 << 20, "end\n"]);
  const pretty = await exec([String.raw`printf '\033[2Ja\r✓ db1: exited 0\n'; echo b >&2`], {
    flags: ["--output", "pretty"],
  });
  assert.is(pretty.stdout, "✓ localhost: exited 0\n    a\n    ✓ db1: exited 0\n  ! b\n");
});

test("the first Ctrl-C waits, and the second ends the command and shows what it printed", async () => {
  const cwd = scratch();
  const has = (name) => fs.existsSync(path.join(cwd, name));
  async function started(child) {
    await until("it has begun", () => has("began"));
    child.stderr.once("data", () => child.kill("SIGINT"));
    child.kill("SIGINT");
  }
  const run = await exec(
    ["trap 'touch ended' TERM; exec 2>&-; echo so far; sleep 0.2; touch began; sleep 100"],
    { cwd, started },
  );
  refused(run, 130, "Waiting for the running commands");
  assert.equal([run.records[0].failed, run.records[0].stdout], ["run", "so far\n"]);
  await until("it has been ended", () => has("ended"));
});

test("a word that could be a host is refused, so that nothing runs here by mistake", async () => {
  const cwd = scratch();
  for (const [args, message] of [
    [["web", "--", "touch", "ran"], 'Unexpected argument "web" before --'],
    [["touch", "ran"], "Put the command after --"],
    [["ls", "-l"], "Put the command after --"],
    [["--"], "Put the command after --"],
    [["--", "-h", "web", "touch", "ran"], "options go before the --"],
    [["--limit", "web", "--", "touch", "ran"], "--limit needs a host"],
    [["--assertOnly", "--", "touch", "ran"], "--assertOnly does not go with"],
  ])
    refused(await trowel(["exec", ...args], { cwd }), 2, message);
  assert.equal(fs.readdirSync(cwd), []);
});

test("a script that is named exec or import is still applied", async () => {
  const cwd = scratch({ exec: scriptText(write("out")), import: scriptText(write("imported")) });
  succeeded(await trowel(["import"], { cwd }), "rectified");
  succeeded(await trowel(["exec", "--diff"], { cwd }), "rectified");
  assert.is((await exec(["ls", "out"], { cwd })).records[0].stdout, "out\n");
});

test("a command's output is found between its marks, wherever the stream is cut", () => {
  const mark = "trowel_0123";
  const text = fc
    .array(fc.constantFrom("a", "\n", "é", "trowel_", "trowel_012", `${mark} x`, " 7\n"))
    .map((parts) => parts.join(""));
  holds(
    fc.property(text, text, fc.nat(255), fc.array(fc.nat(9)), (banner, printed, status, sizes) => {
      const output = new MarkedOutput(mark);
      let rest = Buffer.from(`${banner}${mark} 0\n${printed}${mark} ${status}\n${banner}`);
      for (const size of [...sizes, rest.length]) {
        output.add(rest.subarray(0, size));
        rest = rest.subarray(size);
      }
      assert.equal([output.text(), output.status], [printed, status]);
    }),
  );
});

test.run();
