import fs from "node:fs";
import path from "node:path";
import type { Plugin } from "esbuild";
import { acquireLock } from "../src/journal/lock.ts";
import { ROOT } from "./runtimes.js";

// All that leans on what a dependency does not promise. docs/development.md lists it for the next upgrade.

export const LIBRARIES = path.join(ROOT, "src/libraries.cjs");

/** Built-in modules that ssh2 and its asn1 load at once, with the functions that they may call later. */
const SELDOM_CALLED: Record<string, string[]> = {
  assert: ["ok", "equal"],
  child_process: ["execFile", "spawn"],
  dns: ["lookup"],
};

/** An assertion that holds needs no module. */
const HOLDS: Record<string, string> = { ok: "args[0] ||", equal: "args[0] === args[1] ||" };

/** Files of ssh2, its libraries and undici, with what takes their place. */
const REPLACED: Record<string, string> = {
  "ssh2/lib/server.js": "module.exports = {};",
  "ssh2/lib/http-agents.js": "module.exports = {};",
  "ssh2/lib/keygen.js": "module.exports = {};",
  "ssh2/lib/protocol/SFTP.js": "exports.SFTP = class {};",
  "bcrypt-pbkdf/index.js": `exports.pbkdf = (...args) => require(${JSON.stringify(LIBRARIES)}).bcrypt().pbkdf(...args);`,
  "undici/index.js": `Object.assign(require("./lib/dispatcher/dispatcher").prototype, require("./lib/api"));
    exports.Agent = require("./lib/dispatcher/agent");
    exports.ProxyAgent = require("./lib/dispatcher/proxy-agent");
    exports.buildConnector = require("./lib/core/connect");`,
  // Only a request with a form for its body needs it.
  "undici/lib/web/fetch/body.js": "",
};

/** Additions to files of ssh2, each after a text that the file has once. */
const ADDITIONS: Record<string, [after: string, addition: string][]> = {
  // By itself ssh2 signs with RSA's SHA-256 before SHA-512, spends a round trip on asking about each key, and
  // forgets what the server said of a key from an agent. See src/ssh/key-offer.ts.
  "ssh2/lib/client.js": [
    [
      "authHandler(curAuthsLeft, curPartial, doNextAuth",
      ", { protocol: proto, signatureAlgorithms: serverSigAlgs, software: String(proto._remoteIdentRaw) }",
    ],
    ["const type = nextAuth.type;\n        switch (type) {", "case 'own': break;"],
    ["USERAUTH_PK_OK: (p) => {", "if (curAuth.type === 'own') return curAuth.onAccepted();"],
    ["if (nprompts === 0) {", "if (instructions) this.emit('banner', instructions);"],
    // Nothing is added: key-offer.ts calls it in this way.
    ["proto.authPK(curAuth.username, key, keyAlgo, (buf, cb) => {", ""],
  ],
  // Node.js tests a server's prime, which for the 8192 bits that go with AES-256 outlasts LoginGraceTime.
  // 3072 bits are as strong as Curve25519.
  "ssh2/lib/protocol/kex.js": [["function dhEstimate(neg) {", "return 3072;"]],
};

export function withAdditions(name: string, source: string): string {
  return (ADDITIONS[name] ?? []).reduce((text, [after, addition]) => {
    needApplied(`"${after}" in ${name}`, text.split(after).length === 2);
    return text.replace(after, after + addition);
  }, source);
}

export function needApplied(patch: string, applies: boolean): void {
  if (!applies) throw new Error(`The patch for ${patch} no longer applies. See build/patches.ts`);
}

/** The members that a file takes from a built-in module, by destructuring it or through its name. */
function membersUsed(source: string, name: string): string[] {
  const [, names, variable] =
    new RegExp(`(?:\\{([^{}]*)\\}|(\\w+)) = require\\('${name}'\\)`).exec(source) ?? [];
  if (names) return names.split(",").flatMap((member) => /\w+/.exec(member)?.[0] ?? []);
  const uses = source.matchAll(new RegExp(`\\b${variable}(?:\\.(\\w+))?\\(`, "g"));
  return variable ? Array.from(uses, ([, member = "the module itself"]) => member) : ["the module itself"];
}

/** A run waits for ssh2 and undici to load, so what Trowel never or seldom uses of them is left out. */
export const leanLibraries: Plugin = {
  name: "lean libraries",
  setup({ onLoad, onResolve, onEnd }) {
    const applied = new Set<string>();
    onResolve({ filter: /^\w+$/ }, ({ importer, path: name }) => {
      if (!Object.hasOwn(SELDOM_CALLED, name) || !/\/node_modules\/(ssh2|asn1)\//.test(importer))
        return undefined;
      for (const member of membersUsed(fs.readFileSync(importer, "utf8"), name))
        needApplied(`${name} (${importer} uses ${member})`, SELDOM_CALLED[name]?.includes(member) === true);
      applied.add(name);
      return { path: name, namespace: "on-call" };
    });
    onLoad({ filter: /./, namespace: "on-call" }, ({ path: name }) => ({
      contents: SELDOM_CALLED[name]
        ?.map(
          (call) =>
            `exports.${call} = (...args) => ${HOLDS[call] ?? ""} require("node:${name}").${call}(...args);`,
        )
        .join(""),
    }));
    onLoad({ filter: /\/node_modules\/(ssh2|bcrypt-pbkdf|undici)\// }, ({ path: file }) => {
      const name = file.split("/node_modules/").at(-1) ?? "";
      applied.add(name);
      if (Object.hasOwn(ADDITIONS, name))
        return { contents: withAdditions(name, fs.readFileSync(file, "utf8")) };
      return Object.hasOwn(REPLACED, name) ? { contents: REPLACED[name] } : undefined;
    });
    onEnd(({ errors }) => {
      if (errors.length > 0) return;
      for (const name of Object.keys({ ...SELDOM_CALLED, ...REPLACED, ...ADDITIONS }))
        needApplied(name, applied.has(name));
    });
  },
};

/** esbuild would copy all of a built-in module's members for each file that imports it. */
export function withDirectBuiltIns(code: string): string {
  const builtIns = code.replace(
    /__toESM\((require\("(?:node:)?[\w/]+"\))(?:,1)?\)/g,
    "{__proto__:$1,default:$1}",
  );
  // The same goes for src/libraries.cjs.
  const direct = builtIns.replace(
    /(?:__toESM|\(0,\w+\.__toESM\))\(((?:require_libraries|\(0,\w+\.require_libraries\))\(\))(?:,1)?\)/g,
    "$1",
  );
  needApplied(
    "esbuild's __toESM",
    !/require_libraries\)?\(\),1\)/.test(direct) && !/\w\(require\("node:[\w/]+"\),1\)/.test(direct),
  );
  return direct;
}

/**
 * esbuild defines a getter for each export, and then copies them all. No export changes, so the values serve.
 * Without a prototype the object is a hash table, for which V8 need not make a hidden class at each name.
 */
export function withPlainExports(code: string): string {
  const [whole, name, members] =
    /var (\w+)=\{\};__export\(\1,\{([^{}]*)\}\);module\.exports=__toCommonJS\(\1\);/.exec(code) ?? [];
  needApplied("esbuild's __toCommonJS", name !== undefined || !code.includes("__toCommonJS(stdin_exports)"));
  if (!whole) return code;
  const values = `{__proto__:null,${members?.replaceAll(":()=>", ":")}}`;
  // The mark is hidden, or whoever lists a module's exports would take it for one.
  return `${code.replace(whole, "")};module.exports=Object.defineProperty(${values},"__esModule",{value:!0});`;
}

/** The build runs on the runtime that it embeds, so this tries the private binding that the lock takes. */
export async function checkLock(): Promise<void> {
  if (process.platform !== "linux") return;
  const request = { login: -process.pid, holder: "the build", onWait() {} };
  const release = await acquireLock(request).catch(() => undefined);
  const isHeld = fs.readFileSync("/proc/net/unix", "latin1").includes(`@trowel/${request.login}-`);
  release?.();
  needApplied("the lock's process.binding", isHeld);
}
