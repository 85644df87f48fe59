import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { Address, Destination, DialOptions, HostKeyCheck } from "../remote/destination.ts";
import { timingOf } from "../remote/destination.ts";
import { HostConfig } from "./config.ts";
import { type Directive, isReadable, readConfigFile } from "./config-file.ts";
import { type HostKeyPolicy, type KeySources, parseJumps, type Target } from "./target.ts";
import { expandCommand, expandHome, expandPath, expandTokens } from "./tokens.ts";

const DEFAULT_KEYS = ["id_rsa", "id_ecdsa", "id_ecdsa_sk", "id_ed25519", "id_ed25519_sk"];
const FOREIGN_SETTINGS = [
  "CertificateFile",
  "PKCS11Provider",
  "KnownHostsCommand",
  "CanonicalizeHostname",
  "ProxyUseFdpass",
  "BindInterface",
  "VerifyHostKeyDNS",
];
/** Without these a login may succeed where ssh would refuse, or go to another host. */
const UNFOLLOWED = ["RevokedHostKeys", "CanonicalDomains"];
const METHOD_SWITCHES: Record<string, string> = {
  publickey: "pubkeyauthentication",
  "keyboard-interactive": "kbdinteractiveauthentication",
  password: "passwordauthentication",
};
const FAMILIES: Record<string, 4 | 6> = { inet: 4, inet6: 6 };
const MOST_JUMPS = 16;
const UNIT_SECONDS: Record<string, number> = { "": 1, s: 1, m: 60, h: 3600, d: 86_400, w: 604_800 };

const isOn = (word: string): boolean => !/^(no|false|off|none)$/i.test(word);

function parseSeconds(text: string): number {
  if (text === "none") return 0;
  if (!/^\d+([smhdw]\d+)*[smhdw]?$/i.test(text))
    throw new Error(`"${text}" is not a time: use seconds, or a form such as 1m30s`);
  const parts = [...text.toLowerCase().matchAll(/(\d+)(\D?)/g)];
  return parts.reduce((sum, [, count, unit = ""]) => sum + Number(count) * (UNIT_SECONDS[unit] ?? 1), 0);
}

export function parseStrictness(word: string): HostKeyCheck | "off" {
  const value = word.toLowerCase();
  if (value === "ask" || value === "accept-new") return value;
  if (value === "yes" || value === "true") return "strict";
  if (/^(no|false|off)$/.test(value)) return "off";
  throw new Error(`StrictHostKeyChecking cannot be "${word}": use yes, ask, accept-new or no`);
}

function keySources(config: HostConfig, named: string[], isJump: boolean): KeySources {
  const { tokens } = config;
  const configured = config.values("identityfile", (file) => expandPath(file, tokens));
  const agent = config.value("identityagent", (socket) =>
    /^(\$\w+|SSH_AUTH_SOCK)$/.test(socket)
      ? (process.env[socket.replace("$", "")] ?? "none")
      : expandPath(socket, tokens),
  );
  // A key named for the hosts is offered to a jump host as well as the keys that ssh would offer it.
  const usesDefaults = configured.length === 0 && (named.length === 0 || isJump);
  return {
    named,
    configured: configured.filter((file) => file !== "none"),
    defaults: usesDefaults ? DEFAULT_KEYS.map((name) => expandHome(`~/.ssh/${name}`)) : [],
    agent: agent === "none" ? undefined : (agent ?? process.env.SSH_AUTH_SOCK),
    filesOnly: config.value("identitiesonly", isOn) ?? false,
    algorithms: config.value("pubkeyacceptedalgorithms", String),
  };
}

function hostKeyPolicy(config: HostConfig, { knownHosts, hostKeyCheck }: DialOptions): HostKeyPolicy {
  const { tokens } = config;
  const files = (keyword: string, ...defaults: string[]): string[] =>
    config.value(keyword, (first, { args }) =>
      first === "none" ? [] : args.map((file) => expandPath(file, tokens)),
    ) ?? defaults.map(expandHome);
  const check = hostKeyCheck ?? config.value("stricthostkeychecking", parseStrictness) ?? "ask";
  return {
    check: check === "off" ? "accept-new" : check,
    isLaxInConfig: check === "off",
    alias: tokens.hostKeyAlias,
    userFiles: knownHosts
      ? [knownHosts]
      : files("userknownhostsfile", "~/.ssh/known_hosts", "~/.ssh/known_hosts2"),
    globalFiles: knownHosts
      ? []
      : files("globalknownhostsfile", "/etc/ssh/ssh_known_hosts", "/etc/ssh/ssh_known_hosts2"),
    hashesNames: config.value("hashknownhosts", isOn) ?? false,
  };
}

function loginMethods(config: HostConfig): string[] {
  const preferred = config.value("preferredauthentications", (list) => list.split(","));
  return (preferred ?? Object.keys(METHOD_SWITCHES)).filter(
    (method) =>
      Object.hasOwn(METHOD_SWITCHES, method) && config.value(METHOD_SWITCHES[method] ?? "", isOn) !== false,
  );
}

/** Joins what the user said about a host with what ssh_config says, as ssh would. */
export class Targets {
  readonly #options: DialOptions;
  readonly #files: Directive[][];
  readonly #warnings: string[] = [];
  readonly #jumps = new Map<string, Target>();

  constructor(options: DialOptions) {
    const { configFile } = options;
    const own = path.join(os.homedir(), ".ssh");
    const ownFile = path.join(own, "config");
    const usual = [ownFile, "/etc/ssh/ssh_config"];
    this.#options = options;
    if (configFile) this.#files = configFile === "none" ? [] : [readConfigFile(configFile, own)];
    else this.#files = usual.filter(isReadable).map((file) => readConfigFile(file, path.dirname(file)));
    if (!configFile && fs.existsSync(ownFile) && !isReadable(ownFile))
      this.#warnings.push(`${ownFile} cannot be read, so it is passed over, as ssh does`);
  }

  resolve(destination: Destination): Target {
    const { jump } = this.#options;
    const target = this.#target(destination, jump === undefined ? undefined : parseJumps(jump), 0);
    if (!destination.knownAs) return target;
    const before = new HostConfig(this.#files, destination.knownAs);
    const { host, port } = before.tokens;
    return { ...target, hostKeys: { ...hostKeyPolicy(before, this.#options), formerly: { host, port } } };
  }

  /** The same hops give the same object, so that they are connected to once. */
  #jumpThrough(hops: Address[], depth: number): Target | undefined {
    const last = hops.at(-1);
    if (!last) return undefined;
    if (depth > MOST_JUMPS)
      throw new Error(`The jump hosts lead in a circle. Give ${last.host} "ProxyJump none" above this line`);
    const key = JSON.stringify(hops);
    const { identities, password } = this.#options;
    const before = hops.length > 1 ? hops.slice(0, -1) : undefined;
    const target = this.#jumps.get(key) ?? this.#target({ ...last, identities, password }, before, depth);
    this.#jumps.set(key, target);
    return target;
  }

  /** `hops` replaces the way that the config gives. */
  #target(destination: Destination, hops: Address[] | undefined, depth: number): Target {
    const config = new HostConfig(this.#files, destination);
    const { tokens } = config;
    const through = (addresses: Address[]): Target | undefined => this.#jumpThrough(addresses, depth + 1);
    return {
      host: tokens.host,
      port: tokens.port,
      user: tokens.user,
      isJump: depth > 0,
      isFresh: destination.fresh === true,
      keys: keySources(config, destination.identities, depth > 0),
      password: destination.password,
      methods: loginMethods(config),
      hostKeys: hostKeyPolicy(config, this.#options),
      timing: timingOf(this.#options, {
        connect: config.value("connecttimeout", parseSeconds),
        aliveInterval: config.value("serveraliveinterval", parseSeconds),
        aliveCount: config.value("serveralivecountmax", Number),
      }),
      family: config.value("addressfamily", (name) => FAMILIES[name.toLowerCase()]),
      localAddress: config.value("bindaddress", String),
      jump: hops
        ? through(hops)
        : config.value("proxyjump", (text) => through(parseJumps(expandTokens(text, tokens)))),
      proxyCommand: hops
        ? undefined
        : config.value("proxycommand", (_, { text }) =>
            text === "none" ? undefined : expandCommand(text, tokens),
          ),
      foreignSetting: FOREIGN_SETTINGS.find((name) => config.value(name.toLowerCase(), isOn)),
      warnings: [
        ...this.#warnings,
        ...config.warnings,
        ...UNFOLLOWED.filter((name) => config.value(name.toLowerCase(), isOn)).map(
          (name) => `The SSH config sets ${name}, which only --transport openssh follows`,
        ),
      ],
    };
  }
}
