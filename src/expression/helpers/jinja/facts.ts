import type { Json } from "../../../system/ledger.ts";
import { str } from "./python.ts";
import { capitalize } from "./strings.ts";

/** Ansible's words for Trowel's, where they differ by more than a capital letter. */
export const SPELLINGS: Record<
  "osFamily" | "distribution" | "architecture" | "virtualization",
  Record<string, string>
> = {
  osFamily: { redhat: "RedHat", macos: "Darwin", arch: "Archlinux" },
  distribution: {
    rhel: "RedHat",
    centos: "CentOS",
    almalinux: "AlmaLinux",
    ol: "OracleLinux",
    amzn: "Amazon",
    arch: "Archlinux",
    linuxmint: "Linux Mint",
    sles: "SLES",
    "opensuse-leap": "openSUSE Leap",
    "opensuse-tumbleweed": "openSUSE Tumbleweed",
    debian: "Debian",
    raspbian: "Debian",
    macos: "MacOSX",
  },
  architecture: { x64: "x86_64", arm64: "aarch64" },
  virtualization: {
    none: "NA",
    "systemd-nspawn": "container",
    "container-other": "container",
    lxc: "lxc",
    "lxc-libvirt": "lxc",
    kvm: "kvm",
    qemu: "kvm",
    amazon: "kvm",
    google: "kvm",
    vmware: "VMware",
    oracle: "virtualbox",
    microsoft: "VirtualPC",
  },
};

export const osFamily = (family: Json): string => SPELLINGS.osFamily[str(family)] ?? capitalize(family);
export const distribution = (id: Json): string => SPELLINGS.distribution[str(id)] ?? capitalize(id);
export const architecture = (arch: Json): string => SPELLINGS.architecture[str(arch)] ?? str(arch);
export const virtualization = (word: Json): string => SPELLINGS.virtualization[str(word)] ?? str(word);
