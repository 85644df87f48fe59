import type { ServerHostKeyAlgorithm } from "ssh2";
import type { Dialogue } from "../remote/transport.ts";
import { shellQuote } from "../system/processes.ts";
import {
  addKnownKey,
  fingerprint,
  judge,
  type KnownKey,
  keyType,
  knownKeys,
  knownName,
} from "./known-hosts.ts";
import type { Target } from "./target.ts";

const ALGORITHMS: ServerHostKeyAlgorithm[] = [
  "ssh-ed25519",
  "ecdsa-sha2-nistp256",
  "ecdsa-sha2-nistp384",
  "ecdsa-sha2-nistp521",
  "rsa-sha2-512",
  "rsa-sha2-256",
];

/** Unknown keys are settled one at a time and once each, however many entries share a server. */
const decisions = new Map<string, Promise<void>>();
let lastDecision: Promise<unknown> = Promise.resolve();

/** Checks a server's key against the known_hosts files. */
export class HostKeyVerifier {
  readonly #target: Target;
  readonly #dialogue: Dialogue;
  readonly #name: string;
  readonly #files: string[];
  readonly #known: KnownKey[];
  /** ssh also takes a key that is on file for the host without its port. */
  readonly #knownWithoutPort: KnownKey[];

  constructor(target: Target, dialogue: Dialogue) {
    const { hostKeys } = target;
    const { host, port } = hostKeys.formerly ?? target;
    this.#target = target;
    this.#dialogue = dialogue;
    this.#name = hostKeys.alias ?? knownName(host, port);
    this.#files = [...hostKeys.userFiles, ...hostKeys.globalFiles];
    this.#known = knownKeys(this.#files, this.#name);
    this.#knownWithoutPort = hostKeys.alias || port === 22 ? [] : knownKeys(this.#files, knownName(host, 22));
  }

  /** Types that are on file come first, so that the server proves itself with a key that can be checked. */
  get algorithms(): ServerHostKeyAlgorithm[] {
    const onFile = (known: KnownKey[]): ServerHostKeyAlgorithm[] =>
      ALGORITHMS.filter((algorithm) =>
        known.some(
          ({ marker, type }) => !marker && type === (algorithm.startsWith("rsa-") ? "ssh-rsa" : algorithm),
        ),
      );
    return [...new Set([...onFile(this.#known), ...onFile(this.#knownWithoutPort), ...ALGORITHMS])];
  }

  /** Returns only if the key is, or now becomes, trusted. */
  async verify(key: Buffer): Promise<void> {
    if (this.#isTrusted(this.#known, key)) return;
    const question = JSON.stringify([this.#name, fingerprint(key), this.#files, this.#target.hostKeys.check]);
    if (!decisions.has(question)) {
      const decision = lastDecision.then(() => this.#decide(key));
      decisions.set(question, decision);
      lastDecision = decision.catch(() => {});
    }
    await decisions.get(question);
  }

  /** Throws for a key that can never be trusted. */
  #isTrusted(known: KnownKey[], key: Buffer): boolean {
    const [verdict, withoutPort] = [judge(known, key), judge(this.#knownWithoutPort, key)];
    const revocation = verdict.is === "revoked" ? verdict : withoutPort;
    if (revocation.is === "revoked")
      throw new Error(`The host key of ${this.#name} (${describe(key)}) is revoked at ${revocation.place}`);
    if (verdict.is !== "changed") return verdict.is === "known" || withoutPort.is === "known";
    const removal = ["ssh-keygen", "-f", verdict.place.replace(/:\d+$/, ""), "-R", this.#name];
    throw new Error(
      `The host key of ${this.#name} has changed: it offers ${describe(key)}, not the key at ${verdict.place}. Someone may be ` +
        `intercepting the connection. If the host was reinstalled, remove the old key with: ${removal.map(shellQuote).join(" ")}`,
    );
  }

  async #decide(key: Buffer): Promise<void> {
    const [name, shown] = [this.#name, describe(key)];
    const { check, isLaxInConfig, userFiles, hashesNames } = this.#target.hostKeys;
    // An earlier decision may have added to the files.
    if (this.#isTrusted(knownKeys(this.#files, name), key)) return;
    const authority = [...this.#known, ...this.#knownWithoutPort].find(
      ({ marker }) => marker === "@cert-authority",
    );
    const certified = authority
      ? `. A certificate authority is trusted for it at ${authority.place}; to check certificates, use --transport openssh`
      : "";
    const [file = "/dev/null"] = userFiles;
    const advice = `The host key of ${name} is unknown (${shown}). Add it to ${file}, or trust it on first use with --hostKeyCheck accept-new${certified}`;
    if (check === "strict" || this.#target.hostKeys.formerly) throw new Error(advice);
    if (check === "ask") {
      const question = `${name} is not a known host. Its key is ${shown}${certified}.\nTrust it? (yes/no) `;
      const answer = (await this.#dialogue.ask(question, { echo: true, advice })).trim();
      if (!/^y(es)?$/i.test(answer) && answer !== fingerprint(key))
        throw new Error(`The host key of ${name} was not accepted`);
    }
    addKnownKey(file, name, key, hashesNames);
    const done =
      file === "/dev/null"
        ? `Accepted the unknown host key of ${name} (${shown}) for this run only`
        : `Added the host key of ${name} (${shown}) to ${file}`;
    const why = isLaxInConfig ? ", because StrictHostKeyChecking is no. A changed key is still refused" : "";
    this.#dialogue.emit({ type: "message", level: "warning", text: done + why });
  }
}

function describe(key: Buffer): string {
  // The type is the server's own text, not yet checked.
  return `${keyType(key)
    .slice(0, 60)
    .replace(/[^\w@.-]/g, "?")} ${fingerprint(key)}`;
}
