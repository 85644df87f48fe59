import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { CACHE, exclusively, needTools } from "./tools.js";

const SCRIPT = path.join(import.meta.dirname, "image.sh");
const digest = (text) => createHash("sha256").update(text).digest("hex").slice(0, 12);
const BASE_NAME = `base-${digest(fs.readFileSync(SCRIPT))}`;

export const BASE = path.join(CACHE, BASE_NAME);

function build(kind, name, ...args) {
  const folder = path.join(CACHE, name);
  if (!fs.existsSync(path.join(folder, "ready"))) {
    exclusively(name, ["unshare", "--mount", "sh", SCRIPT, kind, folder, ...args]);
  }
  return path.join(folder, "root");
}

/** The folders of a host's image, topmost first. Each is built once and cached. */
export function imageLayers({ installed = [], available = [] } = {}) {
  needTools("mmdebstrap", "systemd-container", "iproute2", "openssh-client", "apt-utils");
  const base = build("base", BASE_NAME);
  if (installed.length + available.length === 0) return [base];
  const lists = [installed.toSorted().join(" "), available.toSorted().join(" ")];
  return [build("layer", `layer-${digest([BASE_NAME, ...lists].join("/"))}`, BASE, ...lists), base];
}
