import { basename, dirname } from "node:path";
import picomatch from "picomatch";

/** Runs matching that could take for ever. */
export type Limit = <T>(length: number, work: () => T) => T;

export function ancestry(name: string): string[] {
  return name === "." ? [] : [name, ...ancestry(dirname(name))];
}

/** A glob without a slash matches a name at any depth, and a folder that matches counts with all that is in it. */
export function matcher(globs: string[]): (name: string) => boolean {
  const tests = globs.map((glob) => {
    const matches = picomatch(glob.replace(/^\/|\/$/g, "") || "**", { dot: true });
    return /\/./.test(glob) ? matches : (name: string) => matches(basename(name));
  });
  return (name) => ancestry(name).some((part) => tests.some((matches) => matches(part)));
}
