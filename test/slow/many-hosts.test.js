import fs from "node:fs";
import * as assert from "uvu/assert";
import { bootCrowd } from "../lab/crowd.js";
import { memoryGauge } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { scriptText } from "../support/trowel.js";

const test = systemSuite("stages on many hosts");
const [HOSTS, PARALLEL] = [500, 32];

function socketsOf(pid) {
  const isSocket = (fd) => {
    try {
      return fs.readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith("socket:");
    } catch {
      return false;
    }
  };
  return fs.readdirSync(`/proc/${pid}/fd`).filter((fd) => fd > 2 && isSocket(fd)).length;
}

test("three stages over 500 entries keep each host's state, in under 300 MB and with few connections", async () => {
  const { entries, home } = await bootCrowd(PARALLEL);
  // Random text, so that the states together are more than the controller keeps in memory.
  const noise = "{Array.from({ length: 6000 }, () => Math.random().toString(36).slice(2)).join('')}";
  const stages = [
    { hosts: "*", assertions: [{ set: { noise } }, { share: { sum: "{text.sha256(vars.noise)}" } }] },
    { hosts: "*", assertions: [{ set: { sum: "{text.sha256(vars.noise)}" } }] },
    {
      hosts: "*",
      assertions: [
        { print: "{hosts.filter(({ shared }) => shared.sum === vars.sum).map(({ name }) => name).join()}" },
      ],
    },
  ];
  const gauge = memoryGauge();
  let mostSockets = 0;
  const started = (child) => {
    gauge.started(child);
    const timer = setInterval(() => (mostSockets = Math.max(mostSockets, socketsOf(child.pid))), 200);
    child.on("exit", () => clearInterval(timer));
  };
  const own = await home(entries(HOSTS), { "site.json5": scriptText({ stages }) });
  const run = await own.run(["-f", "hosts", "--connectTimeout", "120"], { started, timeout: 3_000_000 });
  assert.is(run.status, 0, run.stderr);
  assert.is(run.records.filter(({ message, host }) => message === host).length, HOSTS);
  console.log(`500 hosts, three stages: ${gauge.peak} MB, ${mostSockets} connections`);
  assert.ok(gauge.peak > 0 && gauge.peak < 300, `${gauge.peak} MB`);
  // A connection that has been let go takes a moment to close.
  assert.ok(mostSockets >= PARALLEL && mostSockets <= 3 * PARALLEL, `${mostSockets} connections`);
});

test.run();
