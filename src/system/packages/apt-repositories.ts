import type { System } from "../system.ts";
import { fetchLists, listPrefixes } from "./apt-get.ts";
import type { RepositoryFormat } from "./manager.ts";

/** Mint and its like have a codename of their own, which vendors' repositories do not know. */
function codename({ files }: System): string {
  const release = files.read("/etc/os-release").toString();
  const name = ["UBUNTU", "DEBIAN", "VERSION"]
    .map((key) => new RegExp(`^${key}_CODENAME=["']?([\\w.-]+)`, "m").exec(release)?.[1])
    .find(Boolean);
  if (!name) throw new Error('/etc/os-release gives no codename. Give the repository a "suite"');
  return name;
}

export function aptRepositories(system: System): RepositoryFormat {
  const file = (name: string): string => `/etc/apt/sources.list.d/${name}.sources`;
  return {
    file,
    olderFile: (name) => `/etc/apt/sources.list.d/${name}.list`,
    keyFile: (name) => `/etc/apt/keyrings/${name}.asc`,
    text(
      { url, suite = codename(system), components = ["main"], architectures, trusted, options = {} },
      keyFile,
    ) {
      const fields = {
        Types: "deb",
        URIs: url,
        Suites: suite,
        Components: !suite.endsWith("/") && components.join(" "),
        Architectures: architectures?.join(" "),
        "Signed-By": keyFile,
        Trusted: trusted && "yes",
      };
      const spelt = Object.entries(options).map(([name, value]) => [
        name,
        typeof value === "boolean" ? (value ? "yes" : "no") : String(value),
      ]);
      return [...Object.entries(fields), ...spelt]
        .map(([name, value]) => (value ? `${name}: ${value}\n` : ""))
        .join("");
    },
    async fetch(name) {
      await listPrefixes(system);
      const alone = [`Dir::Etc::SourceList=${file(name)}`, "Dir::Etc::SourceParts=/dev/null"];
      await fetchLists(system, ...alone, "APT::Get::List-Cleanup=false");
    },
  };
}
