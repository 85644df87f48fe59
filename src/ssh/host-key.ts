import type { ServerHostKeyAlgorithm } from "ssh2";
import { addKnownKey, fingerprint, judge, keyType, knownKeys, knownName } from "./known-hosts.ts";
import type { Target } from "./target.ts";
import type { Dialogue } from "./transport.ts";

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  "ssh-ed25519",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
  "rsa-sha2-512",
  "rsa-sha2-256",
];

/** Types that are on file come first, so that the server proves itself with a key that can be checked. */
export function hostKeyAlgorithms({ host, port, knownHostsFiles }: Target): ServerHostKeyAlgorithm[] {
  const onFile = knownKeys(knownHostsFiles, knownName(host, port)).filter(({ marker }) => !marker);
  const isOnFile = (algorithm: string): boolean =>
    onFile.some(({ type }) => type === (algorithm.startsWith("rsa-") ? "ssh-rsa" : algorithm));
  return [...ALGORITHMS.filter(isOnFile), ...ALGORITHMS.filter((algorithm) => !isOnFile(algorithm))];
}

/** Returns only if the key is, or now becomes, trusted. */
export async function verifyHostKey(target: Target, key: Buffer, dialogue: Dialogue): Promise<void> {
  const { host, port, knownHostsFiles, hostKeyCheck } = target;
  const name = knownName(host, port);
  const shown = `${keyType(key)} ${fingerprint(key)}`;
  const verdict = judge(knownKeys(knownHostsFiles, name), key);
  if (verdict.is === "known") return;
  if (verdict.is === "revoked")
    throw new Error(`The host key of ${name} (${shown}) is revoked at ${verdict.place}`);
  if (verdict.is === "changed") {
    throw new Error(
      `The host key of ${name} has changed: it offers ${shown}, not the key at ${verdict.place}. Someone may be ` +
        `intercepting the connection. If the host was reinstalled, remove the old key with: ssh-keygen -R '${name}'`,
    );
  }

  const [file = ""] = knownHostsFiles;
  const advice = `The host key of ${name} is unknown (${shown}). Add it to ${file}, or trust it on first use with --hostKeyCheck accept-new`;
  if (hostKeyCheck === "strict") throw new Error(advice);
  if (hostKeyCheck === "ask") {
    const answer = await dialogue.ask(
      `${name} is not a known host. Its key is ${shown}.\nTrust it? (yes/no) `,
      { echo: true, advice },
    );
    if (!/^y(es)?$/i.test(answer.trim())) throw new Error(`The host key of ${name} was not accepted`);
  }
  addKnownKey(file, name, key);
  dialogue.emit({ type: "message", level: "warning", text: `Added the host key ${shown} to ${file}` });
}
