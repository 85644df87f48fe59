/** A URL with its user and password apart, so that the rest can be shown. */
export interface SplitUrl {
  bare: string;
  /** Both as written, so still percent-encoded. */
  user?: string;
  password?: string;
}

export function splitCredentials(url: string): SplitUrl {
  const [, scheme, credentials, rest] = /^([a-z][\w+.-]*:\/\/)([^/]*)@(.*)$/is.exec(url) ?? [];
  if (credentials === undefined) return { bare: url };
  const [user, ...password] = credentials.split(":");
  return { bare: `${scheme}${rest}`, user, password: password.length > 0 ? password.join(":") : undefined };
}

/** A "/" in a password ends the host's name early, and the password would pass for part of the path. */
export function hasStrayCredentials(url: string): boolean {
  return /^[a-z][\w+.-]*:\/\/[^/]+\/.*@/is.test(url);
}

export const STRAY_CREDENTIALS =
  'has an "@" after a "/". Write a "/" in a password as %2F, and an "@" in a path as %40';

/** For a program's message, which may repeat a URL. */
export function hideCredentials(text: string): string {
  return text.replace(/(?<=:\/\/)[^/\s]*@/g, "");
}
