import type { Program } from "./code-cache.ts";

/** Says which build an executable is. It is stored as plain text, so it can be read without running the file. */
export interface BuildStamp {
  version: string;
  id: string;
  /** Such as `linux-x64` or `macos-arm64`. */
  platform: string;
}

export const STAMP_PREFIX = "trowel-build-stamp:";

export function formatStamp({ version, id, platform }: BuildStamp): string {
  return `${STAMP_PREFIX}${version}/${id}/${platform};`;
}

export function parseStamp(text: string): BuildStamp | undefined {
  const [, version, id, platform] =
    /^([\w.+-]+)\/([0-9a-f]{16})\/([\w-]+);/.exec(text.slice(STAMP_PREFIX.length)) ?? [];
  return version && id && platform ? { version, id, platform } : undefined;
}

export function thisBuild(): BuildStamp {
  const stamp = parseStamp(process.getBuiltinModule("node:sea").getAsset("stamp", "utf8"));
  if (!stamp) throw new Error("This executable is damaged: it has no build stamp");
  return stamp;
}

/** Makes this build's file of bytecode, if build/loader.cjs looked for one and found it missing or damaged. */
export async function mendCodeCache(): Promise<void> {
  const kept: (Program & { file?: string; isSound: boolean }) | undefined = Reflect.get(
    globalThis,
    Symbol.for("trowel.codeCache"),
  );
  if (kept?.file && !kept.isSound) (await import("./code-cache.ts")).keepBytecode(kept.file, kept);
}
