import { type Address, parsePort } from "../remote/destination.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorMessage, errorReason } from "../system/errors.ts";
import { currentUser } from "../system/os-info.ts";
import type { Directive } from "./config-file.ts";
import { matchesList } from "./patterns.ts";
import { expandCommand, expandPath, type TokenValues, userShell } from "./tokens.ts";

/** Of each pair, the one that comes first shuts out the other. */
const RIVALS: Record<string, string> = { proxyjump: "proxycommand", proxycommand: "proxyjump" };

/** What the lines of ssh_config files say about one host. The first value of a keyword wins. */
export class HostConfig {
  readonly warnings = new Set<string>();
  readonly #address: Address;
  readonly #found = new Map<string, Directive[]>();
  #wantsFinalPass = false;
  /** Set for the second pass that `Match final` asks for, in which the real name is matched. */
  #finalName: string | undefined;

  constructor(files: Directive[][], address: Address) {
    this.#address = address;
    for (const file of files) this.#read(file);
    const canonicalizes = this.value("canonicalizehostname", (word) => /^(yes|true|always)$/i.test(word));
    if (!this.#wantsFinalPass && !canonicalizes) return;
    this.#finalName = this.tokens.host;
    for (const file of files) this.#read(file);
  }

  get tokens(): TokenValues {
    const { host: alias, port, user } = this.#address;
    const named = this.value("hostname", (name) =>
      name.replace(/%[h%]/g, (token) => (token === "%h" ? alias : "%")),
    );
    const host = this.#finalName ?? named ?? alias;
    return {
      alias,
      // The zone of an IPv6 address names an interface, in which case matters.
      host: host.includes("%") ? host : host.toLowerCase(),
      port: port ?? this.value("port", parsePort) ?? 22,
      user: user ?? this.value("user", String) ?? currentUser().name,
      hostKeyAlias: this.value("hostkeyalias", (name) => name.toLowerCase()),
    };
  }

  /** Reads the first value of a keyword. An error from `convert` is reported at its line. */
  value<T>(keyword: string, convert: (first: string, directive: Directive) => T): T | undefined {
    const [directive] = this.#found.get(keyword) ?? [];
    return directive && located(directive, () => convert(directive.args[0] ?? "", directive));
  }

  /** For a keyword whose lines add up. */
  values<T>(keyword: string, convert: (first: string) => T): T[] {
    return (this.#found.get(keyword) ?? []).map((line) => located(line, () => convert(line.args[0] ?? "")));
  }

  #read(file: Directive[]): void {
    let applies = true;
    for (const directive of file) {
      const { keyword, args } = directive;
      if (keyword === "host") applies = matchesList(this.#finalName ?? this.#address.host, args);
      else if (keyword === "match") applies = located(directive, () => this.#matches(args));
      else if (applies && keyword === "include")
        for (const pattern of args) this.#include(directive, pattern);
      else if (applies && !this.#found.has(RIVALS[keyword] ?? "")) {
        const earlier = this.#found.get(keyword) ?? [];
        if (!earlier.includes(directive)) this.#found.set(keyword, [...earlier, directive]);
      }
    }
  }

  #include(directive: Directive, pattern: string): void {
    const unset = [...pattern.matchAll(/\$\{(\w+)\}/g)].find(([, name = ""]) => !(name in process.env));
    const { filename, line } = directive.place;
    if (unset)
      this.warnings.add(`${filename}:${line}: ${unset[1]} is not set, so ${pattern} is not included`);
    else {
      const expanded = /%|\$\{/.test(pattern)
        ? located(directive, () => expandPath(pattern, this.tokens))
        : pattern;
      for (const inner of directive.include(expanded)) this.#read(inner);
    }
  }

  #matches(args: string[]): boolean {
    const words = args.flatMap((word) => /^(!?[a-z]+)=(.+)$/i.exec(word)?.slice(1) ?? word);
    let holds = true;
    for (let word = words.shift(); word !== undefined; word = words.shift()) {
      const criterion = word.replace(/^!/, "").toLowerCase();
      if (criterion === "final") this.#wantsFinalPass = true;
      const argument = ["all", "final", "canonical"].includes(criterion) ? "" : words.shift();
      if (argument === undefined) throw new Error(`Match ${criterion} needs a value`);
      holds &&= this.#meets(criterion, argument) !== word.startsWith("!");
    }
    return holds;
  }

  #meets(criterion: string, argument: string): boolean {
    const { tokens } = this;
    const isNamed = (host: string): boolean =>
      matchesList(host.toLowerCase(), argument.toLowerCase().split(","));
    switch (criterion) {
      case "all":
        return true;
      case "final":
      case "canonical":
        return this.#finalName !== undefined;
      case "host":
        return isNamed(tokens.host);
      case "originalhost":
        return isNamed(tokens.alias);
      case "user":
        return matchesList(tokens.user, argument.split(","));
      case "localuser":
        return matchesList(currentUser().name, argument.split(","));
      case "tagged":
        return matchesList(this.value("tag", String) ?? "", argument.split(","));
      case "sessiontype":
        return matchesList("exec", argument.split(","));
      case "exec": {
        const { spawnSync } = process.getBuiltinModule("node:child_process");
        const command = expandCommand(argument, tokens);
        const { status, signal, error } = spawnSync(userShell(), ["-c", command], { stdio: "ignore" });
        // To take this for "no" could choose another host.
        if (status === null)
          throw new Error(
            `Match exec got no answer from ${userShell()}: ${error ? errorReason(error) : signal}`,
          );
        return status === 0;
      }
      default:
        throw new Error(`Trowel cannot judge "Match ${criterion}". Use --transport openssh`);
    }
  }
}

function located<T>({ place }: Directive, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw error instanceof ScriptError
      ? error
      : new ScriptError(errorMessage(error), place, { cause: error });
  }
}
