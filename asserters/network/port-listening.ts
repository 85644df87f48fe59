import { Asserter, arg } from "../../src/sdk/index.ts";

export class PortListening extends Asserter({
  summary: "A TCP port accepts connections.",
  notes:
    "It only checks, by connecting from the host and hanging up. Use `retry` to wait. One attempt ends after 10 s.",
  kind: "check",
  args: {
    port: arg.integer("The port.", 1, 65535),
    address: arg.name("A name or an IP address. By default, either `127.0.0.1` or `::1` will do.").optional(),
  },
  example: { port: 5432 },
}) {
  async assert(): Promise<boolean> {
    const { port, address } = this.args;
    const { connectionObstacle } = await import("../../src/system/http/probes.ts");
    this.system.changes.looksOutside = true;
    const obstacles: string[] = [];
    for (const host of address ? [address.replace(/^\[(.*)\]$/, "$1")] : ["127.0.0.1", "::1"]) {
      const obstacle = await connectionObstacle(host, port, this.system.signal);
      if (!obstacle) return true;
      obstacles.push(obstacle);
    }
    throw this.errorAt(
      "port",
      `Cannot connect to port ${port} of ${address ?? "localhost"}: ${obstacles[0]}`,
    );
  }

  override result(): unknown {
    return this.args;
  }
}
