import { type SplitUrl, splitCredentials } from "../url-credentials.ts";

/** Where a clone comes from. `url` can be shown and stored. */
export interface Remote {
  url: string;
  login?: { origin: string; user: string; password: string | undefined };
}

function decoded(text: string): string {
  return text.replace(/(%[\da-f]{2})+/gi, (bytes) =>
    Buffer.from(bytes.replaceAll("%", ""), "hex").toString(),
  );
}

/** Over SSH the user is no secret, and is part of the address. Over HTTP it is often a token. */
function withoutSecrets(written: string, { bare, user }: SplitUrl): string {
  return user === undefined || /^https?:/i.test(written) ? bare : bare.replace("://", () => `://${user}@`);
}

export function remoteOf(written: string): Remote {
  const split = splitCredentials(written);
  const { user, password } = split;
  const url = withoutSecrets(written, split);
  const origin = /^https?:\/\/[^/]*/i.exec(url)?.[0];
  if (user === undefined || origin === undefined) return { url };
  return {
    url,
    login: { origin, user: decoded(user), password: password === undefined ? undefined : decoded(password) },
  };
}

/** As git tells: a colon before any slash means a URL, or `host:path`. */
export const isLocalPath = (url: string): boolean => !/^[^/]*:/.test(url);

export function isSameRepository(first: string, second: string): boolean {
  const essence = (url: string): string =>
    remoteOf(url)
      .url.replace(/^file:\/\//, "")
      .replace(/\/*(\.git)?\/*$/, "");
  return essence(first) === essence(second);
}
