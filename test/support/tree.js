import fs from "node:fs";
import path from "node:path";

/** Every byte, mode, owner and link below a folder, as text to compare. */
export function describeTree(root) {
  const inodes = new Map();
  const lines = [];
  function visit(folder) {
    for (const name of fs.readdirSync(path.join(root, folder)).sort()) {
      const relative = path.join(folder, name);
      const file = path.join(root, relative);
      const stats = fs.lstatSync(file);
      if (!inodes.has(stats.ino)) inodes.set(stats.ino, relative);
      const content = stats.isFile()
        ? JSON.stringify(fs.readFileSync(file, "latin1"))
        : stats.isSymbolicLink()
          ? fs.readlinkSync(file)
          : "";
      const twin = inodes.get(stats.ino) === relative ? "" : ` = ${inodes.get(stats.ino)}`;
      lines.push(`${relative} ${stats.mode.toString(8)} ${stats.uid}:${stats.gid} ${content}${twin}`);
      if (stats.isDirectory()) visit(relative);
    }
  }
  visit("");
  return lines.join("\n");
}
