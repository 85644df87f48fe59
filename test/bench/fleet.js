// The controller's peak memory in a run over many entries: `.build/node test/bench/fleet.js [entries]`. Needs the lab.
import { bootCrowd } from "../lab/crowd.js";
import { stopAllHosts } from "../lab/host.js";
import { memoryGauge, TRIVIAL } from "../lab/ssh.js";
import { scriptText } from "../support/trowel.js";

const count = Number(process.argv[2] ?? 500);
const LIMIT_MB = 300;

try {
  const { entries, home } = await bootCrowd(32);
  const here = await home(entries(count), { "site.json5": scriptText(Array(100).fill(TRIVIAL)) });
  const gauge = memoryGauge();
  const { status, records, stderr } = await here.run(["-f", "hosts"], { started: gauge.started, timeout: 0 });
  const complete = records.filter(({ summary }) => summary?.asserted === 100).length;
  console.log(stderr.split("\n").slice(-6).join("\n"));
  console.log(
    `${complete} of ${count} entries made 100 assertions. The controller's peak was ${gauge.peak} MB.`,
  );
  process.exitCode = status === 0 && complete === count && gauge.peak < LIMIT_MB ? 0 : 1;
} finally {
  await stopAllHosts();
}
