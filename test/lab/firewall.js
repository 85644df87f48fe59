import { bootHost } from "./host.js";

export const TCP_PORTS = [80, 81, 82, 8005, 9000];
const SOCKET = `[Socket]
${TCP_PORTS.map((port) => `ListenStream=${port}`).join("\n")}
Accept=yes
[Install]
WantedBy=sockets.target
`;

export const enabled = (incoming) => ({ assert: "FirewallEnabled", with: { incoming } });
export const rule = (port, more) => ({ assert: "FirewallRuleExists", with: { port, ...more } });
export const noRule = (port, more) => ({ assert: "FirewallRuleDeleted", with: { port, ...more } });

/** A server that echoes on `TCP_PORTS` and counts datagrams on port 53, and a client that tries them. */
export async function serverAndClient(image) {
  const [server, client] = await Promise.all([bootHost(image), bootHost()]);
  const addIpv6 = (host, last) => host.ip("address", "replace", `fd00::${last}/64`, "dev", "host0", "nodad");
  await server.sh("systemctl enable --now echo.socket sink.socket", {
    files: {
      "/etc/systemd/system/echo.socket": SOCKET,
      "/etc/systemd/system/echo@.service": "[Service]\nExecStart=-/bin/cat\nStandardInput=socket\n",
      "/etc/systemd/system/sink.socket": "[Socket]\nListenDatagram=53\n[Install]\nWantedBy=sockets.target\n",
      "/etc/systemd/system/sink.service":
        "[Service]\nExecStart=/bin/cat\nStandardInput=socket\nStandardOutput=append:/run/datagrams\n",
    },
  });
  addIpv6(server, 1);
  addIpv6(client, 2);
  return {
    server,
    client,
    async reboot() {
      await server.reboot();
      addIpv6(server, 1);
    },
    /** The ports that the client reaches, as `"22 80 | 22"` for IPv4 and IPv6. Neighbours are found anew each time. */
    async open() {
      for (const host of [server, client]) host.ip("neighbour", "flush", "all");
      await server.sh(": >/run/datagrams");
      const reached = await client.sh(`for address in ${server.address} fd00::1; do
        for port in 22 ${TCP_PORTS.join(" ")}; do
          (timeout 2 bash -c "exec 3<>/dev/tcp/$address/$port" 2>/dev/null && echo $address $port) &
        done
        bash -c "echo $address 53 >/dev/udp/$address/53"
      done; wait; sleep 0.5`);
      const lines = `${reached}\n${await server.sh("cat /run/datagrams")}`
        .split("\n")
        .map((line) => line.split(" "));
      const portsOf = (wanted) =>
        lines.filter(([address]) => address === wanted).map(([, port]) => Number(port));
      return [server.address, "fd00::1"]
        .map((address) =>
          portsOf(address)
            .sort((a, b) => a - b)
            .join(" "),
        )
        .join(" | ");
    },
  };
}

export const ALL_OPEN = "22 53 80 81 82 8005 9000 | 22 53 80 81 82 8005 9000";
