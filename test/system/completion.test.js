import path from "node:path";
import * as assert from "uvu/assert";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { refused } from "../support/expect.js";
import { execute, ROOT, scratch, TROWEL, trowel } from "../support/trowel.js";

const test = systemSuite("completion");

/** What is typed before the Tab, and what that adds. */
const CASES = [
  ["trowel sche", "ma"],
  ["trowel webs", "ite.json5"],
  ["trowel check webs", "ite.json5"],
  ["trowel check sche", ""],
  ["trowel --assertO", "nly"],
  ["trowel check --assertO", ""],
  ["trowel website.json5 --skipT", "ags"],
  ["trowel --output pr", "etty"],
  ["trowel --output=pr", "etty"],
  ["trowel --hostKeyCheck acc", "ept-new"],
  ["trowel --varFile webs", "ite.json5"],
  ["trowel --user webs", ""],
  ["trowel --user check --assertO", "nly"],
  ["trowel --var a=b -h root@web:22 webs", "ite.json5"],
  ["trowel --output json asserters FileRen", "dered"],
  ["trowel secret keyg", "en"],
  ["trowel secret edi", "t"],
  ["trowel secret encrypt webs", "ite.json5"],
  ["trowel secret encrypt --recip", "ient"],
  ["trowel completion fi", "sh"],
];
const typed = CASES.map(([line]) => line);
const completed = CASES.map(([line, added]) => line + added);

function inShell(program, args) {
  needTools("zsh", "fish");
  const env = { PATH: `${path.dirname(TROWEL)}:${process.env.PATH}`, HOME: scratch(), TERM: "xterm" };
  return execute(program, args, { cwd: scratch({ "website.json5": "" }), env, timeout: 90_000 });
}

const ZSH = "bindkey -e; autoload compinit";
for (const [name, shell, setUp] of [
  ["bash", "bash --norc -i", 'eval "$(trowel completion bash)"'],
  ["zsh", "zsh -f -i", `${ZSH}; compinit -u -D; eval "$(trowel completion zsh)"`],
  [
    "zsh, from its fpath,",
    "zsh -f -i",
    `trowel completion zsh >~/_trowel; fpath+=(~); ${ZSH}; compinit -u -D`,
  ],
]) {
  test(`${name} completes commands, options, values and files`, async () => {
    const run = await inShell("zsh", [
      "-f",
      path.join(ROOT, "test/support/press-tab.zsh"),
      shell,
      setUp,
      ...typed,
    ]);
    assert.equal(run.stdout.trimEnd().split("\n"), completed, run.output);
  });
}

test("fish completes commands, options, values and files", async () => {
  const script =
    "trowel completion fish | source; for line in $argv; echo (complete -C $line | cut -f1); end";
  const run = await inShell("fish", ["-c", script, ...typed]);
  const offered = CASES.map(([line, added]) => (added ? (line + added).split(" ").at(-1) : ""));
  assert.equal(run.stdout.trimEnd().split("\n"), offered, run.output);
  assert.is(run.stderr, "");
});

test("another shell is refused with the choices", async () => {
  refused(await trowel(["completion", "powershell"]), 2, "bash, zsh, fish");
});

test.run();
