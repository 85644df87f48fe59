import { masked } from "../../secrets/in-force.ts";
import { hideCredentials } from "../url-credentials.ts";

const SECRET_PARAMETER = /([?&][^=&]*(?:token|sig|key|secret|pass|credential|auth)[^=&]*=)[^&]*/gi;

export function isHttpUrl(text: string): boolean {
  // The parser would drop line ends and tabs without a word.
  return /^https?:\/\/[^\p{Cc}]+$/iu.test(text) && URL.canParse(text);
}

/** A URL for results and errors: with no user or password, and no value of a parameter that may be one. */
export function shownUrl(text: string): string {
  const { username, password, origin, pathname, search } = new URL(text);
  const bare = username || password ? origin + pathname + search : text;
  const shown = bare.replace(SECRET_PARAMETER, "$1***");
  // What is left of a secret with "&" or "@" in it could not be masked later.
  const hidden = shown === text ? text : masked(text);
  return hidden === text ? shown : hideCredentials(hidden).replace(SECRET_PARAMETER, "$1***");
}

/** The value of an authorization header for the user and password in a URL. */
export function basicCredentials({ username, password }: URL): string | undefined {
  if (!username && !password) return undefined;
  const bytes = `${username}:${password}`.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(Number.parseInt(hex, 16)),
  );
  return `Basic ${Buffer.from(bytes, "latin1").toString("base64")}`;
}
