import { execFile } from "node:child_process";
import fs from "node:fs";
import { type Destination, type DialOptions, type HostKeyCheck, timingOf } from "../remote/destination.ts";
import {
  ConnectError,
  type Dialer,
  type DialerFactory,
  type Dialogue,
  markingPrompts,
} from "../remote/transport.ts";
import { errorCode } from "../system/errors.ts";
import { knownKeys, knownName } from "./known-hosts.ts";
import { OpenSsh } from "./openssh.ts";
import { parseStrictness } from "./targets.ts";
import { expandHome, plainWord } from "./tokens.ts";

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
/** The same, of the settings that an ssh before 8.7 would refuse. */
const FIXED_IF_KNOWN = ["StdinNull=no", "SessionType=default", "ForkAfterAuthentication=no"];
const STRICTNESS: Record<HostKeyCheck, string> = { ask: "ask", strict: "yes", "accept-new": "accept-new" };

/** What ssh makes of its config for these arguments. A keyword that repeats has a line for each value. */
function effectiveConfig(args: string[]): Promise<Map<string, string>> {
  return new Promise((resolve, reject) => {
    execFile("ssh", ["-G", ...args], (error, stdout, stderr) => {
      if (errorCode(error) === "ENOENT")
        reject(
          new ConnectError("--transport openssh needs ssh, which is not on PATH. Install OpenSSH's client"),
        );
      else if (error) reject(new ConnectError(`ssh: ${stderr.trim() || error.message}`));
      else {
        const config = new Map<string, string>();
        for (const [, key = "", value = ""] of stdout.matchAll(/^(\S+) (.*)$/gm))
          config.set(key, config.has(key) ? `${config.get(key)}\n${value}` : value);
        resolve(config);
      }
    });
  });
}

const option = (flag: string, value: string | number | undefined): string[] =>
  value === undefined ? [] : [flag, String(value)];

/** The name under which ssh finds the key of a host with this config. */
function nameOnFile(config: Map<string, string>, knownHosts: string | undefined): string {
  const host = config.get("hostname") ?? "";
  const name = knownName(host, Number(config.get("port")));
  const files = knownHosts
    ? [knownHosts]
    : ["userknownhostsfile", "globalknownhostsfile"].flatMap((key) => config.get(key)?.split(" ") ?? []);
  return config.get("hostkeyalias") ?? (knownKeys(files.map(expandHome), name).length > 0 ? name : host);
}

function hasKeys(config: Map<string, string>): boolean {
  const files = config.get("identityfile")?.split("\n") ?? [];
  return (
    Boolean(process.env.SSH_AUTH_SOCK) ||
    config.has("identityagent") ||
    files.map(expandHome).some(fs.existsSync)
  );
}

export const createDialer: DialerFactory = (options) => new OpenSshDialer(options);

/** Connects with the system's ssh, which reads its own config. */
class OpenSshDialer implements Dialer {
  readonly #options: DialOptions;

  constructor(options: DialOptions) {
    this.#options = options;
  }

  async connect(
    { host, port, user, identities, password, fresh, knownAs }: Destination,
    dialogue: Dialogue,
  ): Promise<OpenSsh> {
    // ssh would only warn, and go on with other keys.
    const missing = identities.find((file) => !fs.existsSync(file));
    if (missing) throw new ConnectError(`Cannot read the key ${missing}: no such file or directory`);
    const { configFile, jump, knownHosts, hostKeyCheck } = this.#options;
    const ownFiles = knownHosts
      ? [
          `UserKnownHostsFile="${knownHosts.replace(/["\\]/g, "\\$&").replaceAll("%", "%%")}"`,
          "GlobalKnownHostsFile=none",
        ]
      : [];
    const before =
      knownAs &&
      (await effectiveConfig([
        ...option("-F", configFile),
        ...option("-p", knownAs.port),
        "--",
        knownAs.host,
      ]));
    const ownLogin = [
      ...(fresh ? ["ControlMaster=no", "ControlPath=none"] : []),
      ...(before ? [`HostKeyAlias=${nameOnFile(before, knownHosts)}`] : []),
      ...(before && !knownHosts ? [`UserKnownHostsFile=${before.get("userknownhostsfile")}`] : []),
    ];
    const given = [
      ...option("-F", configFile),
      ...option("-J", jump),
      ...option("-p", port),
      ...option("-l", user && plainWord(user, "a ProxyCommand that ssh may run")),
      ...identities.flatMap((file) => ["-i", file]),
      ...[...FIXED, ...ownFiles, ...ownLogin].flatMap((setting) => ["-o", setting]),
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
    const keepsKeys = before && before.get("userknownhostsfile") !== "/dev/null";
    const wanted = keepsKeys
      ? "strict"
      : (hostKeyCheck ?? parseStrictness(config.get("stricthostkeychecking") ?? "ask"));
    const check =
      wanted === "off" ? "accept-new" : wanted === "ask" && !dialogue.canAsk() ? "strict" : wanted;
    const settings = [
      `StrictHostKeyChecking=${STRICTNESS[check]}`,
      // A ProxyCommand may wait for the user to sign in.
      `ConnectTimeout=${Math.ceil(config.has("proxycommand") ? timing.patience + 1 : timing.connect)}`,
      ...FIXED_IF_KNOWN.filter((setting) => config.has(setting.replace(/=.*/, "").toLowerCase())),
      `ServerAliveInterval=${timing.aliveInterval}`,
    ];
    return new OpenSsh(
      {
        args: [...settings.flatMap((setting) => ["-o", setting]), ...given],
        user: config.get("user") ?? "",
        host: config.get("hostname") ?? host,
        mayPutOffQuestions:
          config.get("kbdinteractiveauthentication") === "yes" &&
          !config.get("preferredauthentications")?.startsWith("keyboard-interactive"),
        prefersQuestions: !config.has("preferredauthentications"),
        isProxied: config.has("proxyjump") || config.has("proxycommand"),
        reliesOnKeys: fresh === true && hasKeys(config),
        password,
        sharedPassword: this.#options.password,
        timing,
      },
      markingPrompts(dialogue),
    );
  }

  close(): void {}
}
