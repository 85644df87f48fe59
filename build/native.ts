import fs from "node:fs";
import path from "node:path";
import { bundle } from "./bundle.ts";
import { compile } from "./executable.ts";
import { NOTICES, notices } from "./notices.ts";
import { NATIVE, ROOT } from "./runtimes.js";

const program = await bundle();
await compile(program, NATIVE, path.join(ROOT, "dist/trowel"));
fs.writeFileSync(path.join(ROOT, "dist", NOTICES), notices(program.metafile));
