import type { X509Certificate } from "node:crypto";
import { isIP } from "node:net";
import { domainToASCII } from "node:url";

const LABEL = /^(?!-)[a-z\d_-]{1,63}(?<!-)$/;

/** The one spelling of a DNS name, a wildcard or an IP address. Undefined for anything else. */
export function canonicalName(given: string): string | undefined {
  if (isIP(given) === 4) return given;
  if (isIP(given) === 6) return URL.parse(`http://[${given}]`)?.hostname.slice(1, -1);
  const wildcard = given.startsWith("*.") ? "*." : "";
  const rest = given.slice(wildcard.length).replace(/\.$/, "");
  // domainToASCII would drop a line break, decode %41, and stop at a slash.
  if (given.length > 254 || !/^[\p{L}\p{M}\p{N}._-]+$/u.test(rest)) return undefined;
  const name = wildcard + domainToASCII(rest);
  const labels = name.slice(wildcard.length).split(".");
  const isName = labels.every((label) => LABEL.test(label)) && !/^\d+$/.test(labels.at(-1) ?? "");
  return isName && name.length <= 253 ? name : undefined;
}

/** Node.js escapes a comma inside a name. A name of another kind, such as an email address, keeps its prefix. */
export function namesOf({ subjectAltName }: X509Certificate): string[] {
  return (subjectAltName?.split(", ") ?? []).map((entry) => {
    const [, kind, value = ""] = /^(DNS|IP Address):(.*)/.exec(entry) ?? [];
    // Clients do not match an address that is listed as a DNS name.
    return (kind && (kind === "DNS") === (isIP(value) === 0) && canonicalName(value)) || entry;
  });
}
