import type { AnyAuthMethod, ParsedKey } from "ssh2";
import type { Identity } from "./keys.ts";
import { matchesList } from "./patterns.ts";

type Signer = (data: Buffer, send: (signature: Buffer) => void) => void;

/** What build/patches.ts has ssh2 hand to its `authHandler`, so that Trowel can offer keys in its own way. */
export interface Server {
  protocol: { authPK(user: string, key: ParsedKey, algorithm: string, signer?: Signer): void };
  /** As the server lists them, if it does. */
  signatureAlgorithms: string[] | null | undefined;
  software: string;
}

/** Starts an attempt. For the type "own" ssh2 sends nothing, and reports that the server would take the key. */
export type Attempt = (method: AnyAuthMethod | { type: "own"; username: string; onAccepted(): void }) => void;

const RSA_HASHES: Record<string, "sha512" | "sha256" | "sha1"> = {
  "rsa-sha2-512": "sha512",
  "rsa-sha2-256": "sha256",
  "ssh-rsa": "sha1",
};

/** The ways to sign with a key, best first. `accepted` is the value of PubkeyAcceptedAlgorithms. */
export function algorithmsFor({ type }: ParsedKey, server: Server, accepted: string | undefined): string[] {
  // OpenSSH 7.4 takes SHA-2 and does not say so.
  const listed = server.software.includes("-OpenSSH_7.4")
    ? Object.keys(RSA_HASHES)
    : (server.signatureAlgorithms ?? ["ssh-rsa"]);
  const usable =
    type === "ssh-rsa" ? Object.keys(RSA_HASHES).filter((name) => listed.includes(name)) : [type];
  if (accepted === undefined) return usable;
  const patterns = accepted.replace(/^[-+^]/, "").split(",");
  const named = patterns.flatMap((pattern) => usable.filter((name) => matchesList(name, [pattern])));
  if (accepted.startsWith("-")) return usable.filter((name) => !named.includes(name));
  if (accepted.startsWith("+")) return usable;
  return [...new Set(accepted.startsWith("^") ? [...named, ...usable] : named)];
}

export interface KeyOffer {
  identity: Identity;
  publicKey: ParsedKey;
  algorithm: string;
  /** Without first asking whether the server would take it, which saves a round trip. */
  signsAtOnce: boolean;
}

/** `onUnsigned` is called if the key could not sign. The server has then counted no failure. */
export function offerKey(
  { identity, publicKey, algorithm, signsAtOnce }: KeyOffer,
  { username, server, attempt }: { username: string; server: Server; attempt: Attempt },
  onUnsigned: (error: Error) => void,
): void {
  const hash = RSA_HASHES[algorithm];
  const signer: Signer = (data, send) =>
    void identity
      .sign(data, hash ? { hash } : {})
      .then(send, onUnsigned)
      // ssh2 throws if the connection has gone meanwhile, which is reported where it is noticed.
      .catch(() => {});
  const sign = (): void => server.protocol.authPK(username, publicKey, algorithm, signer);
  attempt({ type: "own", username, onAccepted: signsAtOnce ? () => {} : sign });
  if (signsAtOnce) sign();
  else server.protocol.authPK(username, publicKey, algorithm);
}
