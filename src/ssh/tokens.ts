import os from "node:os";
import path from "node:path";
import { USUAL_NAME } from "../remote/destination.ts";
import { currentUser } from "../system/os-info.ts";

/** What ssh_config's `%` tokens stand for. */
export interface TokenValues {
  /** The host as the user named it. */
  alias: string;
  host: string;
  port: number;
  user: string;
  hostKeyAlias: string | undefined;
}

/** It runs the commands of a config. */
export const userShell = (): string => process.env.SHELL || "/bin/sh";

export function expandHome(file: string): string {
  return /^~(\/|$)/.test(file) ? path.join(os.homedir(), file.slice(1)) : file;
}

/**
 * A command may quote a token in any way, or hand it on to a second shell, so no quoting here would be
 * right for all. Only a name that every shell reads as one plain word may go in.
 */
export function plainWord(name: string, destination: string): string {
  if (USUAL_NAME.test(name) || /^(?!-)([\p{L}\p{N}_.:@%+,=/-]|\\(?=\w))+$/u.test(name)) return name;
  throw new Error(
    `A shell would not read ${JSON.stringify(name)} as plain text, so it cannot go into ${destination}`,
  );
}

function tokenValue(letter: string, { alias, host, port, user, hostKeyAlias }: TokenValues): string {
  const values: Record<string, () => string | number> = {
    "%": () => "%",
    C: () =>
      process.getBuiltinModule("node:crypto").hash("sha1", `${os.hostname()}${host}${port}${user}`, "hex"),
    d: os.homedir,
    h: () => host,
    i: () => currentUser().uid,
    k: () => hostKeyAlias ?? alias,
    L: () => os.hostname().replace(/\..*/, ""),
    l: os.hostname,
    n: () => alias,
    p: () => port,
    r: () => user,
    u: () => currentUser().name,
  };
  const value = values[letter];
  if (!value) throw new Error(`%${letter} is not a token. Write %% for a percent sign`);
  return String(value());
}

export function expandTokens(text: string, values: TokenValues): string {
  return text.replace(/%(.?)/g, (_, letter: string) => tokenValue(letter, values));
}

export function expandCommand(command: string, values: TokenValues): string {
  return command.replace(/%(.?)/g, (_, letter: string) => {
    const value = tokenValue(letter, values);
    return "hknr".includes(letter) ? plainWord(value, "this command") : value;
  });
}

/** Expands `~`, tokens and `${VARIABLE}`. */
export function expandPath(file: string, values: TokenValues): string {
  return expandHome(
    file.replace(/%(.?)|\$\{(\w+)\}/g, (_, letter: string | undefined, variable: string) => {
      const value = letter === undefined ? process.env[variable] : tokenValue(letter, values);
      if (value === undefined) throw new Error(`The environment variable ${variable} is not set`);
      return value;
    }),
  );
}
