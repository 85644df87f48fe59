// Writes `<chunk>.cache` beside each chunk named on the command line. It is a process of its own, so that
// nothing that ran before it can show in the bytes.
import fs from "node:fs";
import path from "node:path";
import v8 from "node:v8";
import vm from "node:vm";

for (const file of process.argv.slice(2)) {
  // V8 compiles a function at its first call, unless told otherwise. The cache must be made under the default flags.
  v8.setFlagsFromString("--no-lazy");
  const script = new vm.Script(fs.readFileSync(file, "utf8"), { filename: path.basename(file) });
  v8.setFlagsFromString("--lazy");
  fs.writeFileSync(`${file}.cache`, script.createCachedData());
}
