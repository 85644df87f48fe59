import { execFile } from "node:child_process";
import fs from "node:fs";
import type { Destination, DialOptions, HostKeyCheck } from "../remote/destination.ts";
import { ConnectError, type Dialer, type DialerFactory, type Dialogue } from "../remote/transport.ts";
import { errorCode } from "../system/errors.ts";
import { OpenSsh } from "./openssh.ts";
import { timingOf } from "./target.ts";
import { parseStrictness } from "./targets.ts";
import { plainWord } from "./tokens.ts";

/** What a config may set for interactive use, and would break a stream of bytes or hide a new key. */
const FIXED = [
  "RequestTTY=no",
  "RemoteCommand=none",
  "ClearAllForwardings=yes",
  "PermitLocalCommand=no",
  "ForwardX11=no",
  "LogLevel=INFO",
  "NumberOfPasswordPrompts=1",
];
const STRICTNESS: Record<HostKeyCheck, string> = { ask: "ask", strict: "yes", "accept-new": "accept-new" };

/** What ssh makes of its config for these arguments. */
function effectiveConfig(args: string[]): Promise<Map<string, string>> {
  return new Promise((resolve, reject) => {
    execFile("ssh", ["-G", ...args], (error, stdout, stderr) => {
      if (errorCode(error) === "ENOENT")
        reject(
          new ConnectError("--transport openssh needs ssh, which is not on PATH. Install OpenSSH's client"),
        );
      else if (error) reject(new ConnectError(`ssh: ${stderr.trim() || error.message}`));
      else
        resolve(
          new Map([...stdout.matchAll(/^(\S+) (.*)$/gm)].map(([, key = "", value = ""]) => [key, value])),
        );
    });
  });
}

export const createDialer: DialerFactory = (options) => new OpenSshDialer(options);

/** Connects with the system's ssh, which reads its own config. */
class OpenSshDialer implements Dialer {
  readonly #options: DialOptions;

  constructor(options: DialOptions) {
    this.#options = options;
  }

  async connect(
    { host, port, user, identities, password }: Destination,
    dialogue: Dialogue,
  ): Promise<OpenSsh> {
    // ssh would only warn, and go on with other keys.
    const missing = identities.find((file) => !fs.existsSync(file));
    if (missing) throw new ConnectError(`Cannot read the key ${missing}: no such file or directory`);
    const { configFile, jump, knownHosts, hostKeyCheck } = this.#options;
    const option = (flag: string, value: string | number | undefined): string[] =>
      value === undefined ? [] : [flag, String(value)];
    const ownFiles = knownHosts
      ? [
          `UserKnownHostsFile="${knownHosts.replace(/["\\]/g, "\\$&").replaceAll("%", "%%")}"`,
          "GlobalKnownHostsFile=none",
        ]
      : [];
    const given = [
      ...option("-F", configFile),
      ...option("-J", jump),
      ...option("-p", port),
      ...option("-l", user && plainWord(user, "a ProxyCommand that ssh may run")),
      ...identities.flatMap((file) => ["-i", file]),
      ...[...FIXED, ...ownFiles].flatMap((setting) => ["-o", setting]),
      "--",
      host,
    ];
    const config = await effectiveConfig(given);
    const number = (key: string): number | undefined => Number(config.get(key)) || undefined;
    const timing = timingOf(this.#options, {
      connect: number("connecttimeout"),
      aliveInterval: number("serveraliveinterval"),
      aliveCount: number("serveralivecountmax"),
    });
    const wanted = hostKeyCheck ?? parseStrictness(config.get("stricthostkeychecking") ?? "ask");
    const check =
      wanted === "off" ? "accept-new" : wanted === "ask" && !dialogue.canAsk() ? "strict" : wanted;
    const settings = [
      `StrictHostKeyChecking=${STRICTNESS[check]}`,
      `ConnectTimeout=${Math.ceil(timing.connect)}`,
      `ServerAliveInterval=${timing.aliveInterval}`,
    ];
    return new OpenSsh(
      {
        args: [...settings.flatMap((setting) => ["-o", setting]), ...given],
        user: config.get("user") ?? "",
        isProxied: config.has("proxyjump") || config.has("proxycommand"),
        password,
        sharedPassword: this.#options.password,
        timing,
      },
      dialogue,
    );
  }

  close(): void {}
}
