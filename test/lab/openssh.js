import { execute } from "../support/trowel.js";
import { LAB_KEY } from "./host.js";

/** Logs in to a lab host with OpenSSH's own client and one key, and asks who it is there. */
export function whoLogsIn(host, user, key = LAB_KEY, port = 22) {
  const options = [
    "BatchMode=yes",
    "IdentitiesOnly=yes",
    "IdentityAgent=none",
    `Port=${port}`,
    `HostKeyAlias=${host.address}`,
    `UserKnownHostsFile=${host.knownHosts}`,
  ];
  const flags = ["-F", "none", "-i", key, ...options.flatMap((option) => ["-o", option])];
  return execute("ssh", [...flags, `${user}@${host.address}`, "id -un"]);
}
