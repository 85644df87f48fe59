import fs from "node:fs";
import net from "node:net";
import ssh2, {
  type IdentityCallback,
  type ParsedKey,
  type SignCallback,
  type SigningRequestOptions,
} from "ssh2";
import type { Dialogue } from "../remote/transport.ts";
import { errorMessage } from "../system/errors.ts";
import { KeyFile } from "./key-file.ts";
import type { KeySources, Target } from "./target.ts";

const LIST_IDENTITIES = Buffer.from([0, 0, 0, 1, 11]);

export interface Identity {
  name: string;
  publicKey: ParsedKey;
  sign(data: Buffer, options: SigningRequestOptions): Promise<Buffer>;
}

const keyFiles = new Map<string, KeyFile>();
const agents = new Map<string, Promise<Identity[]>>();

async function fileIdentity(file: string, { password }: Target, dialogue: Dialogue): Promise<Identity> {
  const keyFile = keyFiles.get(file) ?? new KeyFile(file);
  keyFiles.set(file, keyFile);
  return {
    name: file,
    publicKey: await keyFile.publicKey(password, dialogue),
    async sign(data, { hash }) {
      const signature: Buffer | Error = (await keyFile.privateKey(password, dialogue)).sign(data, hash);
      if (signature instanceof Error) throw signature;
      return signature;
    },
  };
}

async function listAgent(socket: string): Promise<Identity[]> {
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
          signature ? resolve(signature) : reject(new Error("The agent refused to sign", { cause: error })),
        );
      }),
  }));
}

function agentIdentities(socket: string): Promise<Identity[]> {
  const listing = agents.get(socket) ?? listAgent(socket);
  agents.set(socket, listing);
  return listing;
}

/** The keys to offer, in order, and why any others cannot be. */
export async function identitiesFor(
  target: Target,
  dialogue: Dialogue,
): Promise<{ keys: Identity[]; obstacles: string[] }> {
  const { named, configured, defaults, agent, filesOnly } = target.keys;
  const obstacles: string[] = [];
  const load = (file: string): Promise<Identity> => fileIdentity(file, target, dialogue);
  async function usable(files: string[]): Promise<Identity[]> {
    // With only the public half on disk, the agent may hold the rest.
    const present = files.flatMap((file) => [file, `${file}.pub`].find(fs.existsSync) ?? []);
    const loaded = await Promise.allSettled(present.map(load));
    for (const each of loaded) if (each.status === "rejected") obstacles.push(errorMessage(each.reason));
    return loaded.flatMap((each) => (each.status === "fulfilled" ? [each.value] : []));
  }

  const first = [...(await Promise.all(named.map(load))), ...(await usable(configured))];
  const held = agent ? await agentIdentities(agent) : [];
  const same =
    (a: Identity) =>
    (b: Identity): boolean =>
      a.publicKey.getPublicSSH().equals(b.publicKey.getPublicSSH());
  // The agent signs for a file's key if it can, which saves asking for a passphrase.
  const all = [...first, ...(filesOnly ? [] : held), ...(await usable(defaults))].map((key) => ({
    ...key,
    sign: (held.find(same(key)) ?? key).sign,
  }));
  return { keys: all.filter((key, index) => all.findIndex(same(key)) === index), obstacles };
}

/** ssh2 leaves out the agent's keys that it cannot use, so their types are read here. */
function agentHoldsForeignKey(socket: string): Promise<boolean> {
  return new Promise((resolve) => {
    const connection = net.connect(socket).setTimeout(2000, () => connection.destroy());
    let answer = Buffer.alloc(0);
    connection.on("data", (data: Buffer) => {
      answer = Buffer.concat([answer, data]);
      if (answer.length >= 4 && answer.length >= 4 + answer.readUInt32BE()) connection.destroy();
    });
    connection.on("error", () => {});
    connection.on("close", () =>
      resolve(/-cert-v01@openssh|sk-[\w-]+@openssh/.test(answer.toString("latin1"))),
    );
    connection.write(LIST_IDENTITIES);
  });
}

/** Says so if the user has a credential that only OpenSSH can use. */
export async function foreignCredential({
  named,
  configured,
  defaults,
  agent,
}: KeySources): Promise<string | undefined> {
  const certificate = [...named, ...configured, ...defaults]
    .map((file) => `${file}-cert.pub`)
    .find(fs.existsSync);
  if (certificate) return `${certificate} is a certificate`;
  return agent && (await agentHoldsForeignKey(agent))
    ? "The agent holds a certificate or a security key"
    : undefined;
}

/** Presents one identity to ssh2 as an agent, because only an agent may take its time to sign. */
export class SingleKeyAgent extends ssh2.BaseAgent<ParsedKey> {
  readonly #identity: Identity;

  constructor(identity: Identity) {
    super();
    this.#identity = identity;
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
      .catch((error: Error) => callback?.(new Error(error.message)))
      // ssh2 throws if the connection has gone meanwhile, which is reported where it is noticed.
      .catch(() => {});
  }
}
