import fs from "node:fs";
import { setTimes } from "../system/files/descriptors.ts";
import type { PathChange } from "./format.ts";

function statsOf(file: string): fs.Stats | undefined {
  try {
    return fs.lstatSync(file);
  } catch {
    // A file that is out of reach keeps its time.
    return undefined;
  }
}

/**
 * Makes restored files look new, because a daemon such as BIND skips one that is older than what it has loaded. Gives
 * what puts their times back, on those that nothing has written meanwhile.
 */
export function freshen(restored: PathChange[]): () => void {
  const replaced = restored.filter(
    ({ before, intent }) => before?.type === "file" && intent.type === "file" && intent.rewrites,
  );
  const touched = [...new Set(replaced.map(({ path }) => path))].flatMap((file) => {
    const old = statsOf(file);
    if (!old?.isFile()) return [];
    setTimes(file, [old.atimeMs, Date.now()]);
    return { file, old, fresh: statsOf(file)?.mtimeMs };
  });
  return () => {
    // Backwards, as two of them may be names of one file.
    for (const { file, old, fresh } of touched.reverse())
      if (statsOf(file)?.mtimeMs === fresh) setTimes(file, [old.atimeMs, old.mtimeMs]);
  };
}
