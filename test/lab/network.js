import { execFileSync, spawnSync } from "node:child_process";

let network;

/** This process's own bridge. Hosts on it reach each other and this machine, and have no default route. */
export function labNetwork() {
  for (let number = 1; !network && number < 255; number++) {
    const bridge = `trowel${number}`;
    // Creating the bridge claims its number against other test processes.
    if (spawnSync("ip", ["link", "add", bridge, "type", "bridge"]).status !== 0) continue;
    process.on("exit", () => spawnSync("ip", ["link", "delete", bridge]));
    // Without a fixed address a bridge takes one from its ports, and changes it as hosts come and go.
    const mac = `02:74:72:77:00:${number.toString(16).padStart(2, "0")}`;
    execFileSync("ip", ["address", "add", `10.213.${number}.1/24`, "dev", bridge]);
    execFileSync("ip", ["link", "set", bridge, "address", mac, "up"]);
    let last = 1;
    network = {
      bridge,
      /** Where a test's own servers listen so that hosts can reach them. */
      address: `10.213.${number}.1`,
      claim() {
        last++;
        return { name: `lab${number}-${last}`, address: `10.213.${number}.${last}` };
      },
    };
  }
  if (!network) throw new Error("Cannot create a bridge for the lab");
  return network;
}
