// `make bench ONLY=parts`: 1,000 uses of a ten-step part beside the same 10,000 steps written out.
import { write } from "../support/assertions.js";
import { execute, scratch, scriptText, TROWEL } from "../support/trowel.js";
import { median, ROUNDS } from "./rig.js";

const GOAL = 1.5;
const range = (count) => [...Array(count).keys()];

/** The seconds, and the seconds of CPU time, of a run that finds all 10,000 true. */
async function measure(cwd, script) {
  const timed = 'TIMEFORMAT="%R %U %S"; time "$0" "$1"';
  const env = { PATH: process.env.PATH, HOME: cwd, TROWEL_STATE_DIR: `${cwd}/state` };
  const { stdout, stderr } = await execute("bash", ["-c", timed, TROWEL, script], { cwd, env });
  if (!stdout.includes("{summary:{asserted:10000,rectified:0"))
    throw new Error(`${script} did not find 10,000 assertions true\n${stderr}`);
  const [wall, user, system] = stderr.trim().split("\n").at(-1).split(" ").map(Number);
  return { wall, cpu: user + system };
}

export async function partsBesidePlain() {
  const files = range(1000).flatMap((site) =>
    range(10).map((n) => [`files/s${site}-${n}`, `port ${site}\n`]),
  );
  const cwd = scratch({
    ...Object.fromEntries(files),
    "plain.json5": scriptText(files.map(([file, contents]) => write(file, contents))),
    "part.json5": scriptText({
      params: { name: { type: "text" }, port: { type: "integer" } },
      assertions: range(10).map((n) => write(`{\`files/\${vars.name}-${n}\`}`, "{`port ${vars.port}\\n`}")),
    }),
    "uses.json5": scriptText(
      range(1000).map((port) => ({ use: "part.json5", with: { name: `s${port}`, port } })),
    ),
  });
  const pairs = [];
  for (const _ of range(ROUNDS * 2 + 1))
    pairs.push([await measure(cwd, "uses.json5"), await measure(cwd, "plain.json5")]);

  console.log(
    `1,000 uses of a ten-step part, nothing to change: medians of ${pairs.length} pairs of local runs\n`,
  );
  console.log(
    "| measure | uses | written out | ratio | goal | reached |\n| --- | --- | --- | --- | --- | --- |",
  );
  for (const [label, key] of Object.entries({ time: "wall", "CPU time": "cpu" })) {
    const times = [0, 1].map((side) => `${median(pairs.map((pair) => pair[side][key])).toFixed(2)} s`);
    const ratio = median(pairs.map(([uses, plain]) => uses[key] / plain[key]));
    const cells = [label, ...times, ratio.toFixed(2), `at most ${GOAL}`, ratio <= GOAL ? "yes" : "**no**"];
    console.log(`| ${cells.join(" | ")} |`);
  }
  console.log();
}
