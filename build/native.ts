import path from "node:path";
import { bundle } from "./bundle.ts";
import { compile } from "./executable.ts";
import { NATIVE, ROOT } from "./runtimes.js";

await compile(await bundle(), NATIVE, path.join(ROOT, "dist/trowel"));
