// The files of a release, other than its executables.
import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { Header } from "tar";
import { shellQuote } from "../src/system/processes.ts";
import { NOTICES } from "./notices.ts";
import { PLATFORMS, ROOT } from "./runtimes.js";

const BLOCK_BYTES = 512;
/** Any fixed date keeps the kit's bytes the same. GNU tar warns about 1970. */
const DATE = new Date("2000-01-01T00:00:00Z");

/** Its presence also tells the installer beside it to stay off the network. */
const OFFLINE_NOTE = `This is Trowel's offline kit. It installs with no network:

    sh install.sh          for this machine and hosts like it
    sh install.sh --all    also for hosts of the other platforms

See docs/install.md.
`;

/** install.sh, with the address that it downloads from unless told another. */
export function installer(url: string): string {
  const script = fs.readFileSync(path.join(ROOT, "build/install.sh"), "utf8");
  if (url === "") return script;
  if (!/^https?:\/\/[^\s?#]+$/.test(url) || !URL.canParse(url)) {
    throw new Error(`RELEASE_URL must be the http:// or https:// address of a folder, and is "${url}"`);
  }
  return script.replace(/^DEFAULT_URL=''$/m, () => `DEFAULT_URL=${shellQuote(url)}`);
}

function checksums(folder: string, names: string[]): string {
  const sha256 = (name: string): string =>
    createHash("sha256")
      .update(fs.readFileSync(path.join(folder, name)))
      .digest("hex");
  return names.map((name) => `${sha256(name)}  ${name}\n`).join("");
}

/** A tar file that says nothing of who made it, or when. */
function writeTar(output: string, top: string, entries: [name: string, contents: Buffer][]): void {
  fs.writeFileSync(output, "");
  for (const [name, contents] of entries) {
    const block = Buffer.alloc(BLOCK_BYTES);
    const mode = name.endsWith(".sh") ? 0o755 : 0o644;
    const fields = { path: `${top}/${name}`, size: contents.length, mode, uid: 0, gid: 0, mtime: DATE };
    const needsExtension = new Header({ ...fields, type: "File" }).encode(block);
    if (needsExtension) throw new Error(`${name} needs a short ASCII name to go into the offline kit`);
    for (const part of [block, contents, Buffer.alloc(-contents.length & (BLOCK_BYTES - 1))])
      fs.appendFileSync(output, part);
  }
  fs.appendFileSync(output, Buffer.alloc(2 * BLOCK_BYTES));
}

function manual(): string[] {
  const found = fs.globSync(["README.md", "docs/**/*"], { cwd: ROOT });
  return found.filter((name) => fs.statSync(path.join(ROOT, name)).isFile()).sort();
}

/** Completes a folder that holds each platform's executable and its `.gz`. */
export function completeRelease(
  folder: string,
  parts: { version: string; installer: string; notices: string },
): void {
  fs.writeFileSync(path.join(folder, "install.sh"), parts.installer, { mode: 0o755 });
  fs.writeFileSync(path.join(folder, NOTICES), parts.notices);
  const executables = PLATFORMS.map((platform) => `trowel-${platform}`);
  const shared = ["install.sh", NOTICES, ...executables.map((name) => `${name}.gz`)];
  const sharedSums = checksums(folder, shared);

  const kit = `trowel-${parts.version}-offline`;
  const from = (base: string, names: string[]): [string, Buffer][] =>
    names.map((name) => [name, fs.readFileSync(path.join(base, name))]);
  writeTar(path.join(folder, `${kit}.tar`), kit, [
    ["OFFLINE.txt", Buffer.from(OFFLINE_NOTE)],
    ["SHA256SUMS", Buffer.from(sharedSums)],
    ...from(folder, shared),
    ...from(ROOT, manual()),
  ]);
  fs.writeFileSync(
    path.join(folder, "SHA256SUMS"),
    sharedSums + checksums(folder, [...executables, `${kit}.tar`]),
  );
}
