// A process of release.ts: builds one platform's executable and its `.gz`.
import { once } from "node:events";
import fs from "node:fs";
import zlib from "node:zlib";
import type { Bundle } from "./bundle.ts";
import { compile } from "./executable.ts";

export interface Order {
  program: Bundle;
  platform: string;
  output: string;
}

const [{ program, platform, output }] = (await once(process, "message")) as [Order];
process.disconnect();
await compile(program, platform, output);
fs.writeFileSync(`${output}.gz`, zlib.gzipSync(fs.readFileSync(output)));
