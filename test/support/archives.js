import { execFileSync } from "node:child_process";

/** Runs a shell command in a folder, and gives its trimmed output. */
export const sh = (cwd, command) =>
  execFileSync("sh", ["-ec", command], { cwd, stdio: "pipe", env: { ...process.env, LC_ALL: "C.UTF-8" } })
    .toString("latin1")
    .trim();

/** Makes `src`, with one of each thing that archives get wrong. */
export const MAKE_TREE = `
  umask 022; long=$(printf 'längd%.0s' $(seq 30))
  mkdir -p src/empty src/bin "src/$long/$long"
  echo deep >"src/$long/$long/日本語 file"; echo text >src/readme; : >src/nothing; seq 90000 >src/large
  echo run >src/bin/run; chmod 755 src/bin/run; echo private >src/key; chmod 600 src/key
  ln src/readme src/twin; ln -s ../readme src/bin/link; ln -s "$long/$long" src/far; ln -s /nowhere src/dangling
  touch -d @1600000000 src/readme`;

/** A shell command that describes all below a folder: names, types, modes, link targets and contents. */
export const listTree = (folder) =>
  `cd ${folder} 2>/dev/null || exit 0; find . -mindepth 1 -printf '%p %y %m %l\\n' | sort; ` +
  "find . -type f -exec sha256sum {} + | sort";
