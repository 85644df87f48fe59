import type { Format } from "./format.ts";

export const FORMATS = {
  ini: () => import("./lines/ini.ts"),
  json: () => import("./trees/json.ts"),
  yaml: () => import("./trees/yaml.ts"),
  toml: () => import("./trees/toml.ts"),
  env: () => import("./lines/env.ts"),
  sshd: () => import("./lines/sshd.ts"),
  plain: () => import("./lines/plain.ts"),
} satisfies Record<string, () => Promise<Format>>;

export type FormatName = keyof typeof FORMATS;

export const SYSTEMD_FILE =
  /\.(service|socket|timer|mount|automount|path|slice|target|network|netdev|link)$|\/systemd\/.*\.conf$/;
export const POSTGRES_FILE = /\/postgresql(\.\w+)?\.conf$|\/postgresql\/.*\/conf\.d\/[^/]*\.conf$/;
export const POSTFIX_FILE = /\/postfix[^/]*\/main\.cf$/;
export const SYSCTL_FILE = /\/sysctl(\.d\/[^/]*)?\.conf$/;

/** The first that fits counts. A name that many formats share, such as `app.conf`, is not guessed at. */
const BY_NAME: [RegExp, FormatName][] = [
  [/\.jsonc?$/i, "json"],
  [/\.ya?ml$|\/cloud\/cloud\.cfg(\.d\/[^/]*\.cfg)?$/i, "yaml"],
  [/\.toml$/i, "toml"],
  [/\/sshd_config(\.d\/[^/]*)?$/, "sshd"],
  [/\.(ini|cnf|repo|desktop|gitconfig)$|\/(smb\.conf|dnf\.conf|yum\.conf|gitconfig|\.git\/config)$/i, "ini"],
  [/\/php[^/]*\/.*\.conf$|\/fail2ban\/.*\.(conf|local)$/, "ini"],
  [SYSTEMD_FILE, "ini"],
  [POSTFIX_FILE, "ini"],
  [/\.env(\.[\w-]+)?$|\/etc\/(environment|locale\.conf|(default|sysconfig)\/[^/]+)$/, "env"],
  [POSTGRES_FILE, "plain"],
  [SYSCTL_FILE, "plain"],
  [/\/(login\.defs|redis\.conf)$/, "plain"],
];

export const formatByName = (path: string): FormatName | undefined =>
  BY_NAME.find(([pattern]) => pattern.test(path))?.[1];
