import fs from "node:fs";
import { picomatch } from "../../libraries.cjs";
import type { Json } from "../ledger.ts";
import { PATH } from "../preview.ts";
import { nativePath } from "../text/lossless.ts";
import type { Asked } from "./questions.ts";

/** A link is described itself, as `stat` does. */
export function statFile(name: string, { files, preview }: Asked): Json {
  const { path, entry } = files.resolve(name, false);
  if (!entry) return null;
  const { type, size, mode, uid, gid, target = null } = entry;
  const predicted = preview?.get(PATH(path));
  const { bytes } = predicted ?? {};
  const isUntouched = !predicted || (bytes && "real" in bytes && bytes.real === path);
  const written = isUntouched ? fs.lstatSync(nativePath(path)).mtimeMs : Date.now();
  return {
    type,
    size: bytes && "unknown" in bytes && size === 0 ? null : size,
    mode: mode.toString(8).padStart(4, "0"),
    uid,
    gid,
    modified: Math.floor(written / 1000),
    target,
  };
}

/** Goes only as deep as the glob can match, and through no link. */
export function listFiles(directory: string, glob: string | undefined, { files }: Asked): string[] {
  if (glob === undefined) return files.list(directory);
  if (glob === "" || /^(\/|\.\.\/|~\/)/.test(glob))
    throw new Error('fs.list takes a glob for the names below its directory, such as "*.conf"');
  const matches = picomatch()(glob);
  const depth = glob.includes("**") ? Number.POSITIVE_INFINITY : glob.split("/").length;
  const below = (prefix: string, left: number): string[] =>
    files.list(`${directory}${prefix && `/${prefix}`}`).flatMap((name) => {
      const path = prefix + name;
      const descends = left > 1 && files.resolve(`${directory}/${path}`, false).entry?.type === "directory";
      return descends ? [path, ...below(`${path}/`, left - 1)] : [path];
    });
  return below("", depth).filter((path) => matches(path));
}
