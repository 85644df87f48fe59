import { createHash } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { CACHE, exclusively, needTools } from "./tools.js";

const SCRIPT = path.join(import.meta.dirname, "image.sh");
const digest = (text) => createHash("sha256").update(text).digest("hex").slice(0, 12);
const BASE_NAME = `base-${digest(fs.readFileSync(SCRIPT))}`;

const RELEASE_SCRIPT = path.join(import.meta.dirname, "image-of-release.sh");
const CODENAMES = { 12: "bookworm", 13: "trixie" };

/** The image of this machine's own release. Those of other releases have its keys. */
export const BASE = path.join(CACHE, BASE_NAME);

/** The release of Debian that a host runs unless its test names one. */
export const DEBIAN = Number(process.env.LAB_DEBIAN || 12);

function build(name, script, kind, ...args) {
  const folder = path.join(CACHE, name);
  if (!fs.existsSync(path.join(folder, "ready"))) {
    exclusively(name, ["unshare", "--mount", "sh", script, kind, folder, ...args]);
  }
  return folder;
}

function baseOf(debian) {
  const codename = CODENAMES[debian];
  if (!codename) throw new Error(`The lab has Debian ${Object.keys(CODENAMES).join(" and ")}, not ${debian}`);
  build(BASE_NAME, SCRIPT, "base");
  if (fs.readFileSync("/etc/os-release", "utf8").includes(`VERSION_CODENAME=${codename}\n`)) return BASE;
  return build(
    `${codename}-${digest(BASE_NAME + fs.readFileSync(RELEASE_SCRIPT))}`,
    RELEASE_SCRIPT,
    codename,
    BASE,
  );
}

/** The folders of a host's image, topmost first. Each is built once and cached. */
export function imageLayers({ debian = DEBIAN, installed = [], available = [] } = {}) {
  needTools("mmdebstrap", "systemd-container", "iproute2", "openssh-client", "apt-utils");
  const base = baseOf(debian);
  const folders = [base];
  if (installed.length + available.length > 0) {
    const lists = [installed.toSorted().join(" "), available.toSorted().join(" ")];
    const name = `layer-${digest([path.basename(base), ...lists].join("/"))}`;
    folders.unshift(build(name, SCRIPT, "layer", base, ...lists));
  }
  return folders.map((folder) => path.join(folder, "root"));
}

// The kernel's package needs a maker of RAM disks, and this is the quickest.
const VM_PACKAGES = [
  "linux-image-cloud-amd64",
  "tiny-initramfs",
  "udev",
  "kmod",
  "nftables",
  "e2fsprogs",
  "iproute2",
];

/** The folder that holds a virtual machine's `kernel` and `disk`. */
export function vmImage({ installed = [], ...image } = {}) {
  const script = path.join(import.meta.dirname, "vm-disk.sh");
  const layers = imageLayers({ debian: 12, ...image, installed: [...VM_PACKAGES, ...installed] }).join(":");
  return build(`vm-${digest(layers + fs.readFileSync(script))}`, script, layers);
}
