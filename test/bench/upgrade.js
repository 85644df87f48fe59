// `make bench ONLY=upgrade`: the bytes that a host takes in, by what it already has.
import { NATIVE } from "../../build/runtimes.js";
import { bootHost } from "../lab/host.js";
import { bytesOfRun, UPGRADE_BYTES } from "../lab/upgrades.js";
import { buildFor, OTHER_ID } from "../support/other-builds.js";
import { releasedExecutable } from "../support/released.js";

export async function upgradeBytes() {
  const earlier = { "release 0.1.0": releasedExecutable(), "another build": buildFor(NATIVE, OTHER_ID) };
  const host = await bootHost();
  const row = (has, bytes, ...goal) =>
    console.log(`| ${[has, bytes.toLocaleString("en"), ...goal].join(" | ")} |`);
  console.log("One assertion over SSH: bytes at the host's network card\n");
  console.log("| the host has | bytes | goal | reached |\n| --- | --- | --- | --- |");
  for (const has of ["nothing", "this build"]) row(has, await bytesOfRun(host), "", "");
  for (const [has, executable] of Object.entries(earlier)) {
    await host.sh("rm -r .cache/trowel");
    await bytesOfRun(host, { executable });
    const bytes = await bytesOfRun(host);
    row(has, bytes, `at most ${UPGRADE_BYTES / 1e6} MB`, bytes <= UPGRADE_BYTES ? "yes" : "**no**");
  }
  console.log();
  await host.stop();
}
