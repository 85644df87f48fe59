import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import ssh2, {
  type IdentityCallback,
  type ParsedKey,
  type SignCallback,
  type SigningRequestOptions,
} from "ssh2";
import { errorReason, unless } from "../system/errors.ts";
import { decodeTextFile } from "../system/text/text-file.ts";
import type { Target } from "./target.ts";
import type { Dialogue } from "./transport.ts";

const DEFAULT_NAMES = ["id_ed25519", "id_ecdsa", "id_rsa"];
const OPENSSH_MAGIC = "openssh-key-v1\0";
const MOST_PASSPHRASE_TRIES = 3;

export interface Identity {
  name: string;
  publicKey: ParsedKey;
  sign(data: Buffer, options: SigningRequestOptions): Promise<Buffer>;
}

function parse(data: string | Buffer, passphrase?: string): ParsedKey | Error {
  return ssh2.utils.parseKey(data, passphrase);
}

/** OpenSSH's format keeps the public key readable, after three other fields and a count. */
function publicPartOf(text: string): ParsedKey | undefined {
  const bytes = Buffer.from(text.replace(/-----[^\n]*-----/g, ""), "base64");
  if (bytes.toString("latin1", 0, OPENSSH_MAGIC.length) !== OPENSSH_MAGIC) return undefined;
  let at = OPENSSH_MAGIC.length;
  for (let field = 0; field < 3; field++) at += 4 + bytes.readUInt32BE(at);
  const key = parse(bytes.subarray(at + 8, at + 8 + bytes.readUInt32BE(at + 4)));
  return key instanceof Error ? undefined : key;
}

async function unlock(
  file: string,
  text: string,
  password: string | undefined,
  dialogue: Dialogue,
): Promise<ParsedKey> {
  const advice = `The key ${file} needs its passphrase, and there is no terminal to ask on. Load it with ssh-add, or set TROWEL_PASSWORD`;
  let key = password === undefined ? undefined : parse(text, password);
  for (let tries = 0; !key || key instanceof Error; tries++) {
    if (tries === MOST_PASSPHRASE_TRIES) throw new Error(`Wrong passphrase for ${file}`);
    key = parse(
      text,
      await dialogue.ask(`${tries > 0 ? "That was wrong. " : ""}Passphrase for ${file}: `, { advice }),
    );
  }
  return key;
}

/** A key with a passphrase is unlocked only once a server has said that it would take it. */
async function loadKeyFile(
  file: string,
  password: string | undefined,
  dialogue: Dialogue,
): Promise<Identity> {
  let text: string;
  try {
    text = decodeTextFile(fs.readFileSync(file)).text;
  } catch (error) {
    throw new Error(`Cannot read the key ${file}: ${errorReason(error)}`);
  }
  const plain = parse(text);
  if (plain instanceof Error && !/passphrase/i.test(plain.message))
    throw new Error(`Cannot use the key ${file}: ${plain.message}`);

  let unlocking: Promise<ParsedKey> | undefined;
  const privateKey = (): Promise<ParsedKey> => {
    unlocking ??= plain instanceof Error ? unlock(file, text, password, dialogue) : Promise.resolve(plain);
    return unlocking;
  };
  const beside = (): ParsedKey | undefined => {
    const key = parse(unless(["ENOENT"], () => fs.readFileSync(`${file}.pub`, "utf8")) ?? "");
    return key instanceof Error ? undefined : key;
  };
  return {
    name: file,
    publicKey: plain instanceof Error ? (publicPartOf(text) ?? beside() ?? (await privateKey())) : plain,
    async sign(data, { hash }) {
      const key = await privateKey();
      if (!key.isPrivateKey())
        throw new Error(`${file} is a public key, and the agent does not hold its private key`);
      const signature: Buffer | Error = key.sign(data, hash);
      if (signature instanceof Error) throw signature;
      return signature;
    },
  };
}

const keyFiles = new Map<string, Promise<Identity>>();

async function agentIdentities(socket: string | undefined): Promise<Identity[]> {
  if (!socket) return [];
  const agent = new ssh2.OpenSSHAgent(socket);
  // A dead agent is like none at all, as it is for ssh.
  const keys = await new Promise<ParsedKey[]>((resolve) =>
    agent.getIdentities((_, found) => resolve((found ?? []) as ParsedKey[])),
  );
  return keys.map((publicKey) => ({
    name: "the agent",
    publicKey,
    sign: (data, options) =>
      new Promise((resolve, reject) => {
        agent.sign(publicKey, data, options, (error, signature) =>
          signature ? resolve(signature) : reject(error),
        );
      }),
  }));
}

/** The keys to offer, in order: named ones, the agent's, then the default ones if none was named. */
export async function identitiesFor(target: Target, dialogue: Dialogue): Promise<Identity[]> {
  const load = (file: string): Promise<Identity> => {
    const loading = keyFiles.get(file) ?? loadKeyFile(file, target.password, dialogue);
    keyFiles.set(file, loading);
    return loading;
  };
  const defaults =
    target.identities.length > 0
      ? []
      : DEFAULT_NAMES.map((name) => path.join(os.homedir(), ".ssh", name)).filter(fs.existsSync);
  const named = await Promise.all(target.identities.map(load));
  const fromAgent = await agentIdentities(process.env.SSH_AUTH_SOCK);
  const usable = (await Promise.allSettled(defaults.map(load))).flatMap((loaded) =>
    loaded.status === "fulfilled" ? [loaded.value] : [],
  );

  const same =
    (a: Identity) =>
    (b: Identity): boolean =>
      a.publicKey.getPublicSSH().equals(b.publicKey.getPublicSSH());
  // The agent signs for a named key that it holds, which saves asking for a passphrase.
  const all = [...named.map((key) => fromAgent.find(same(key)) ?? key), ...fromAgent, ...usable];
  return all.filter((key, index) => all.findIndex(same(key)) === index);
}

/** Presents one identity to ssh2 as an agent, because only an agent may take its time to sign. */
export class SingleKeyAgent extends ssh2.BaseAgent<ParsedKey> {
  readonly #identity: Identity;
  readonly #onError: (error: Error) => void;

  constructor(identity: Identity, onError: (error: Error) => void) {
    super();
    this.#identity = identity;
    this.#onError = onError;
  }

  getIdentities(callback: IdentityCallback<ParsedKey>): void {
    callback(null, [this.#identity.publicKey]);
  }

  sign(
    _key: ParsedKey,
    data: Buffer,
    options: SigningRequestOptions | SignCallback,
    callback?: SignCallback,
  ): void {
    this.#identity
      .sign(data, options as SigningRequestOptions)
      .then((signature) => callback?.(null, signature))
      .catch(this.#onError);
  }
}
