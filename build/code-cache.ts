// Writes `<chunk>.cache` beside each chunk named on the command line. It is a process of its own, so that
// nothing that ran before it can show in the bytes.
import fs from "node:fs";
import path from "node:path";
import { bytecodeOf } from "../src/code-cache.ts";

for (const file of process.argv.slice(2))
  fs.writeFileSync(`${file}.cache`, bytecodeOf(fs.readFileSync(file, "utf8"), path.basename(file)));
